package kernel_test

import (
	"math"
	"testing"

	"github.com/driftmap/driftmap/pkg/estimators/kernel"
)

// integrate sums K and u₀²·K over the positive orthant by the midpoint rule, and mirrors them.
func integrate(k kernel.Kernel, dims, cells int) (mass, variance float64) {
	step, u := k.Reach(dims)/float64(cells), make([]float64, dims)
	for index := range int(math.Pow(float64(cells), float64(dims))) {
		for axis := range u {
			u[axis], index = (float64(index%cells)+0.5)*step, index/cells
		}
		share := k.At(u) * math.Pow(2*step, float64(dims))
		mass, variance = mass+share, variance+share*u[0]*u[0]
	}
	return mass, variance
}

func TestEveryKernelHasUnitMassAndUnitVariance(t *testing.T) {
	for _, name := range kernel.Names() {
		k, _ := kernel.ByName(name)
		// The grid is coarsest in four dimensions, where the uniform kernel's edge costs 1%.
		for dims, cells := range map[int]int{1: 1000, 2: 150, 3: 30, 4: 14} {
			if mass, variance := integrate(k, dims, cells); math.Abs(mass-1) > 0.01 || math.Abs(variance-1) > 0.015 {
				t.Errorf("%s in %d dimensions: mass %v, variance %v", name, dims, mass, variance)
			}
		}
		if reach := k.Reach(1); k.At([]float64{reach * 1.0001}) != 0 || k.At([]float64{reach * 0.9999}) == 0 {
			t.Errorf("%s does not end at %v", name, reach)
		}
	}
}

func TestKnownValues(t *testing.T) {
	for _, c := range []struct {
		k    kernel.Kernel
		u    []float64
		want float64
	}{
		{kernel.Gaussian{}, []float64{0}, 0.3989422804014327 / 0.9999366575163338},
		{kernel.Uniform, []float64{1, 1}, 1 / (4 * math.Pi)},
		{kernel.Epanechnikov, []float64{1}, 0.75 / math.Sqrt(5) * 0.8},
		{kernel.Quartic, []float64{0}, 15.0 / 16 / math.Sqrt(7)},
		{kernel.Triweight, []float64{0}, 35.0 / 32 / 3},
	} {
		if got := c.k.At(c.u); math.Abs(got-c.want) > 1e-15 {
			t.Errorf("%T %v at %v is %v, want %v", c.k, c.k, c.u, got, c.want)
		}
	}
}
