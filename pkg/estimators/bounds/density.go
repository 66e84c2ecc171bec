package bounds

import "math"

// smallestStep is where the search for a step ends.
const smallestStep = 1e-18

// Density is what is known about a density at a point.
type Density struct {
	Smoothing
	Max    float64 // ḡ of (2)
	Holder float64 // H of (10)
	Drift  float64 // δ, the most that the density changes in a step; optional
	Start  float64 // |z⁰ − g⁰|; optional
}

// Tracking is Theorem 1, or Theorem 4 if there is no drift: the error of z^(t+1) under a constant step
// ρ ≤ ½ and bandwidth θ. t may be +Inf.
func (d Density) Tracking(step, bandwidth, t float64) (Parts, bool) {
	return Parts{
		Initial: decay(2*step, t) * square(d.Start),
		Bias:    4*d.Max*d.Drift/step + d.stillBias(step, bandwidth),
		Noise:   math.Sqrt(2 * step * d.variance(bandwidth)),
	}, step <= 0.5
}

func (d Density) stillBias(step, bandwidth float64) float64 {
	return 2*d.Max*d.Width*d.Holder*d.blur(bandwidth) + step*(square(d.Max)+square(d.Peak/d.volume(bandwidth)))
}

func (d Density) variance(bandwidth float64) float64 {
	return d.Max * square(d.Max) * (d.Max + d.Peak/d.volume(bandwidth))
}

// Best minimises the mean of Tracking over ρ and θ, as Comments 1 and 4 propose. With t = +Inf the
// start plays no part, and there must be some drift.
func (d Density) Best(t float64) Schedule {
	bandwidth := func(step float64) float64 {
		return d.balance(step * square(d.Peak) / (2 * d.Max * d.Width * d.Holder))
	}
	step := minimise(func(step float64) float64 {
		parts, _ := d.Tracking(step, bandwidth(step), t)
		return parts.Mean()
	}, smallestStep, 0.5)
	return Schedule{Step: step, Bandwidth: bandwidth(step)}
}

// Diminishing is Theorem 5, for a still density and a schedule with 0 < p ≤ 1, p < ρ and no floors. The
// mean squared error of z^t is at most the greater of Initial and Bias; Noise is 0, as the theorem
// bounds the mean alone.
func (d Density) Diminishing(s Schedule, t float64) (Parts, bool) {
	c := s.Step * d.Max * max(4*d.Width*d.Holder*d.blur(s.Bandwidth), 2*d.Max*s.Step, 2*d.Peak*s.Step/d.volume(s.Bandwidth))
	fall := math.Pow(1+t, -d.Rate(s))
	holds := 0 < s.StepPower && s.StepPower <= 1 && s.StepPower < s.Step && s.StepFloor == 0 && s.ShrinkFloor == 0
	return Parts{Initial: square(d.Start) * fall, Bias: c / (2*s.Step - s.StepPower) * fall}, holds && d.Drift == 0
}

// BestDiminishing is Corollary 1's schedule, with the ρ and θ that minimise Theorem 5's constant.
func (d Density) BestDiminishing() Schedule {
	scaled := func(step float64) Schedule {
		s := d.ForStill()
		s.Step, s.Bandwidth = step, math.Pow(d.Peak*step/(2*d.Width*d.Holder), s.ShrinkPower)
		return s
	}
	return scaled(minimise(func(step float64) float64 {
		parts, _ := d.Diminishing(scaled(step), 0)
		return parts.Bias
	}, 1.01, 100))
}

// Cesaro is Theorem 6, and for a constant schedule Corollary 2: the error of the average of a still
// density's iterates after steps 0 to t, which is finite. Steps are capped at 1, as the estimator's are.
func (d Density) Cesaro(s Schedule, t float64) (Parts, bool) {
	var total, bias, variance float64
	// Late terms change slowly, so they are summed in runs of a thousandth of their index.
	for i := 0.0; i <= t && !math.IsInf(t, 1); {
		run := min(1+math.Floor(i/1000), t-i+1)
		step, bandwidth := s.At(i + (run-1)/2)
		step = min(step, 1)
		total += run * step
		bias += run * step * d.stillBias(step, bandwidth)
		variance += run * square(step) * d.variance(bandwidth)
		i = max(i+run, math.Nextafter(i, math.Inf(1)))
	}
	return Parts{Initial: square(d.Start) / (2 * total), Bias: bias / total, Noise: math.Sqrt(variance) / total}, d.Drift == 0
}
