// Package bounds computes the error bounds and the advice on parameters of Norkin and Kirilyuk,
// "Constrained recursive kernel density/regression estimation by stochastic quasi-gradient methods".
// Theorems and equations have the paper's numbers.
//
// Every bound is on the squared error at one point. Bounds hold in the worst case, so measured errors
// are often smaller by orders of magnitude. Constants must be positive unless they are said to be
// optional. A bound whose premise on the step fails is returned with false.
package bounds

import (
	"math"

	"github.com/driftmap/driftmap/pkg/estimators/kernel"
)

// Parts is a bound on a squared error: at most Initial + Bias + ζ, where ζ is random with mean 0.
type Parts struct {
	Initial float64 // what is left of a bad start
	Bias    float64 // the paper's deterministic error: lag, smoothing and the size of the steps
	Noise   float64 // a bound on the standard deviation of ζ
}

// Mean bounds the mean squared error.
func (p Parts) Mean() float64 { return p.Initial + p.Bias }

// Smoothing is what all the bounds need to know about the space and the kernel.
type Smoothing struct {
	Dims       int     // r
	Smoothness float64 // ν of (10) and (39), in (0, 1]
	Peak       float64 // K̄ of (5)
	Width      float64 // A of (12)
}

// NewSmoothing finds a kernel's constants: in closed form for a [kernel.Radial], and otherwise by the
// midpoint rule, which gives the Gaussian's width to three digits or more.
func NewSmoothing(k kernel.Kernel, dims int, smoothness float64) Smoothing {
	s := Smoothing{Dims: dims, Smoothness: smoothness, Peak: k.At(make([]float64, dims))}
	radial, ok := k.(kernel.Radial)
	if !ok {
		s.Width = integrateWidth(k, dims, smoothness)
		return s
	}
	moment := func(order float64) float64 {
		half := (float64(dims) + order) / 2
		return math.Gamma(half) / math.Gamma(half+float64(radial)+1)
	}
	s.Width = math.Pow(k.Reach(dims), smoothness) * moment(smoothness) / moment(0)
	return s
}

func integrateWidth(k kernel.Kernel, dims int, smoothness float64) float64 {
	perAxis := 2 * int(math.Pow(1e5, 1/float64(dims))/2+3)
	u, reach := make([]float64, dims), k.Reach(dims)
	var moment, mass float64
	for i := range int(math.Pow(float64(perAxis), float64(dims))) {
		squared := 0.0
		for axis := range u {
			u[axis] = reach * (float64(2*(i%perAxis)+1)/float64(perAxis) - 1)
			squared += u[axis] * u[axis]
			i /= perAxis
		}
		density := k.At(u)
		moment, mass = moment+density*math.Pow(squared, smoothness/2), mass+density
	}
	return moment / mass
}

// volume is θ^r.
func (s Smoothing) volume(bandwidth float64) float64 { return math.Pow(bandwidth, float64(s.Dims)) }

// blur is θ^ν.
func (s Smoothing) blur(bandwidth float64) float64 { return math.Pow(bandwidth, s.Smoothness) }

// balance returns the θ that minimises θ^ν + ratio·θ^−2r.
func (s Smoothing) balance(ratio float64) float64 {
	r := float64(s.Dims)
	return math.Pow(2*r*ratio/s.Smoothness, 1/(s.Smoothness+2*r))
}

// minimise returns the x in [lo, hi] at which f is least. It narrows a logarithmic grid, as an error
// function with an initial term can have two minima.
func minimise(f func(float64) float64, lo, hi float64) float64 {
	const points = 400
	best, least := hi, f(hi)
	for range 5 {
		ratio := math.Pow(hi/lo, 1.0/points)
		for i := range points {
			x := lo * math.Pow(ratio, float64(i))
			if value := f(x); value < least {
				best, least = x, value
			}
		}
		lo, hi = max(lo, best/ratio), min(hi, best*ratio)
	}
	return best
}

// decay is (1 − rate)^steps, for a rate in (0, 1] however small.
func decay(rate, steps float64) float64 {
	if steps == 0 {
		return 1
	}
	return math.Exp(steps * math.Log1p(-rate))
}

func square(v float64) float64 { return v * v }
