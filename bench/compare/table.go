package main

import (
	"fmt"
	"io"
	"slices"
	"strconv"
)

// A series holds one figure for each round.
type series []float64

func (s series) median() float64 {
	sorted := slices.Sorted(slices.Values(s))
	return (sorted[(len(s)-1)/2] + sorted[len(s)/2]) / 2
}

// over divides round by round, so that a slow spell of the machine touches both sides of a ratio.
func (s series) over(other series) series {
	ratios := make(series, len(s))
	for i := range s {
		ratios[i] = s[i] / other[i]
	}
	return ratios
}

func (s series) times(factor float64) series {
	scaled := make(series, len(s))
	for i := range s {
		scaled[i] = s[i] * factor
	}
	return scaled
}

// in writes the median with a unit.
func (s series) in(unit string) string { return digits(s.median()) + " " + unit }

// spread writes the median, then the least and the most.
func (s series) spread() string {
	return fmt.Sprintf("%s (%s–%s)", digits(s.median()), digits(slices.Min(s)), digits(slices.Max(s)))
}

// digits writes three significant digits, with no exponent.
func digits(x float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'e', 2, 64), 64) // what was formatted parses
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

// An aim bounds a ratio. The zero value is for a figure that only informs.
type aim struct{ atLeast, atMost float64 }

func (a aim) judge(ratio float64) string {
	text, met := "≥ "+digits(a.atLeast), ratio >= a.atLeast
	switch {
	case a == aim{}:
		return ""
	case a.atMost > 0:
		text, met = "≤ "+digits(a.atMost), ratio <= a.atMost
	}
	if met {
		return text + ", met"
	}
	return text + ", short"
}

// A table is Markdown, written line by line as results come in.
type table struct {
	out   io.Writer
	notes []string
}

func (t *table) begin() {
	fmt.Fprintln(t.out, "| Measure | driftmap | Against | Ratio (range) | Aim |\n|---|---|---|---|---|")
}

func (t *table) add(measure, ours, against string, ratios series, a aim) {
	fmt.Fprintf(t.out, "| %s | %s | %s | %s | %s |\n", measure, ours, against, ratios.spread(), a.judge(ratios.median()))
}

func (t *table) note(format string, args ...any) {
	t.notes = append(t.notes, fmt.Sprintf(format, args...))
}

func (t *table) end() {
	fmt.Fprintln(t.out)
	for _, note := range t.notes {
		fmt.Fprintln(t.out, "-", note)
	}
}
