package config

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Error is a mistake in a configuration.
type Error struct {
	// File and Line locate the mistake. They are "" and 0 when it did not come from a file.
	File string
	Line int
	// Setting is the path of the setting at fault, such as layers[0].axes[1].cells.
	Setting string
	// Cause says what is wrong, and Fix what to do about it.
	Cause, Fix string
}

// Error formats the mistake as "file:line: setting: cause; fix".
func (e *Error) Error() string {
	var text strings.Builder
	switch {
	case e.File != "" && e.Line > 0:
		fmt.Fprintf(&text, "%s:%d: ", e.File, e.Line)
	case e.File != "":
		text.WriteString(e.File + ": ")
	case e.Line > 0:
		fmt.Fprintf(&text, "line %d: ", e.Line)
	}
	if e.Setting != "" {
		text.WriteString(e.Setting + ": ")
	}
	text.WriteString(e.Cause)
	if e.Fix != "" {
		text.WriteString("; " + e.Fix)
	}
	return text.String()
}

// mistake starts an Error; finish it with fix.
func mistake(setting, cause string, args ...any) *Error {
	return &Error{Setting: setting, Cause: fmt.Sprintf(cause, args...)}
}

func (e *Error) fix(fix string, args ...any) *Error {
	e.Fix = fmt.Sprintf(fix, args...)
	return e
}

// under makes the error's setting relative to the parent of path.
func (e *Error) under(path string) *Error {
	e.Setting = join(path, e.Setting)
	return e
}

func join(parent, child string) string {
	if parent == "" || child == "" {
		return parent + child
	}
	return parent + "." + child
}

func item(list string, index int) string { return fmt.Sprintf("%s[%d]", list, index) }

// firstMistake runs checks in order, so that each may rely on those before it.
func firstMistake(checks ...func() *Error) *Error {
	for _, check := range checks {
		if err := check(); err != nil {
			return err
		}
	}
	return nil
}

// excerpt shortens a user's text for a message.
func excerpt(text string) string {
	const longest = 60
	if len(text) <= longest {
		return text
	}
	return strings.ToValidUTF8(text[:longest], "") + "…"
}

// nearest returns the known word that the given one is probably a misspelling of.
func nearest(given string, known []string) (string, bool) {
	given = strings.ToLower(excerpt(given))
	best, least := "", len(given)/3+2
	for _, word := range known {
		if distance := levenshtein.ComputeDistance(given, strings.ToLower(word)); distance < min(least, len(word)) {
			best, least = word, distance
		}
	}
	return best, best != ""
}

// suggest is the fix for a word that is not among the known ones.
func suggest(given string, known []string) string {
	if word, ok := nearest(given, known); ok {
		return fmt.Sprintf("did you mean %q?", word)
	}
	return "use one of: " + strings.Join(known, ", ")
}
