package config

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"sort"
	"strings"

	"go.yaml.in/yaml/v3"
)

const maxFileBytes = 1 << 20

// decodeTree returns the root of the one YAML document in text.
func decodeTree(text []byte) (*yaml.Node, *Error) {
	if len(text) > maxFileBytes {
		return nil, mistake("", "a configuration may be at most %s", formatBytes(maxFileBytes)).
			fix("check that this is the YAML file and not the data")
	}
	roots, err := decodeRoots(text)
	switch {
	case err != nil:
		return nil, syntaxMistake(text, err)
	case len(roots) == 0:
		return nil, mistake("", "the configuration is empty").fix("give it a name and a list of layers")
	case len(roots) > 1:
		return nil, &Error{Line: roots[1].Line, Cause: "a second YAML document starts here", Fix: "keep one pipeline per file"}
	}
	return roots[0], nil
}

// decodeRoots leaves out empty documents.
func decodeRoots(text []byte) ([]*yaml.Node, error) {
	var roots []*yaml.Node
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var tree yaml.Node
		if err := decoder.Decode(&tree); errors.Is(err, io.EOF) {
			return roots, nil
		} else if err != nil {
			return nil, err
		}
		if root := tree.Content[0]; root.ShortTag() != "!!null" {
			roots = append(roots, root)
		}
	}
}

var libraryPrefix = regexp.MustCompile(`^(yaml: )?(line \d+: )?`)

func syntaxMistake(text []byte, err error) *Error {
	problem := libraryPrefix.ReplaceAllString(err.Error(), "")
	found := &Error{Line: failingLine(text, err), Cause: "not valid YAML: " + problem}
	switch {
	case strings.Contains(problem, "unknown anchor"): // not named, since it may be a password
		found.Cause, found.Fix = "text that starts with * is an alias, and no anchor has this name", "quote it, or define the anchor above"
	case strings.Contains(problem, "UTF-") || strings.Contains(problem, "Unicode") || strings.Contains(problem, "control char"):
		found.Fix = "save the file as UTF-8 text"
	case strings.Contains(problem, "cannot start any token") || strings.Contains(problem, "tab char"):
		found.Fix = "indent with spaces, not tabs, and quote text that starts with % or @"
	case strings.Contains(problem, "expected ','") || strings.Contains(problem, "end of stream"):
		found.Fix = "close the bracket or quote, and separate items with commas"
	case bytes.Contains(text, []byte("\u00a0")):
		found.Fix = "the file has no-break spaces, as text from a web page may; replace them with plain ones"
	default:
		found.Fix = "line up each setting with its neighbours, write `name: value`, and quote text that holds a colon"
	}
	return found
}

// failingLine finds the fewest lines that fail as the whole text does. The library itself names the
// start of the enclosing block, which may be far above the mistake, or no line at all.
func failingLine(text []byte, failure error) int {
	ends := []int{0}
	for line := range bytes.Lines(text) {
		ends = append(ends, ends[len(ends)-1]+len(line))
	}
	return sort.Search(len(ends), func(lines int) bool {
		_, err := decodeRoots(text[:ends[lines]])
		return err != nil && err.Error() == failure.Error()
	})
}
