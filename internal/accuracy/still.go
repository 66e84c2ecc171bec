package accuracy

import (
	"fmt"

	"github.com/driftmap/driftmap/pkg/estimators"
	"github.com/driftmap/driftmap/pkg/estimators/bounds"
	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/estimators/kernel"
	"github.com/driftmap/driftmap/pkg/space"
)

func normalDensity() bounds.Density {
	return bounds.Density{Smoothing: bounds.NewSmoothing(kernel.Gaussian{}, 1, 1), Max: normalMax, Holder: normalSlope, Start: normalMax}
}

// learnNormal returns the mean squared errors of the estimate, and of its Cesàro average if there is
// one, after each number of steps on a standard normal density.
func learnNormal(o estimators.Options, steps estimators.Steps, after []float64, runs int) (plain, averaged []float64) {
	truth := tabulate(o.Space, normal)
	plain, averaged = make([]float64, len(after)), make([]float64, len(after))
	for run := range runs {
		random, sqg := seeded(run), must(estimators.NewSQG(o, steps))
		for i, count := range after {
			for float64(sqg.Steps()) < count {
				check(sqg.Step(at(random.NormFloat64())))
			}
			estimate := must(sqg.Estimate(o.Space.Whole()))
			plain[i] += meanSquaredError(estimate.Values[0], truth) / float64(runs)
			if steps.Cesaro {
				averaged[i] += meanSquaredError(estimate.Cesaro[0], truth) / float64(runs)
			}
		}
	}
	return plain, averaged
}

// rateFitFrom is the step from which the slope is fitted.
const rateFitFrom = 100

// measureRate follows Corollary 1's schedule, and one whose bandwidth shrinks as smooth densities allow.
func measureRate(steps float64, runs int) (corollary, slower, bound curve) {
	after, density := roundAll(geometric(10, steps, 17)), normalDensity()
	schedule := density.ForStill()
	_, narrowest := schedule.At(steps)
	learn := func(name string, power float64) curve {
		errors, _ := learnNormal(estimators.Options{
			Space: line(-3, 3, int(6/narrowest)+1, space.Open), Bandwidth: []float64{schedule.Bandwidth},
			Constraints: constraint.Spec{Max: []float64{normalMax}},
		}, estimators.Steps{
			Rate: estimators.Schedule{Scale: schedule.Step, Power: schedule.StepPower}, Shrink: estimators.Schedule{Scale: 1, Power: power},
		}, after, runs)
		return curve{name: name, x: after, y: errors}
	}
	bound = newCurve("Theorem 5's bound, q = 1/2", after)
	bound.bound = true
	for i, t := range after {
		parts, _ := density.Diminishing(schedule, t)
		bound.y[i] = max(parts.Initial, parts.Bias)
	}
	return learn("Corollary 1, q = 1/2", schedule.ShrinkPower), learn("q = 1/5", 0.2), bound
}

func rateSection() section {
	const steps, runs = 100_000, 40
	corollary, slower, bound := measureRate(steps, runs)
	s := section{name: "rate", table: [][]string{{fmt.Sprintf("Mean of %d runs", runs), fmt.Sprintf("Slope from step %d", rateFitFrom), fmt.Sprintf("Error after %d steps", steps)}}}
	curves := []curve{bound, corollary, slower}
	for _, c := range curves {
		s.addRow(c.name, fmt.Sprintf("%.2f", c.slope(rateFitFrom)), scientific(c.last()))
	}
	s.panels = []panel{{title: "A still normal density", x: "steps", y: "mean squared error", curves: curves}}
	return s
}

const averagingStep = 0.01

// measureAveraging starts far from the truth, and gives the errors at each k = ρt of Table 1.
func measureAveraging(k []float64, runs int) (plain, averaged, averagedLater curve) {
	const laterFrom = 5
	after := make([]float64, len(k))
	for i := range k {
		after[i] = k[i] / averagingStep
	}
	o := estimators.Options{Space: line(-4, 4, 80, space.Open), Bandwidth: []float64{0.15}}
	steps := estimators.Steps{Rate: estimators.Schedule{Scale: averagingStep}, Initial: []float64{normalMax}, Cesaro: true}
	plain, averaged = newCurve("SQG", k), newCurve("Cesàro", k)
	averagedLater = newCurve(fmt.Sprintf("Cesàro from k = %d", laterFrom), k)
	plain.y, averaged.y = learnNormal(o, steps, roundAll(after), runs)
	steps.CesaroFrom = laterFrom / averagingStep
	_, averagedLater.y = learnNormal(o, steps, after, runs)
	return plain, averaged, averagedLater
}

func averagingSection() section {
	const runs = 100
	k := geometric(0.1, 1000, 25)
	plain, averaged, later := measureAveraging(k, runs)
	s := section{name: "averaging", table: [][]string{{fmt.Sprintf("k = ρt (mean of %d runs)", runs), plain.name, averaged.name, later.name}}}
	for i := 6; i < len(k); i += 3 {
		s.addRow(fmt.Sprintf("%.4g", k[i]), scientific(plain.y[i]), scientific(averaged.y[i]), scientific(later.y[i]))
	}
	s.panels = []panel{{title: "From a bad start", x: "k = ρt", y: "mean squared error", curves: []curve{plain, averaged, later}}}
	return s
}
