package work

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
)

// Exact is the tolerance, as a share of the peak, for a contender that claims the exact surface.
const Exact = 1e-9

// Checkable reports whether Surface knows the result: a Gaussian density on axes, without keys.
func (w Work) Checkable() bool {
	return w.Kernel == "gaussian" && !w.Regression && !w.Map && w.Keys == 0
}

// Surface returns the density after count observations, x varying fastest. It is written from the
// formulas and shares no code with any contender.
func (s *Stream) Surface(count int) []float64 {
	if s.Step {
		return s.stepSurface(count)
	}
	weights := make([]float64, min(count, Places))
	for i := range count {
		weights[i%Places] += Weight(i, count)
	}
	floats.Scale(1/floats.Sum(weights), weights)
	surface := make([]float64, s.Cells*s.Cells)
	for i, weight := range weights {
		s.footprint(i, func(first int, height float64, row []float64) {
			floats.AddScaled(surface[first:][:len(row)], weight*height, row)
		})
	}
	return surface
}

// stepSurface follows z ← Π(z − ρ(z − K)). A node holds z over the product of 1 − ρ at its last visit.
func (s *Stream) stepSurface(count int) []float64 {
	surface, product := make([]float64, s.Cells*s.Cells), 1.0
	for i := range count {
		before := product
		product *= 1 - stepSize
		s.footprint(i, func(first int, height float64, row []float64) {
			for j, k := range row {
				z := max(stepMin, surface[first+j]*before)
				surface[first+j] = min(stepMax, z-stepSize*(z-height*k)) / product
			}
		})
	}
	for node := range surface {
		surface[node] = max(stepMin, surface[node]*product)
	}
	return surface
}

// footprint visits the rows of nodes that observation i reaches. The kernel there is height times row.
func (s *Stream) footprint(i int, visit func(first int, height float64, row []float64)) {
	x, y := s.Place(i)
	left, row := s.profile(x)
	top, column := s.profile(y)
	for j, height := range column {
		if len(row) > 0 {
			visit((top+j)*s.Cells+left, height, row)
		}
	}
}

var gaussianMass = math.Sqrt(2*math.Pi) * math.Erf(4/math.Sqrt2)

func (s *Stream) profile(coordinate float64) (first int, values []float64) {
	first = max(0, int(math.Ceil(coordinate-0.5-4*s.Bandwidth)))
	values = make([]float64, 0, int(8*s.Bandwidth)+1)
	for node := first; node < s.Cells && float64(node)+0.5-coordinate <= 4*s.Bandwidth; node++ {
		u := (float64(node) + 0.5 - coordinate) / s.Bandwidth
		values = append(values, math.Exp(-u*u/2)/(gaussianMass*s.Bandwidth))
	}
	return first, values
}

// Difference returns the largest difference between two surfaces, as a share of want's peak, and an
// error if that is above the tolerance.
func Difference(got, want []float64, tolerance float64) (float64, error) {
	if len(got) != len(want) {
		return 0, fmt.Errorf("the surface has %d nodes, not %d", len(got), len(want))
	}
	largest := 0.0
	for node := range want {
		largest = max(largest, math.Abs(got[node]-want[node]))
	}
	share := largest / floats.Max(want)
	if !(share <= tolerance) {
		return share, fmt.Errorf("the surface is off by %.2g of its peak, and may be by %.2g", share, tolerance)
	}
	return share, nil
}
