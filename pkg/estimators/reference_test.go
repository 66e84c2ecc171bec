package estimators_test

import (
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/naive"
	"github.com/driftmap/driftmap/pkg/estimators"
	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/estimators/kernel"
	"github.com/driftmap/driftmap/pkg/space"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// foreign hides a kernel's type, so that it is treated as a user's own.
type foreign struct{ kernel.Kernel }

func optionsFor(c *naive.Case, ownKernel bool) estimators.Options {
	k, _ := kernel.ByName(c.Layer.Kernel)
	if ownKernel {
		k = foreign{k}
	}
	for i := range c.Observations {
		c.Observations[i].Key = ""
	}
	return estimators.Options{
		Space: must(c.Layer.Space()), Kernel: k, Bandwidth: c.Layer.Bandwidth,
		Values: len(c.Layer.Values), Constraints: c.Layer.Constraints,
	}
}

func columns(e *estimators.Estimate) [][]float64 {
	all := slices.Concat(e.Values, e.Cesaro)
	if e.Support != nil {
		all = append(all, e.Support)
	}
	return all
}

func TestDecayMatchesTheFormula(t *testing.T) {
	for seed := range uint64(60) {
		c := naive.RandomCase(seed, false)
		d := must(estimators.NewDecay(optionsFor(c, seed%5 == 0), c.Layer.HalfLife))
		for _, o := range c.Observations {
			check(d.Add(estimators.Observation{X: o.X, Y: o.Y}, time.Unix(0, o.Time), o.Weight))
		}
		got := columns(must(d.Estimate(c.Box)))
		want := must(naive.Estimate(&c.Layer, c.Box, c.Observations, ""))
		if len(c.Layer.Values) == 0 {
			want = want[:1]
		}
		if err := naive.Compare(got, want, 1e-10); err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
}

func TestSQGMatchesTheRecursion(t *testing.T) {
	for seed := range uint64(120) {
		c := naive.RandomCase(seed, true)
		s := c.Layer.Step
		var rate estimators.Rule = estimators.Schedule{Scale: s.Scale, Power: s.Power, Floor: s.Floor}
		if seed%3 == 0 {
			rate = estimators.RuleFunc(rate.At)
		}
		sqg := must(estimators.NewSQG(optionsFor(c, seed%5 == 0), estimators.Steps{
			Rate: rate, Shrink: estimators.Schedule{Scale: 1, Power: s.ShrinkPower, Floor: s.ShrinkFloor},
			Initial: s.Initial, Cesaro: s.Cesaro, CesaroFrom: s.CesaroFrom,
		}))
		for rest := c.Observations; len(rest) >= s.Batch; rest = rest[s.Batch:] {
			var batch []estimators.Observation
			for _, o := range rest[:s.Batch] {
				batch = append(batch, estimators.Observation{X: o.X, Y: o.Y})
			}
			if check(sqg.Step(batch...)); sqg.Steps()%17 == 0 {
				must(sqg.Estimate(c.Box))
			}
		}
		want := must(naive.Estimate(&c.Layer, c.Box, c.Observations, ""))
		if err := naive.Compare(columns(must(sqg.Estimate(c.Box))), want, 1e-10); err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
}

func line(tile []int) estimators.Options {
	return estimators.Options{
		Space:     must(space.NewGrid([]space.Axis{{Field: "x", Min: -0.5, Max: 63.5, Cells: 64}}, tile)),
		Bandwidth: []float64{1},
	}
}

// flatLine has a kernel that involves no rounding but that of its peak.
func flatLine(tile []int) estimators.Options {
	o := line(tile)
	o.Kernel = kernel.Uniform
	return o
}

func at(x float64, y ...float64) estimators.Observation {
	return estimators.Observation{X: []float64{x}, Y: y}
}

var flatPeak = kernel.Uniform.At([]float64{0})

func TestEachStepMayHaveItsOwnNumberOfObservations(t *testing.T) {
	o := flatLine([]int{8})
	sqg := must(estimators.NewSQG(o, estimators.Steps{Rate: estimators.Schedule{Scale: 0.5}}))
	check(sqg.Step(at(10)))
	check(sqg.Step(at(20), at(30), at(30), at(40)))
	z := must(sqg.Estimate(o.Space.Whole())).Values[0]
	for node, share := range map[int]float64{10: 0.25, 20: 0.125, 30: 0.25, 40: 0.125} {
		if want := share * flatPeak; math.Abs(z[node]-want) > 1e-15 {
			t.Errorf("node %d is %v, want %v", node, z[node], want)
		}
	}
}

// A node that rests on its lower bound for thousands of steps has underflowed in its tile's units.
func TestCesaroOverALowerBoundAfterALongAbsence(t *testing.T) {
	for _, rate := range []float64{0.003, 0.4} {
		c := naive.RandomCase(0, true)
		o := line([]int{8})
		o.Constraints = constraint.Spec{Min: []float64{0.001}}
		c.Layer.Map, c.Layer.Axes, c.Layer.Tile, c.Layer.Values = nil, []space.Axis{o.Space.Axis(0)}, []int{8}, nil
		c.Layer.Kernel, c.Layer.Bandwidth, c.Layer.Constraints = "gaussian", o.Bandwidth, o.Constraints
		step := c.Layer.Step
		step.Scale, step.Power, step.Floor, step.ShrinkPower, step.Batch, step.Initial = rate, 0, 0, 0, 1, nil
		step.Cesaro, step.CesaroFrom = true, 2
		sqg := must(estimators.NewSQG(o, estimators.Steps{Rate: estimators.Schedule{Scale: rate}, Cesaro: true, CesaroFrom: 2}))
		var observations []naive.Observation
		for i := range 5000 {
			x := 50.3
			if i%2400 < 40 {
				x = 7.7
			}
			check(sqg.Step(at(x)))
			observations = append(observations, naive.Observation{X: []float64{x}})
		}
		want := must(naive.Estimate(&c.Layer, o.Space.Whole(), observations, ""))
		if err := naive.Compare(columns(must(sqg.Estimate(o.Space.Whole()))), want, 1e-11); err != nil {
			t.Errorf("rate %v: %v", rate, err)
		}
	}
}

func TestARuleIsAskedOncePerStepAndMayReadTheEstimate(t *testing.T) {
	o := flatLine(nil)
	var sqg *estimators.SQG
	var seen []float64
	sqg = must(estimators.NewSQG(o, estimators.Steps{Cesaro: true, Rate: estimators.RuleFunc(func(int64) float64 {
		seen = append(seen, must(sqg.Estimate(o.Space.Whole())).Values[0][10]/flatPeak)
		return 0.5
	})}))
	for range 2 {
		check(sqg.Step(at(10)))
		must(sqg.Estimate(o.Space.Whole()))
	}
	if err := naive.Compare([][]float64{seen}, [][]float64{{0, 0.5, 0.75}}, 1e-15); err != nil || len(seen) != 3 {
		t.Errorf("the rule saw %v: %v", seen, err)
	}
}

type setFunc func(z []float64) error

func (f setFunc) Project(z, _ []float64) error { return f(z) }

func TestANodeSetConstrainsBothEstimators(t *testing.T) {
	o := line([]int{8})
	o.Values, o.NodeSet = 2, setFunc(func(y []float64) error {
		y[0] = (y[0] + y[1]) / 2
		y[1] = y[0]
		return nil
	})
	d, sqg := must(estimators.NewDecay(o, 0)), must(estimators.NewSQG(o, estimators.Steps{Rate: estimators.Schedule{Scale: 100}}))
	check(d.Add(at(10, 1, 3), time.Time{}, 1))
	check(sqg.Step(at(10, 1, 3)))
	for _, e := range []*estimators.Estimate{must(d.Estimate(o.Space.Whole())), must(sqg.Estimate(o.Space.Whole()))} {
		if u, v := e.Values[0][10], e.Values[1][10]; math.Abs(u-2) > 1e-14 || u != v || !math.IsNaN(e.Values[0][30]) {
			t.Errorf("got (%v, %v), and %v far away", u, v, e.Values[0][30])
		}
	}
}

func TestAFailedProjectionIsNeverReadAsAnEstimate(t *testing.T) {
	o, calls := line(nil), 0
	o.Set = setFunc(func([]float64) error {
		if calls++; calls == 2 {
			return constraint.ErrNotConverged
		}
		return nil
	})
	sqg := must(estimators.NewSQG(o, estimators.Steps{Rate: estimators.Schedule{Scale: 0.1}}))
	failed := sqg.Step(at(1))
	_, read := sqg.Estimate(o.Space.Whole())
	for _, err := range []error{failed, read, sqg.Step(at(1))} {
		if !errors.Is(err, constraint.ErrNotConverged) {
			t.Errorf("got %v", err)
		}
	}
}

func TestARejectedObservationChangesNothing(t *testing.T) {
	o := line(nil)
	o.Values = 1
	d, sqg := must(estimators.NewDecay(o, time.Hour)), must(estimators.NewSQG(o, estimators.Steps{Rate: estimators.Schedule{Scale: 0.1}}))
	now := time.Unix(1e9, 0)
	errs := []error{d.Add(at(1, 1), now, -1), d.Add(at(1, 1), now, math.NaN()), d.Add(at(1, 1), time.Time{}, 1)}
	for _, bad := range []estimators.Observation{at(math.NaN(), 1), at(math.Inf(1), 1), at(1, math.Inf(-1)), at(1), {}} {
		errs = append(errs, d.Add(bad, now, 1), sqg.Step(at(5, 1), bad))
	}
	for i, err := range errs {
		if !errors.Is(err, estimators.ErrRejected) {
			t.Errorf("call %d returned %v", i, err)
		}
	}
	check(sqg.Step(at(40, 1)))
	if support := must(sqg.Estimate(o.Space.Whole())).Support; d.Weight() != 0 || sqg.Steps() != 1 || support[5] != 0 {
		t.Errorf("weight %v, %d steps, support %v", d.Weight(), sqg.Steps(), support[5])
	}
}

func TestImpossibleOptionsAreRefused(t *testing.T) {
	nothing := setFunc(func([]float64) error { return nil })
	for name, spoil := range map[string]func(*estimators.Options){
		"no space":           func(o *estimators.Options) { o.Space = nil },
		"no bandwidth":       func(o *estimators.Options) { o.Bandwidth = nil },
		"under a cell":       func(o *estimators.Options) { o.Bandwidth = []float64{0.9} },
		"NaN bandwidth":      func(o *estimators.Options) { o.Bandwidth = []float64{math.NaN()} },
		"two kinds of set":   func(o *estimators.Options) { o.Set, o.Constraints.Max = nothing, []float64{1} },
		"node set, no value": func(o *estimators.Options) { o.NodeSet = nothing },
		"zero weight":        func(o *estimators.Options) { o.Set, o.NodeWeight = nothing, func([]float64) float64 { return 0 } },
	} {
		o := line(nil)
		spoil(&o)
		if _, err := estimators.NewDecay(o, 0); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestAnUpdateDoesNotAllocate(t *testing.T) {
	o, point := line([]int{8}), at(15.2)
	d, sqg := must(estimators.NewDecay(o, time.Hour)), must(estimators.NewSQG(o, estimators.Steps{Rate: estimators.Schedule{Scale: 0.1}}))
	if n := testing.AllocsPerRun(100, func() { check(errors.Join(d.Add(point, time.Unix(0, 0), 1), sqg.Step(point))) }); n > 0 {
		t.Errorf("%v allocations per update", n)
	}
}
