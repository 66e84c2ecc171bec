// Package plan turns what a user knows about a stream into the paper's advice on steps and bandwidths.
package plan

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/estimators/bounds"
	"github.com/driftmap/driftmap/pkg/estimators/kernel"
	"github.com/driftmap/driftmap/pkg/space"
)

// Question is what the user knows. Its fields are the flags of `driftmap plan`, which errors name.
type Question struct {
	Dims       int
	Smoothness float64
	Kernel     string
	Regression bool
	Batch      int
	// Drift and DriftPower give δ_t = Drift/(1+t)^DriftPower.
	Drift, DriftPower float64
	Horizon           float64 // in steps; 0 for none
	Scale             float64 // the distance over which the surface varies
	Constants         Constants
	// Own is a schedule to assess beside the advice, if any.
	Own *bounds.Schedule
	// Layer is the layer that the advice must fit, if any.
	Layer *config.Layer
}

// Constants are those of the theorems. Each is 0 if unknown.
type Constants struct {
	MaxDensity, Holder, Start float64
	// For a regression:
	MinDensity, MaxValue, MaxObserved, SecondMoment, HolderMoment float64
}

// SetLayer fills in the facts that a layer settles.
func (q *Question) SetLayer(layer *config.Layer) {
	q.Layer, q.Dims, q.Kernel, q.Regression = layer, layer.Dims(), layer.Kernel, len(layer.Values) > 0
	if s := layer.Step; s != nil {
		q.Batch = s.Batch
		q.Own = &bounds.Schedule{
			Step: s.Scale, StepPower: s.Power, StepFloor: s.Floor,
			Bandwidth: geometricMean(layer.Bandwidth), ShrinkPower: s.ShrinkPower, ShrinkFloor: s.ShrinkFloor,
		}
	}
}

func geometricMean(numbers []float64) float64 {
	mean := 1.0
	for _, v := range numbers {
		mean *= math.Pow(v, 1/float64(len(numbers)))
	}
	return mean
}

type flagValue struct {
	flag  string
	value float64
}

func (c *Constants) ofRegression() []flagValue {
	return []flagValue{
		{"min-density", c.MinDensity}, {"max-value", c.MaxValue}, {"max-observed", c.MaxObserved},
		{"second-moment", c.SecondMoment}, {"holder-moment", c.HolderMoment},
	}
}

func (q *Question) check() error {
	c := &q.Constants
	_, knownKernel := kernel.ByName(q.Kernel)
	switch {
	case q.Dims < 1 || q.Dims > space.MaxAxes:
		return fmt.Errorf("--dims must be from 1 to %d, not %d", space.MaxAxes, q.Dims)
	case !(q.Smoothness > 0 && q.Smoothness <= 1):
		return fmt.Errorf("--smoothness must be above 0 and at most 1, not %v; give 1 for any surface with a bounded slope", q.Smoothness)
	case !knownKernel:
		return fmt.Errorf("--kernel must be one of %s, not %q", strings.Join(kernel.Names(), ", "), q.Kernel)
	case q.Batch < 1 || q.Scale <= 0:
		return errors.New("--batch and --scale must be positive")
	case q.Horizon != 0 && !(q.Horizon >= 1 && q.Horizon <= 1e15):
		return fmt.Errorf("--horizon must be from 1 to 1e15 steps, not %v", q.Horizon)
	case q.DriftPower > 0 && q.Drift == 0:
		return errors.New("--drift-power needs --drift")
	case c.MaxDensity > 0 && c.MinDensity > c.MaxDensity:
		return errors.New("--min-density is above --max-density")
	case q.Own != nil && (q.Own.Step <= 0 || q.Own.Bandwidth <= 0):
		return errors.New("a schedule to assess needs a positive --step and --bandwidth")
	}
	for _, v := range c.ofRegression() {
		if v.value != 0 && !q.Regression {
			return fmt.Errorf("--%s is a constant of a regression; add --regression", v.flag)
		}
	}
	return q.checkNumbers()
}

func (q *Question) checkNumbers() error {
	c := &q.Constants
	numbers := append(c.ofRegression(), flagValue{"drift", q.Drift}, flagValue{"drift-power", q.DriftPower}, flagValue{"scale", q.Scale},
		flagValue{"max-density", c.MaxDensity}, flagValue{"holder", c.Holder}, flagValue{"start", c.Start})
	if s := q.Own; s != nil {
		numbers = append(numbers, flagValue{"step", s.Step}, flagValue{"step-power", s.StepPower}, flagValue{"step-floor", s.StepFloor},
			flagValue{"bandwidth", s.Bandwidth}, flagValue{"shrink-power", s.ShrinkPower}, flagValue{"shrink-floor", s.ShrinkFloor})
	}
	for _, v := range numbers {
		if !(v.value >= 0) || math.IsInf(v.value, 0) {
			return fmt.Errorf("--%s must be a finite number, 0 or more, not %v", v.flag, v.value)
		}
	}
	return nil
}

// constant is a line of the report.
type constant struct {
	flag, symbol string
	value        float64
	assumed      bool
}

// model is a question with every constant filled in.
type model struct {
	*Question
	smoothing  bounds.Smoothing
	density    bounds.Density
	regression bounds.Regression
	constants  []constant
	height     float64 // of the surface, to which a drift is relative
}

// newModel assumes of each unknown constant that it would be 1 if distances were counted in Scale.
func newModel(q *Question) *model {
	k, _ := kernel.ByName(q.Kernel)
	m, c := &model{Question: q, smoothing: bounds.NewSmoothing(k, q.Dims, q.Smoothness)}, &q.Constants
	take := func(flag, symbol string, given, assumed float64) float64 {
		if given > 0 {
			assumed = given
		}
		m.constants = append(m.constants, constant{flag, symbol, assumed, given == 0})
		return assumed
	}
	typical, variation := math.Pow(q.Scale, -float64(q.Dims)), math.Pow(q.Scale, -q.Smoothness)
	if !q.Regression {
		d := &m.density
		*d = bounds.Density{Smoothing: m.smoothing, Drift: q.Drift, Max: take("max-density", "ḡ", c.MaxDensity, typical)}
		d.Holder = take("holder", "H", c.Holder, d.Max*variation)
		d.Start, m.height = take("start", "|z⁰ − g⁰|", c.Start, d.Max), d.Max
		return m
	}
	r := &m.regression
	*r = bounds.Regression{Smoothing: m.smoothing, Drift: q.Drift, Batch: q.Batch}
	r.MaxDensity = take("max-density", "ḡ₁", c.MaxDensity, max(typical, c.MinDensity))
	r.MinDensity = take("min-density", "g₁(x)", c.MinDensity, r.MaxDensity)
	r.MaxValue = take("max-value", "‖Y(x)‖", c.MaxValue, 1)
	r.MaxObserved = take("max-observed", "‖Y_x‖", c.MaxObserved, r.MaxValue)
	r.SecondMoment = take("second-moment", "ḡ₃", c.SecondMoment, r.MaxDensity*r.MaxObserved*r.MaxObserved)
	r.Holder = take("holder", "B", c.Holder, r.MaxDensity*variation)
	r.HolderMoment = take("holder-moment", "C", c.HolderMoment, r.Holder*r.MaxObserved*r.MaxObserved)
	r.Start, m.height = take("start", "‖z⁰ − y⁰‖", c.Start, r.MaxValue), r.MaxValue
	return m
}

// informed reports whether the user knows enough for an error function to be worth minimising.
func (m *model) informed() bool { return m.Constants.MaxDensity > 0 && m.Constants.Holder > 0 }
