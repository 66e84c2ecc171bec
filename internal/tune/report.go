package tune

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"
)

// tabulate fills in the scores around the best, all of which the search has measured.
func (s *search) tabulate(result *Result) {
	layer, bestLane := s.stream.layer, s.bestLane(s.best, laneCount)
	var shown []int
	for l, rate := range s.rates {
		if l == bestLane {
			result.BestColumn = len(shown)
		} else if rate == s.rates[bestLane] || slices.Contains(result.Rates, rate) {
			continue
		}
		shown, result.Rates = append(shown, l), append(result.Rates, rate)
	}
	var rungs []rung
	for distance := -2; distance <= 2; distance++ {
		rungs = append(rungs, s.moved(s.best, allAxes, distance))
	}
	for i, r := range slices.Compact(rungs) {
		if r == s.best {
			result.BestRow = i
		}
		bandwidth, all := s.bandwidth(r), s.scores(r)
		for axis := range layer.Dims() {
			if r[axis] > 0 {
				bandwidth[axis] = roundNearest(bandwidth[axis])
			}
		}
		scores := make([]float64, len(shown))
		for column, l := range shown {
			scores[column] = all[l]
		}
		result.Bandwidths, result.Scores = append(result.Bandwidths, bandwidth[:layer.Dims()]), append(result.Scores, scores)
	}
}

// remarkOnChoice notes each setting that something other than the score decided.
func (s *search) remarkOnChoice(result *Result, found *survey) {
	layer := s.stream.layer
	if found.level {
		result.note("Every row has the same values, so the sample says nothing of how they vary. These settings merely fit it.")
		return
	}
	for axis := range layer.Dims() {
		name := "the map"
		if layer.Map == nil {
			name = fmt.Sprintf("%q", layer.Axes[axis].Field)
		} else if axis > 0 {
			break
		}
		switch {
		case found.width[axis] == 0:
			result.note("Every row is at the same place on %s, so the bandwidth there was not tuned.", name)
		case s.widest[axis] == 0:
		case s.best[axis] == 0 && s.rounded[axis]:
			result.note("The data on %s have detail as fine as their rounding, and the bandwidth stops short of that. "+
				"For a livelier, smoother surface, set a short memory and use --keep.", name)
		case s.best[axis] == 0:
			result.note("The bandwidth on %s is one cell. A finer grid may do better.", name)
		case s.best[axis] == s.widest[axis]:
			result.note("The bandwidth on %s is the widest allowed: the data hardly vary along it.", name)
		}
	}
	if s.tooFine && math.IsInf(s.lowest(s.moved(s.best, allAxes, -1)), 1) {
		result.note("Narrower bandwidths need too much memory to try; they may fit with a smaller --rows.")
	}
	if s.fastest == s.slowest {
		return
	}
	switch rate := result.Rate(); {
	case rate <= s.round(s.slowest):
		result.note("The sample shows no drift. If the stream drifts more slowly than that, tune on a longer one.")
	case rate >= s.round(s.fastest):
		result.note("The shortest memory tried is the best: each row is predicted by those just before it.")
	}
}

// Write prints the scores and the notes as comments, and then the settings, so that all of it is YAML.
func (r *Result) Write(w io.Writer) error {
	score, setting := "Quadratic score", RateSetting(&r.Layer)
	if len(r.Layer.Values) > 0 {
		score = "Mean squared error"
	}
	var text strings.Builder
	fmt.Fprintf(&text, "# Layer %s: %d rows, of which %d were predicted before they were learnt.\n", r.Layer.Name, r.Rows, r.Scored)
	fmt.Fprintf(&text, "# %s by bandwidth (down) and %s (across). The lowest, marked *, is best.\n#\n", score, setting)
	for line := range strings.Lines(r.table()) {
		text.WriteString("# " + strings.TrimRight(line, " \n") + "\n")
	}
	text.WriteString("#\n")
	for _, note := range r.Notes {
		text.WriteString("# " + note + "\n")
	}
	rate := formatRate(&r.Layer, r.Rate())
	if r.Layer.Step != nil && r.Rate() == 0 {
		rate = "{scale: 1, power: 1}"
	}
	fmt.Fprintf(&text, "bandwidth: %s\n%s: %s\n", formatBandwidth(&r.Layer, r.Bandwidth()), setting, rate)
	_, err := io.WriteString(w, text.String())
	return err
}

func (r *Result) table() string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 1, ' ', tabwriter.AlignRight)
	fmt.Fprint(table, "\t")
	for _, rate := range r.Rates {
		fmt.Fprintf(table, "%s \t", formatRate(&r.Layer, rate))
	}
	for row, scores := range r.Scores {
		fmt.Fprintf(table, "\n%s \t", formatBandwidth(&r.Layer, r.Bandwidths[row]))
		for column, score := range scores {
			mark := " "
			if row == r.BestRow && column == r.BestColumn {
				mark = "*"
			}
			fmt.Fprintf(table, "%#.5g%s\t", score, mark)
		}
	}
	fmt.Fprintln(table)
	_ = table.Flush() // a strings.Builder does not fail
	return text.String()
}
