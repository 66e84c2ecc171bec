package accuracy

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/driftmap/driftmap/pkg/estimators"
	"github.com/driftmap/driftmap/pkg/estimators/bounds"
	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/estimators/kernel"
	"github.com/driftmap/driftmap/pkg/space"
)

// wave is a profile that travels round a circle, and meets a theorem's premises.
type wave struct {
	theorem, kind string
	length, slope float64
	options       estimators.Options
	profile       func(offset float64) float64
	observe       func(random *rand.Rand, shift float64) estimators.Observation
	// advise returns the constant schedule that minimises the bound, the bound and the steps remembered.
	advise func(drift float64) (s bounds.Schedule, bound, memory float64)
}

var forever = math.Inf(1)

func densityWave() wave {
	const length = 12
	return wave{
		theorem: "Theorem 1", kind: "density", length: length, slope: normalSlope,
		options: estimators.Options{Constraints: constraint.Spec{Max: []float64{normalMax}}},
		profile: func(offset float64) float64 { return normal(math.Remainder(offset, length)) },
		observe: func(random *rand.Rand, shift float64) estimators.Observation { return at(shift + random.NormFloat64()) },
		advise: func(drift float64) (bounds.Schedule, float64, float64) {
			density := normalDensity()
			density.Drift = drift
			s := density.Best(forever)
			parts, _ := density.Tracking(s.Step, s.Bandwidth, forever)
			return s, parts.Mean(), 1 / s.Step
		},
	}
}

// regressionWave is a sine with triangular noise on [−1, 1], whose density is Lipschitz as (39) asks:
// L(y) = 1/2π for |y| ≤ 2.
func regressionWave() wave {
	const length, inputs = 2 * math.Pi, 1 / (2 * math.Pi)
	return wave{
		theorem: "Theorem 7", kind: "regression", length: length, slope: 1,
		options: estimators.Options{Values: 1, Constraints: constraint.Spec{Min: []float64{-1}, Max: []float64{1}}},
		profile: math.Sin,
		observe: func(random *rand.Rand, shift float64) estimators.Observation {
			x := length * random.Float64()
			return estimators.Observation{X: []float64{x}, Y: []float64{math.Sin(x-shift) + random.Float64() - random.Float64()}}
		},
		advise: func(drift float64) (bounds.Schedule, float64, float64) {
			regression := bounds.Regression{
				Smoothing: bounds.NewSmoothing(kernel.Gaussian{}, 1, 1), MinDensity: inputs, MaxDensity: inputs, MaxValue: 1, MaxObserved: 2,
				SecondMoment: 7.0 / 6 * inputs, Holder: 4 * inputs, HolderMoment: 16.0 / 3 * inputs, Drift: drift,
			}
			s := regression.Best(forever)
			parts, _ := regression.Tracking(s.Step, s.Bandwidth, forever)
			return s, parts.Mean(), 1 / (s.Step * inputs)
		},
	}
}

// track returns the mean squared error at each distance from the wave's origin, over a number of
// memories that follow ten in which the start is forgotten.
func (w wave) track(drift float64, s bounds.Schedule, memory float64, memories int) []float64 {
	const settling, readings = 10, 2 // memories; readings in each
	cells := int(2*w.length/s.Bandwidth) + 1
	o, random := w.options, seeded(0)
	o.Space, o.Bandwidth = line(0, w.length, cells, space.Wrap), []float64{s.Bandwidth}
	sqg := must(estimators.NewSQG(o, estimators.Steps{Rate: estimators.Schedule{Scale: s.Step}}))
	shift := func() float64 { return float64(sqg.Steps()) * drift / w.slope }
	errors := make([]float64, cells)
	for reading := range memories * readings {
		for float64(sqg.Steps()) < memory*(settling+float64(reading)/readings) {
			check(sqg.Step(w.observe(random, shift())))
		}
		passed := int(math.Round(math.Mod(shift(), w.length) / o.Space.Axis(0).CellSize()))
		for i, z := range must(sqg.Estimate(o.Space.Whole())).Values[0] {
			miss := z - w.profile(o.Space.Coordinate(0, float64(i))-shift())
			errors[(i+cells-passed)%cells] += miss * miss / float64(memories*readings)
		}
	}
	return errors
}

func (w wave) measure(drifts []float64, memories int) (mean, worst, bound curve) {
	mean, worst, bound = newCurve("mean over x", drifts), newCurve("worst x", drifts), newCurve(w.theorem+"'s bound", drifts)
	bound.bound = true
	for i, drift := range drifts {
		s, limit, memory := w.advise(drift)
		errors := w.track(drift, s, memory, memories)
		mean.y[i], worst.y[i], bound.y[i] = floats.Sum(errors)/float64(len(errors)), floats.Max(errors), limit
	}
	return mean, worst, bound
}

func driftSection() section {
	const memories = 100
	drifts := geometric(1e-6, 1e-3, 7)
	s := section{name: "drift", table: [][]string{{"Mean squared error"}}}
	for i := 0; i < len(drifts); i += 2 {
		s.table[0] = append(s.table[0], fmt.Sprintf("δ = %.0e", drifts[i]))
	}
	s.table[0] = append(s.table[0], "Slope in δ")
	for _, w := range []wave{densityWave(), regressionWave()} {
		mean, worst, bound := w.measure(drifts, memories)
		curves := []curve{bound, worst, mean}
		for _, c := range curves {
			s.addRow(w.kind+", "+c.name, scientific(c.y[0]), scientific(c.y[2]), scientific(c.y[4]), scientific(c.y[6]), fmt.Sprintf("%.2f", c.slope(0)))
		}
		s.panels = append(s.panels, panel{title: "A moving " + w.kind, x: "drift δ", y: "mean squared error", curves: curves})
	}
	return s
}
