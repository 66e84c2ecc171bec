package bounds

import "math"

// Schedule is a step ρ_t = max(StepFloor, Step/(1+t)^StepPower) with a bandwidth
// θ_t = Bandwidth·max(ShrinkFloor, (1+t)^−ShrinkPower). Powers and floors are optional.
type Schedule struct {
	Step, StepPower, StepFloor          float64
	Bandwidth, ShrinkPower, ShrinkFloor float64
}

// At returns ρ_t and θ_t.
func (s Schedule) At(t float64) (step, bandwidth float64) {
	return max(s.StepFloor, s.Step*math.Pow(1+t, -s.StepPower)), s.Bandwidth * max(s.ShrinkFloor, math.Pow(1+t, -s.ShrinkPower))
}

// Condition is one clause of the conditions under which estimates converge.
type Condition struct {
	Equation int    // 21 gives convergence in mean; 23 and 24 together, with probability one
	Clause   string // such as "ρ_t → 0"
	Holds    bool
}

// Conditions tests each clause of (21), (23) and (24), for a drift δ_t proportional to
// (1+t)^−driftPower. driftPower is 0 for a drift that lasts, and +Inf for none.
func (s Schedule) Conditions(dims int, driftPower float64) []Condition {
	const tie = 1e-12 // powers such as ⅓ are equal only up to rounding
	p, q := s.StepPower, s.ShrinkPower
	if s.StepFloor > 0 {
		p = 0
	}
	if s.ShrinkFloor > 0 {
		q = 0
	}
	rq := float64(dims) * q
	return []Condition{
		{21, "ρ_t → 0", p > 0},
		{21, "θ_t → 0", q > 0},
		{21, "δ_t/ρ_t → 0", driftPower > p+tie},
		{21, "ρ_t/θ_t^r → 0", p > rq+tie},
		{21, "Σ ρ_t = ∞", p <= 1},
		{23, "δ_t/ρ_t → 0", driftPower > p+tie},
		{24, "ρ_t → 0", p > 0},
		{24, "θ_t → 0", q > 0},
		{24, "Σ ρ_t = ∞", p <= 1},
		{24, "Σ ρ_t²/θ_t^r < ∞", 2*p-rq > 1+tie},
	}
}

// The rules below carry no constants. They suit data scaled so that the surface is about 1 high and
// varies over a distance of about 1.

// ForDrift is the rule of Comments 1, 2 and 5 for a drift δ_t = drift/(1+t)^driftPower: ρ_t = δ_t^α and
// θ_t = δ_t^β, where α = (2r+ν)/(2(r+ν)) and β = 1/(2(r+ν)). As in Comment 2, neither falls faster
// than a schedule for no drift, here Corollary 1's. The step starts at ½ or less, unless it is that one's.
func (s Smoothing) ForDrift(drift, driftPower float64) Schedule {
	r, still := float64(s.Dims), s.ForStill()
	beta := 1 / (2 * (r + s.Smoothness))
	alpha := (2*r + s.Smoothness) * beta
	rule := Schedule{
		Step: min(0.5, math.Pow(drift, alpha)), StepPower: alpha * driftPower,
		Bandwidth: math.Pow(drift, beta), ShrinkPower: beta * driftPower,
	}
	if rule.StepPower >= still.StepPower {
		rule.Step, rule.StepPower = still.Step, still.StepPower
	}
	if rule.ShrinkPower >= still.ShrinkPower {
		rule.Bandwidth, rule.ShrinkPower = still.Bandwidth, still.ShrinkPower
	}
	return rule
}

// ForStill is Corollary 1's schedule for a surface that does not move: p = 1 and q = 1/(r+ν). Its
// scale of 2 meets Theorem 5's ρ > p.
func (s Smoothing) ForStill() Schedule {
	return Schedule{Step: 2, StepPower: 1, Bandwidth: 1, ShrinkPower: 1 / (float64(s.Dims) + s.Smoothness)}
}

// ForHorizon is Comment 4's rule for a still surface and a given number of steps: θ = ρ^(1/(ν+2r)),
// with the constant ρ that balances the initial error against the rest, ρ^(ν/(ν+2r)).
func (s Smoothing) ForHorizon(steps float64) Schedule {
	bandwidth := func(step float64) float64 { return math.Pow(step, 1/(s.Smoothness+2*float64(s.Dims))) }
	step := minimise(func(step float64) float64 {
		return decay(2*step, steps) + s.blur(bandwidth(step))
	}, min(0.25, 1/steps), 0.5)
	return Schedule{Step: step, Bandwidth: bandwidth(step)}
}

// Rate is Theorem 5's γ: under the schedule, the bound on a still density's error falls as (1+t)^−γ.
func (s Smoothing) Rate(schedule Schedule) float64 {
	p, q := schedule.StepPower, schedule.ShrinkPower
	return min(s.Smoothness*q, p, p-float64(s.Dims)*q)
}
