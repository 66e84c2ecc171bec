package accuracy

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/driftmap/driftmap/pkg/estimators"
	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/space"
)

// knowledge is what an estimator is told about an exponential density.
type knowledge struct {
	name string
	spec constraint.Spec
}

func knowledges() []knowledge {
	x, mass := []string{"x"}, 1-math.Exp(-6)
	return []knowledge{
		{"none", constraint.Spec{}},
		{"mass", constraint.Spec{Mass: &mass}},
		{"mass, decreasing", constraint.Spec{Mass: &mass, Decreasing: x}},
		{"mass, decreasing, convex", constraint.Spec{Mass: &mass, Decreasing: x, Convex: x}},
	}
}

// errorsOfRuns returns each run's mean squared error, once the start is forgotten. everyStep projects
// at each step, as (31) does; otherwise the estimate is projected when read, as in a half_life layer.
func (k knowledge) errorsOfRuns(bandwidth float64, everyStep bool, firstRun, runs int) []float64 {
	const step, settling, readings, between = 0.01, 600, 30, 50
	grid := line(0, 6, 80, space.ReflectMin)
	truth := tabulate(grid, func(x float64) float64 { return math.Exp(-x) })
	o, atRead := estimators.Options{Space: grid, Bandwidth: []float64{bandwidth}}, k.spec
	if everyStep {
		o.Constraints, atRead = k.spec, constraint.Spec{}
	}
	set, errors := must(constraint.Compile(atRead, grid, 0)).Surface(), make([]float64, runs)
	for run := range errors {
		random, sqg := seeded(firstRun+run), must(estimators.NewSQG(o, estimators.Steps{Rate: estimators.Schedule{Scale: step}}))
		for reading := range int64(readings) {
			for sqg.Steps() < settling+between*reading {
				check(sqg.Step(at(random.ExpFloat64())))
			}
			z := must(sqg.Estimate(grid.Whole())).Values[0]
			check(set.Project(z, nil))
			errors[run] += meanSquaredError(z, truth) / readings
		}
	}
	return errors
}

func constraintsSection() section {
	const tuningRuns, runs, narrow = 5, 20, 0.1
	bandwidths := geometric(0.08, 0.45, 8)
	s := section{name: "constraints", table: [][]string{{
		"Constraints", "Projected", fmt.Sprintf("Error at θ = %g", narrow), "Against none", "Best θ", "Error there", "Against none",
	}}}
	var noneNarrow, noneBest []float64
	for _, everyStep := range []bool{true, false} {
		when := map[bool]string{true: "at every step", false: "when read"}[everyStep]
		p := panel{title: "Projected " + when, x: "bandwidth θ", y: "mean squared error"}
		for i, k := range knowledges() {
			c := newCurve(k.name, bandwidths)
			for j, bandwidth := range bandwidths {
				c.y[j] = stat.Mean(k.errorsOfRuns(bandwidth, everyStep, 0, tuningRuns), nil)
			}
			p.curves = append(p.curves, c)
			best := bandwidths[floats.MinIdx(c.y)]
			atNarrow, atBest := k.errorsOfRuns(narrow, everyStep, tuningRuns, runs), k.errorsOfRuns(best, everyStep, tuningRuns, runs)
			row := []string{k.name, when, scientific(stat.Mean(atNarrow, nil)), "", fmt.Sprintf("%.2f", best), scientific(stat.Mean(atBest, nil)), ""}
			if i == 0 {
				noneNarrow, noneBest, row[1] = atNarrow, atBest, ""
			} else {
				row[3], row[6] = formatRatio(atNarrow, noneNarrow), formatRatio(atBest, noneBest)
			}
			if i > 0 || everyStep {
				s.addRow(row...)
			}
		}
		s.panels = append(s.panels, p)
	}
	return s
}
