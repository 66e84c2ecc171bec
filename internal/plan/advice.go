package plan

import (
	"errors"
	"math"

	"github.com/driftmap/driftmap/pkg/estimators/bounds"
	"github.com/driftmap/driftmap/pkg/estimators/kernel"
	"github.com/driftmap/driftmap/pkg/space"
)

// option is a schedule and where it comes from.
type option struct {
	source string
	bounds.Schedule
}

// options returns the schedules that the paper offers, the one to use last.
func (m *model) options() []option {
	switch {
	case m.DriftPower > 0:
		return []option{{"Comment 2", m.inUnits(m.smoothing.ForDrift(m.Drift/m.height, m.DriftPower))}}
	case m.Drift > 0:
		source := m.either("Comment 1", "Comment 5")
		return m.withBest(option{source + ", rule", m.inUnits(m.smoothing.ForDrift(m.Drift/m.height, 0))}, source)
	}
	options := []option{{"Corollary 1, rule", m.inUnits(m.smoothing.ForStill())}}
	if m.informed() && !m.Regression {
		options = append(options, option{"Corollary 1, minimised", m.density.BestDiminishing()})
	}
	if m.Horizon == 0 {
		return options
	}
	return append(options, m.withBest(option{"Comment 4, rule", m.inUnits(m.smoothing.ForHorizon(m.Horizon))}, m.either("Comment 4", "Comment 5"))...)
}

func (m *model) either(ofDensity, ofRegression string) string {
	if m.Regression {
		return ofRegression
	}
	return ofDensity
}

func (m *model) withBest(rule option, source string) []option {
	if !m.informed() {
		return []option{rule}
	}
	horizon, density := m.Horizon, m.density
	if horizon == 0 {
		horizon = math.Inf(1)
	}
	if m.Regression {
		return []option{rule, {source + ", minimised", m.regression.Best(horizon)}}
	}
	if m.Constants.Start == 0 {
		density.Start = math.Sqrt2 * density.Max // Comment 4's error function has 2ḡ² for the unknown start
	}
	return []option{rule, {source + ", minimised", density.Best(horizon)}}
}

// inUnits carries a rule over to the user's units. A regression's step has those of 1/density.
func (m *model) inUnits(s bounds.Schedule) bounds.Schedule {
	s.Bandwidth *= m.Scale
	if m.Regression {
		s.Step /= m.regression.MaxDensity
	}
	return s
}

// bound is a theorem's verdict on a schedule.
type bound struct {
	theorem, of string
	bounds.Parts
	// premise is what the theorem needs, if that fails.
	premise string
	// meanOnly marks a bound on the mean alone, which is the greater of its parts.
	meanOnly bool
}

func isConstant(s bounds.Schedule) bool { return s.StepPower == 0 && s.ShrinkPower == 0 }

// bounds returns each theorem's bound on the error after the given steps.
func (m *model) bounds(s bounds.Schedule, steps float64) (list []bound) {
	add := func(theorem, of, premise string) func(bounds.Parts, bool) {
		return func(parts bounds.Parts, holds bool) {
			if holds {
				premise = ""
			}
			list = append(list, bound{theorem, of, parts, premise, theorem == "Theorem 5"})
		}
	}
	step, bandwidth := s.At(0)
	const estimate, average = "estimate", "Cesàro average"
	switch still := m.Drift == 0; {
	case m.Regression && isConstant(s):
		add("Theorem 7", estimate, "ρ ≤ 1/ḡ₁")(m.regression.Tracking(step, bandwidth, steps-1))
		if still {
			add("Corollary 4", average, "")(m.regression.Cesaro(step, bandwidth, steps))
		}
	case m.Regression:
	case isConstant(s) && still:
		add("Theorem 4", estimate, "ρ ≤ ½")(m.density.Tracking(step, bandwidth, steps-1))
		add("Corollary 2", average, "")(m.density.Cesaro(s, steps-1))
	case isConstant(s):
		add("Theorem 1", estimate, "ρ ≤ ½")(m.density.Tracking(step, bandwidth, steps-1))
	case still:
		add("Theorem 5", estimate, "0 < p ≤ 1, p < ρ and no floors")(m.density.Diminishing(s, steps))
		add("Theorem 6", average, "")(m.density.Cesaro(s, steps-1))
	}
	return list
}

// memory is about how many steps a constant schedule takes to forget by a factor of e.
func (m *model) memory(s bounds.Schedule) float64 {
	step, _ := s.At(0)
	if m.Regression {
		step *= m.regression.MinDensity
	}
	return 1 / step
}

// stepsToShow is the horizon or, without one, long enough for the start to be forgotten.
func (m *model) stepsToShow(s bounds.Schedule) float64 {
	switch {
	case m.Horizon > 0:
		return math.Floor(m.Horizon)
	case isConstant(s):
		return min(1e15, max(1, rounded(10*m.memory(s), 1)))
	}
	return 1e5
}

// bandwidthRange returns the bandwidths that the layer accepts along an axis.
func (m *model) bandwidthRange(axis int) (lo, hi float64) {
	if m.Layer.Map != nil {
		return space.PixelSize(m.Layer.Map.Zoom), math.Inf(1)
	}
	a := m.Layer.Axes[axis]
	if a.Boundary == space.Open || a.Boundary == "" {
		return a.CellSize(), math.Inf(1)
	}
	k, _ := kernel.ByName(m.Layer.Kernel)
	return a.CellSize(), (a.Max - a.Min) / k.Reach(m.Layer.Dims())
}

func checkRange(options []option) error {
	for _, o := range options {
		if product := o.Step * o.Bandwidth; !(product > 0) || math.IsInf(product, 0) {
			return errors.New("these numbers put the step or the bandwidth out of range; check the units of the constants and --scale")
		}
	}
	return nil
}
