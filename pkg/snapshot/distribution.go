package snapshot

import (
	"math"
	"sort"

	"github.com/driftmap/driftmap/pkg/space"
)

// Distribution is the probability distribution of a density on one axis. The density counts as
// constant in each cell, and is scaled to mass 1 on the grid: what fell off an open edge is left out.
// A wrapping axis is cut open at its min.
type Distribution struct {
	axis space.Axis
	// cumulative[i] is the mass of the first i cells.
	cumulative []float64
	masses     []float64
}

// Distribution returns the distribution of a density on one axis, or ErrNoData if it has no mass.
func (s *Surface) Distribution(column string) (*Distribution, error) {
	index, err := s.densityColumn(column)
	if err != nil {
		return nil, err
	}
	grid := s.model.space
	if grid.Dims() != 1 {
		return nil, badQuery("layer %q has %d axes, and a distribution needs one", s.model.Layer.Name, grid.Dims())
	}
	axis := grid.Axis(0)
	d := &Distribution{axis: axis, masses: make([]float64, axis.Cells), cumulative: make([]float64, axis.Cells+1)}
	s.read(index, grid.Whole(), d.masses)
	for i, density := range d.masses {
		d.masses[i] = max(density, 0) * axis.CellSize()
		d.cumulative[i+1] = d.cumulative[i] + d.masses[i]
	}
	if d.Mass() == 0 {
		return nil, s.errEmpty()
	}
	return d, nil
}

// Mass is the density's integral over the grid, before scaling. Well under 1, it says that the axis
// misses part of the data, and that the other figures describe only the rest.
func (d *Distribution) Mass() float64 { return d.cumulative[len(d.masses)] }

// CDF is the probability of a value of at most x.
func (d *Distribution) CDF(x float64) float64 {
	position := (x - d.axis.Min) / d.axis.CellSize()
	switch {
	case math.IsNaN(x):
		return x
	case position <= 0:
		return 0
	case position >= float64(len(d.masses)):
		return 1
	}
	cell, part := math.Modf(position)
	return (d.cumulative[int(cell)] + part*d.masses[int(cell)]) / d.Mass()
}

// Quantile is the least x with CDF(x) ≥ p, also called the value at risk. For p = 0 it is where the
// mass begins.
func (d *Distribution) Quantile(p float64) (float64, error) {
	if !(0 <= p && p <= 1) {
		return 0, badQuery("a probability is from 0 to 1, not %v", p)
	}
	cell, part := d.locate(p)
	return d.coordinate(cell, part), nil
}

// Mean is the expected value.
func (d *Distribution) Mean() float64 { return d.meanFrom(0, 0) }

// CVaR is the conditional value at risk at level p: the mean of the values above Quantile(p).
func (d *Distribution) CVaR(p float64) (float64, error) {
	if _, err := d.Quantile(p); err != nil {
		return 0, err
	}
	return d.meanFrom(d.locate(p)), nil
}

// locate returns the cell that holds the p-quantile, and the part of the cell that lies below it.
func (d *Distribution) locate(p float64) (cell int, part float64) {
	target := p * d.Mass()
	cell = sort.Search(len(d.masses), func(i int) bool { return d.cumulative[i+1] >= target && d.cumulative[i+1] > 0 })
	return cell, min((target-d.cumulative[cell])/d.masses[cell], 1)
}

func (d *Distribution) meanFrom(first int, part float64) float64 {
	mass := (1 - part) * d.masses[first]
	moment := mass * d.coordinate(first, (1+part)/2)
	for cell := first + 1; cell < len(d.masses); cell++ {
		mass += d.masses[cell]
		moment += d.masses[cell] * d.coordinate(cell, 0.5)
	}
	if mass == 0 {
		return d.coordinate(first, part)
	}
	return moment / mass
}

func (d *Distribution) coordinate(cell int, part float64) float64 {
	return d.axis.Min + (float64(cell)+part)*d.axis.CellSize()
}
