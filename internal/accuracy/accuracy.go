// Package accuracy holds the seeded experiments behind docs/accuracy.md. Each runs pkg/estimators on
// simulated streams whose truth is known.
package accuracy

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat"

	"github.com/driftmap/driftmap/pkg/estimators"
	"github.com/driftmap/driftmap/pkg/space"
)

// The greatest value and the steepest slope of the standard normal density, rounded up.
const normalMax, normalSlope = 0.399, 0.242

// must panics on an error, which only a mistake in an experiment's fixed settings can cause.
func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func seeded(run int) *rand.Rand { return rand.New(rand.NewPCG(2026, uint64(run))) }

func normal(x float64) float64 { return math.Exp(-x*x/2) / math.Sqrt(2*math.Pi) }

func line(from, to float64, cells int, boundary space.Boundary) *space.Space {
	return must(space.NewGrid([]space.Axis{{Field: "x", Min: from, Max: to, Cells: cells, Boundary: boundary}}, nil))
}

func at(x float64) estimators.Observation { return estimators.Observation{X: []float64{x}} }

// tabulate returns f at the nodes.
func tabulate(grid *space.Space, f func(float64) float64) []float64 {
	values := make([]float64, grid.Whole().Len())
	for i := range values {
		values[i] = f(grid.Coordinate(0, float64(i)))
	}
	return values
}

func meanSquaredError(estimate, truth []float64) (sum float64) {
	for i, v := range truth {
		sum += (estimate[i] - v) * (estimate[i] - v)
	}
	return sum / float64(len(truth))
}

// geometric returns count numbers in equal ratios, with both ends.
func geometric(from, to float64, count int) []float64 {
	numbers := make([]float64, count)
	for i := range numbers {
		numbers[i] = from * math.Pow(to/from, float64(i)/float64(count-1))
	}
	return numbers
}

func roundAll(numbers []float64) []float64 {
	for i, v := range numbers {
		numbers[i] = math.Round(v)
	}
	return numbers
}

// curve is a measured quantity, or a bound, against a setting.
type curve struct {
	name  string
	x, y  []float64
	bound bool
}

func newCurve(name string, x []float64) curve {
	return curve{name: name, x: x, y: make([]float64, len(x))}
}

func (c curve) last() float64 { return c.y[len(c.y)-1] }

// slope is that of the least-squares line through the logarithms, from an x on.
func (c curve) slope(from float64) float64 {
	var logX, logY []float64
	for i, x := range c.x {
		if x >= from {
			logX, logY = append(logX, math.Log(x)), append(logY, math.Log(c.y[i]))
		}
	}
	_, slope := stat.LinearRegression(logX, logY, nil, false)
	return slope
}

// ratio returns the ratio of the means of paired runs, and its standard error.
func ratio(errors, baseline []float64) (mean, standardError float64) {
	mean = stat.Mean(errors, nil) / stat.Mean(baseline, nil)
	residuals := make([]float64, len(errors))
	for i := range residuals {
		residuals[i] = errors[i] - mean*baseline[i]
	}
	return mean, stat.StdErr(stat.StdDev(residuals, nil), float64(len(errors))) / stat.Mean(baseline, nil)
}
