// Package kernel provides the kernels K of the estimators.
//
// A kernel's argument u is an offset divided by the bandwidth, axis by axis. The bandwidth is the
// kernel's standard deviation along an axis, not its radius, so kernels are interchangeable.
package kernel

import "math"

// Kernel is a probability density with bounded support and its maximum at 0. Implementations must
// be safe for concurrent use. Those of this package run on vector instructions; any other is
// evaluated node by node.
type Kernel interface {
	// At returns K(u) in len(u) dimensions.
	At(u []float64) float64
	// Reach returns R such that, in dims dimensions, K(u) = 0 whenever some |uᵢ| > R.
	Reach(dims int) float64
}

// Gaussian is the standard normal density, cut off where any |uᵢ| > 4 and scaled back to mass 1.
type Gaussian struct{}

const gaussianReach = 4

// At implements Kernel.
func (Gaussian) At(u []float64) float64 {
	squared := 0.0
	for _, ui := range u {
		if math.Abs(ui) > gaussianReach {
			return 0
		}
		squared += ui * ui
	}
	mass := math.Sqrt(2*math.Pi) * math.Erf(gaussianReach/math.Sqrt2)
	return math.Exp(-squared/2) / math.Pow(mass, float64(len(u)))
}

// Reach implements Kernel.
func (Gaussian) Reach(int) float64 { return gaussianReach }

// Radial is the kernel proportional to (1 − ‖u‖²/R²)^k on the ball ‖u‖ ≤ R, where k is the value of
// the Radial, and R² = r + 2k + 2 in r dimensions gives it unit variance along each axis.
type Radial uint8

// The radial kernels that have a name.
const (
	Uniform Radial = iota
	Epanechnikov
	Quartic
	Triweight
)

// At implements Kernel.
func (k Radial) At(u []float64) float64 {
	r, power := float64(len(u)), float64(k)
	squared, squaredReach := 0.0, r+2*power+2
	for _, ui := range u {
		squared += ui * ui
	}
	if squared > squaredReach {
		return 0
	}
	peak := math.Gamma(r/2+power+1) / (math.Gamma(power+1) * math.Pow(math.Pi*squaredReach, r/2))
	return peak * math.Pow(1-squared/squaredReach, power)
}

// Reach implements Kernel.
func (k Radial) Reach(dims int) float64 { return math.Sqrt(float64(dims + 2*int(k) + 2)) }

var (
	names   = [...]string{"gaussian", "uniform", "epanechnikov", "quartic", "triweight"}
	kernels = [len(names)]Kernel{Gaussian{}, Uniform, Epanechnikov, Quartic, Triweight}
)

// Names lists the names that ByName knows.
func Names() []string {
	copied := names
	return copied[:]
}

// ByName returns the kernel that a configuration file calls name.
func ByName(name string) (Kernel, bool) {
	for i, known := range names {
		if name == known {
			return kernels[i], true
		}
	}
	return nil, false
}
