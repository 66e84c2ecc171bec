package plan

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/driftmap/driftmap/pkg/estimators/bounds"
)

// Answer returns the advice as text that ends with settings to paste into a layer. An error is a
// fault in the question.
func Answer(q Question) (string, error) {
	if err := q.check(); err != nil {
		return "", err
	}
	r := &report{model: newModel(&q)}
	options := r.options()
	if err := checkRange(options); err != nil {
		return "", err
	}
	advised := options[len(options)-1]
	if q.Own != nil {
		options = append(options, option{"Yours", *q.Own})
	}
	r.writeFacts()
	for _, o := range options {
		r.writeOption(o, o == advised)
	}
	r.printf("\nThese are worst-case bounds, and the advice makes the bounds small, not the error.\n")
	r.printf("With a sample of the data, `driftmap tune` measures what works best.\n\n")
	r.writeYAML(advised)
	return r.text.String(), nil
}

type report struct {
	*model
	text strings.Builder
}

func (r *report) printf(format string, args ...any) { fmt.Fprintf(&r.text, format, args...) }

func (r *report) table() *tabwriter.Writer { return tabwriter.NewWriter(&r.text, 0, 0, 2, ' ', 0) }

func (r *report) writeFacts() {
	motion := "that stands still"
	if r.Drift > 0 {
		motion = "that drifts by δ = " + powerLaw(r.Drift, r.DriftPower) + " a step"
	}
	r.printf("A %s %s, with r = %d and ν = %g.\n", r.either("density", "regression"), motion, r.Dims, r.Smoothness)
	r.printf("The %s kernel has K̄ = %.3g and A = %.3g.\n", r.Kernel, r.smoothing.Peak, r.smoothing.Width)
	table := r.table()
	for _, c := range r.constants {
		note := ""
		if c.assumed {
			note = " (assumed)"
		}
		fmt.Fprintf(table, "  --%s\t%s = %.3g%s\n", c.flag, c.symbol, c.value, note)
	}
	_ = table.Flush() // a strings.Builder takes everything
	if !r.informed() && r.DriftPower == 0 {
		r.printf("Give --max-density and --holder to have the error function minimised.\n")
	}
}

func powerLaw(scale, power float64) string {
	if power == 0 {
		return fmt.Sprintf("%.3g", scale)
	}
	return fmt.Sprintf("%.3g/(1+t)^%.3g", scale, power)
}

func withFloor(law string, floor float64) string {
	if floor == 0 {
		return law
	}
	return fmt.Sprintf("max(%.3g, %s)", floor, law)
}

func (r *report) writeOption(o option, advised bool) {
	if advised {
		o.source += " (advised)"
	}
	r.printf("\n%s: ρ = %s, θ = %s\n", o.source,
		withFloor(powerLaw(o.Step, o.StepPower), o.StepFloor), withFloor(powerLaw(o.Bandwidth, o.ShrinkPower), o.Bandwidth*o.ShrinkFloor))
	r.writeBounds(o.Schedule)
	r.writeConditions(o.Schedule)
}

func (r *report) writeBounds(s bounds.Schedule) {
	steps := r.stepsToShow(s)
	list := r.bounds(s, steps)
	if len(list) == 0 {
		r.printf("  The paper has no bound for a changing schedule %s.\n", r.either("under drift", "in a regression"))
		return
	}
	table, notes := r.table(), ""
	fmt.Fprintf(table, "  Squared error after %.0f steps\tinitial\tbias\tnoise (s.d.)\n", steps)
	for _, b := range list {
		noise := fmt.Sprintf("%.3g", b.Noise)
		if b.meanOnly {
			noise = fmt.Sprintf("in the bias, which falls as t^%.3g", -r.smoothing.Rate(s))
		}
		if b.premise == "" {
			fmt.Fprintf(table, "  %s, %s\t%.3g\t%.3g\t%s\n", b.theorem, b.of, b.Initial, b.Bias, noise)
		} else {
			notes += fmt.Sprintf("  %s does not apply: it needs %s.\n", b.theorem, b.premise)
		}
	}
	_ = table.Flush() // a strings.Builder takes everything
	r.printf("%s", notes)
}

func (r *report) writeConditions(s bounds.Schedule) {
	driftPower := r.DriftPower
	if r.Drift == 0 {
		driftPower = math.Inf(1)
	}
	failed := map[int][]string{}
	for _, c := range s.Conditions(r.Dims, driftPower) {
		if !c.Holds {
			failed[c.Equation] = append(failed[c.Equation], c.Clause)
		}
	}
	for _, equation := range []int{21, 23, 24} {
		if clauses := failed[equation]; len(clauses) > 0 {
			r.printf("  Breaks (%d), which needs %s.\n", equation, strings.Join(clauses, ", "))
		}
	}
	switch {
	case len(failed) == 0:
		r.printf("  Meets (21), (23) and (24): it converges in mean and with probability one, until θ is one cell.\n")
	case failed[21] == nil:
		r.printf("  Meets (21): it converges in mean, until θ is one cell.\n")
	case isConstant(s):
		r.printf("  So it tracks rather than converges, with a memory of about %.0f steps.\n", r.memory(s))
	default:
		r.printf("  So no theorem says that it converges.\n")
	}
}

func (r *report) writeYAML(o option) {
	r.printf("# In the layer, in place of any bandwidth, half_life, step, shrink and cesaro:\n")
	if r.Layer == nil {
		r.printf("bandwidth: %s  # at least one cell; on a map, add km\n", number(o.Bandwidth))
	} else {
		r.writeFittedBandwidth(o.Bandwidth)
	}
	if r.Layer == nil && r.Kernel != "gaussian" {
		r.printf("kernel: %s\n", r.Kernel)
	}
	if o.StepPower == 0 {
		r.printf("step: %s\n", number(o.Step))
	} else {
		r.printf("step: {scale: %s, power: %s}\n", number(o.Step), number(o.StepPower))
	}
	if o.ShrinkPower > 0 {
		r.printf("shrink: {power: %s}\n", number(o.ShrinkPower))
	}
	if r.Batch > 1 && (r.Layer == nil || r.Layer.Step == nil) {
		r.printf("batch: %d\n", r.Batch)
	}
	// Table 1: let the estimate forget its start, then average.
	if from := math.Ceil(2 * r.memory(o.Schedule)); r.Drift == 0 && isConstant(o.Schedule) && from < r.Horizon {
		r.printf("cesaro: {from: %.0f}\n", from)
	}
}

// writeFittedBandwidth brings the advice within what each of the layer's axes accepts.
func (r *report) writeFittedBandwidth(advised float64) {
	var sizes []string
	note := ""
	for axis := range r.Layer.Dims() {
		lo, hi := r.bandwidthRange(axis)
		size := rounded(advised, digits)
		if size < lo {
			size, note = lo, "  # raised to one cell; a finer grid allows "+number(advised)
		} else if size > hi {
			size, note = hi, "  # lowered, so that the kernel reaches no further than the axis"
		}
		if size != rounded(size, digits) { // rounding must not leave the range
			size = rounded(size*(1+0.001*float64(cmp.Compare(size, advised))), digits)
		}
		sizes = append(sizes, number(size))
	}
	text := sizes[0]
	if r.Layer.Map != nil {
		text += "km"
	} else if len(slices.Compact(slices.Clone(sizes))) > 1 {
		text = "[" + strings.Join(sizes, ", ") + "]"
	}
	r.printf("bandwidth: %s%s\n", text, note)
}

// digits is the number of significant digits in settings.
const digits = 4

func rounded(v float64, digits int) float64 {
	v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', digits, 64), 64)
	return v
}

// number has no exponent, which YAML 1.1 readers would take for text.
func number(v float64) string { return strconv.FormatFloat(rounded(v, digits), 'f', -1, 64) }
