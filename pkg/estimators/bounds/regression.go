package bounds

import "math"

// Regression is what is known about a regression at a point x.
type Regression struct {
	Smoothing
	MinDensity   float64 // g₁(x) of (33): the least density of the inputs at x
	MaxDensity   float64 // ḡ₁ of (33)
	MaxValue     float64 // ‖Y(x)‖ of (33): the longest feasible value
	MaxObserved  float64 // ‖Y_x‖ of Theorem 7: the longest observed value
	SecondMoment float64 // ḡ₃ of (34) and (51)
	Holder       float64 // B of (40)
	HolderMoment float64 // C of (40)
	Batch        int     // the least N_t; optional
	Drift        float64 // δ, the most that the regression changes in a step; optional
	Start        float64 // ‖z⁰ − y⁰‖; optional
}

// factors returns Q₁, Q₂ and Q₃ of Corollary 4.
func (r Regression) factors() (q1, q2, q3 float64) {
	y := square(r.MaxValue)
	return 4 * r.Width * (r.Holder*y + r.HolderMoment),
		2 * r.Peak * (y*r.MaxDensity + r.SecondMoment),
		2 * square(r.Peak) * (y + square(r.MaxObserved))
}

// variance is the bound (52) on E η².
func (r Regression) variance(bandwidth float64) float64 {
	_, q2, _ := r.factors()
	return 16 * square(r.MaxValue) * q2 / (float64(max(1, r.Batch)) * r.volume(bandwidth))
}

// Tracking is Theorem 7: the error of z^(t+1) under a constant step ρ ≤ 1/ḡ₁ and bandwidth θ, with Q
// from (49) and P from (54). t may be +Inf.
func (r Regression) Tracking(step, bandwidth, t float64) (Parts, bool) {
	q1, _, q3 := r.factors()
	q := max(6*r.MaxValue, 4*r.MaxValue*r.MaxDensity, q1, q3)
	return Parts{
		Initial: decay(r.MinDensity*step, t) * square(r.Start),
		Bias:    q / r.MinDensity * (r.Drift/step + r.Drift + r.blur(bandwidth) + step/square(r.volume(bandwidth))),
		Noise:   2 * math.Sqrt(step*r.variance(bandwidth)/(2*r.MinDensity)),
	}, step <= 1/r.MaxDensity
}

// Best minimises the mean of Tracking over ρ and θ, as Comment 5 proposes. With t = +Inf the start
// plays no part, and there must be some drift.
func (r Regression) Best(t float64) Schedule {
	step := minimise(func(step float64) float64 {
		parts, _ := r.Tracking(step, r.balance(step), t)
		return parts.Mean()
	}, smallestStep/r.MaxDensity, 1/r.MaxDensity)
	return Schedule{Step: step, Bandwidth: r.balance(step)}
}

// Cesaro is Corollary 4: the error of the average of a still regression's iterates after t steps of a
// constant ρ and θ. Its noise comes from (57) and (52), as the printed one has a stray factor ρ.
func (r Regression) Cesaro(step, bandwidth, t float64) (Parts, bool) {
	q1, _, q3 := r.factors()
	return Parts{
		Initial: square(r.Start) / (step * t * r.MinDensity),
		Bias:    (q1*r.blur(bandwidth) + q3*step/square(r.volume(bandwidth))) / r.MinDensity,
		Noise:   2 * math.Sqrt(r.variance(bandwidth)/t) / r.MinDensity,
	}, r.Drift == 0
}
