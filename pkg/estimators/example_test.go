package estimators_test

import (
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"time"

	"github.com/driftmap/driftmap/pkg/estimators"
	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/space"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// Latency jumps from 20 ms to 60 ms. One half-life later, the new reading weighs twice the old.
func ExampleDecay() {
	grid, err := space.NewGrid([]space.Axis{{Field: "ms", Min: -0.5, Max: 99.5, Cells: 100}}, nil)
	check(err)
	latency, err := estimators.NewDecay(estimators.Options{Space: grid, Bandwidth: []float64{2}}, time.Minute)
	check(err)

	noon := time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
	check(latency.Add(estimators.Observation{X: []float64{20}}, noon, 1))
	check(latency.Add(estimators.Observation{X: []float64{60}}, noon.Add(time.Minute), 1))

	estimate, err := latency.Estimate(grid.Whole())
	check(err)
	density := estimate.Values[0]
	fmt.Printf("at 20 ms: %.4f, at 60 ms: %.4f\n", density[20], density[60])
	// Output: at 20 ms: 0.0665, at 60 ms: 0.1330
}

// A wind field on a map, whose speed is known never to pass 10.
func ExampleDecay_map() {
	world, err := space.NewMap(space.ZoomFor(50), nil)
	check(err)
	limit := 10.0
	wind, err := estimators.NewDecay(estimators.Options{
		Space: world, Bandwidth: []float64{50}, Values: 2, Constraints: constraint.Spec{Norm: &limit},
	}, time.Hour)
	check(err)
	check(wind.Add(estimators.Observation{X: []float64{4.9, 52.4}, Y: []float64{30, 40}}, time.Now(), 1))

	node := space.Node{int(math.Round(world.Position(0, 4.9))), int(math.Round(world.Position(1, 52.4)))}
	estimate, err := wind.Estimate(space.Box{Origin: node, Size: space.Node{1, 1, 1, 1}})
	check(err)
	fmt.Printf("u = %.1f, v = %.1f\n", estimate.Values[0][0], estimate.Values[1][0])
	// Output: u = 6.0, v = 8.0
}

// The recursion (31) for a density that is known to decrease, with its Cesàro average (27).
func ExampleSQG() {
	grid, err := space.NewGrid([]space.Axis{{Field: "x", Min: 0, Max: 8, Cells: 80, Boundary: space.ReflectMin}}, nil)
	check(err)
	mass := 1.0
	sqg, err := estimators.NewSQG(
		estimators.Options{Space: grid, Bandwidth: []float64{0.2}, Constraints: constraint.Spec{Mass: &mass, Decreasing: []string{"x"}}},
		estimators.Steps{Rate: estimators.Schedule{Scale: 0.01}, Cesaro: true, CesaroFrom: 500},
	)
	check(err)

	random := rand.New(rand.NewPCG(1, 2))
	for range 10000 {
		check(sqg.Step(estimators.Observation{X: []float64{random.ExpFloat64()}}))
	}

	estimate, err := sqg.Estimate(grid.Whole())
	check(err)
	x := grid.Coordinate(0, 15)
	fmt.Printf("at %.2f: %.1f, truth %.1f\n", x, estimate.Cesaro[0][15], math.Exp(-x))
	// Output: at 1.55: 0.2, truth 0.2
}

// A step rule that depends on the past: it starts again from a large step after a surprise.
func ExampleRuleFunc() {
	grid, err := space.NewGrid([]space.Axis{{Field: "x", Min: -0.5, Max: 39.5, Cells: 40}}, nil)
	check(err)
	var surprisedAt int64
	rate := estimators.RuleFunc(func(t int64) float64 { return 1 / float64(1+t-surprisedAt) })
	sqg, err := estimators.NewSQG(estimators.Options{Space: grid, Bandwidth: []float64{1}}, estimators.Steps{Rate: rate})
	check(err)

	for _, x := range []int{10, 10, 10, 10, 30, 30} {
		before, err := sqg.Estimate(grid.Whole())
		check(err)
		check(sqg.Step(estimators.Observation{X: []float64{float64(x)}}))
		if sqg.Steps() > 1 && before.Values[0][x] == 0 {
			surprisedAt = sqg.Steps()
		}
	}

	estimate, err := sqg.Estimate(grid.Whole())
	check(err)
	fmt.Printf("at 10: %.2f, at 30: %.2f\n", estimate.Values[0][10], estimate.Values[0][30])
	// Output: at 10: 0.00, at 30: 0.40
}

// symmetric is the convex set of surfaces that read the same in both directions.
type symmetric struct{}

func (symmetric) Project(z, h []float64) error {
	for i, j := 0, len(z)-1; i < j; i, j = i+1, j-1 {
		share := 0.5
		if h != nil {
			share = h[i] / (h[i] + h[j])
		}
		z[i] = share*z[i] + (1-share)*z[j]
		z[j] = z[i]
	}
	return nil
}

// triangle is a kernel of one's own, for one axis.
type triangle struct{}

func (triangle) Reach(int) float64      { return 2 }
func (triangle) At(u []float64) float64 { return max(0, 2-math.Abs(u[0])) / 4 }

// A kernel, a convex set and a weight h(x) of one's own.
func ExampleOptions() {
	grid, err := space.NewGrid([]space.Axis{{Field: "x", Min: -3, Max: 3, Cells: 6}}, nil)
	check(err)
	sqg, err := estimators.NewSQG(estimators.Options{
		Space: grid, Kernel: triangle{}, Bandwidth: []float64{1}, Set: symmetric{},
		NodeWeight: func(x []float64) float64 { return 2 + math.Copysign(1, x[0]) },
	}, estimators.Steps{Rate: estimators.Schedule{Scale: 1}})
	check(err)
	check(sqg.Step(estimators.Observation{X: []float64{1.5}}))

	estimate, err := sqg.Estimate(grid.Whole())
	check(err)
	fmt.Println(estimate.Values[0])
	// Output: [0.1875 0.375 0.1875 0.1875 0.375 0.1875]
}
