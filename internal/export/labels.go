package export

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/driftmap/driftmap/pkg/config"
)

// unit is a column's unit, or "" where only the user knows it.
func unit(layer *config.Layer, column string) string {
	switch {
	case len(layer.Values) > 0 && column == "support":
		return "observations"
	case len(layer.Values) > 0:
		return ""
	case layer.Map != nil && column == "rate":
		return "per km² and hour"
	case layer.Map != nil:
		return "per km²"
	case column == "rate":
		return "per hour"
	}
	return ""
}

func columnLabel(layer *config.Layer, column string) string {
	if unit := unit(layer, column); unit != "" {
		return fmt.Sprintf("%s (%s)", column, unit)
	}
	return label(column)
}

// printable replaces control characters and bytes that are not UTF-8.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

// label fits users' text on one line of a picture.
func label(text string) string {
	const longest = 40
	if runes := []rune(text); len(runes) > longest {
		text = string(runes[:longest-1]) + "…"
	}
	return printable(text)
}

// title names the layer, the key if there is just one, any cuts, and the moment.
func (v *view) title(withKey bool) string {
	layer := v.surface.Layer()
	parts := []string{layer.Name}
	if withKey && layer.Key != "" {
		parts = append(parts, label(layer.Key)+" = "+label(v.surface.Key()))
	}
	for _, cut := range v.cutAxes() {
		parts = append(parts, label(cut))
	}
	if withKey && layer.Step != nil {
		parts = append(parts, fmt.Sprintf("after %d steps", v.surface.Steps()))
	} else if layer.HalfLife > 0 && !v.surface.Clock().IsZero() {
		parts = append(parts, "as of "+v.surface.Clock().Format("2006-01-02 15:04:05 UTC"))
	}
	return strings.Join(parts, "  ·  ")
}
