package snapshot

import (
	"context"
	"math"

	"github.com/driftmap/driftmap/pkg/space"
)

// Total is the integral of a density over a region.
type Total struct {
	// Mass is the share of the observations' weight that lies in the region.
	Mass float64
	// Rate is the weight that arrives there per hour. It is 0 in a layer that has no rate column.
	Rate float64
}

// MassInBox integrates a density over the box from lo to hi, which have one coordinate per axis, or
// a longitude and a latitude. The density counts as constant in each cell, and a cell that the box
// cuts counts in part. Bounds may lie beyond the grid or be infinite. On a wrapping axis lo may be
// above hi, as in a box across the antimeridian.
func (s *Surface) MassInBox(ctx context.Context, column string, lo, hi []float64) (Total, error) {
	index, err := s.densityColumn(column)
	if err != nil {
		return Total{}, err
	}
	grid := s.model.space
	if len(lo) != grid.Dims() || len(hi) != grid.Dims() {
		return Total{}, badQuery("a box of layer %q has %d coordinates at each corner", s.model.Layer.Name, grid.Dims())
	}
	sides := make([]spans, grid.Dims())
	for axis := range sides {
		if sides[axis], err = s.side(axis, lo[axis], hi[axis]); err != nil {
			return Total{}, err
		}
	}
	touches := func(box space.Box) bool {
		for axis, side := range sides {
			if side.overlap(box.Origin[axis], box.Size[axis]) == 0 {
				return false
			}
		}
		return true
	}
	mass := 0.0
	err = s.scan(ctx, index, touches, func(start space.Node, values []float64) {
		volume := grid.CellVolume(start)
		for axis := 1; axis < len(sides); axis++ {
			volume *= sides[axis].overlap(start[axis], 1)
		}
		mass += volume * sides[0].integrate(start[0], values)
	})
	return s.total(mass), err
}

func (s *Surface) total(mass float64) Total {
	if s.model.hasRate() {
		return Total{Mass: mass, Rate: mass * s.ratePerDensity()}
	}
	return Total{Mass: mass}
}

// densityColumn resolves the name of a column that can be integrated to a mass.
func (s *Surface) densityColumn(name string) (int, error) {
	index, err := s.column(name)
	switch {
	case err != nil:
		return 0, err
	case !s.model.isDensity():
		return 0, badQuery("layer %q is a regression, and only a density has mass", s.model.Layer.Name)
	case s.model.hasRate() && index > 0:
		return 0, nil // the rate has the density's shape
	}
	return index, nil
}

// side converts an interval of coordinates to cells.
func (s *Surface) side(index int, lo, hi float64) (spans, error) {
	grid := s.model.space
	axis := grid.Axis(index)
	if math.IsNaN(lo) || math.IsNaN(hi) || lo > hi && axis.Boundary != space.Wrap {
		return nil, badQuery("%q cannot run from %v to %v", axis.Field, lo, hi)
	}
	if axis.Boundary != space.Wrap {
		from, to := s.edge(index, lo), s.edge(index, hi)
		return spans{{min(from, to), max(from, to)}}, nil // latitude runs against the index
	}
	if math.IsInf(lo, -1) {
		lo = min(axis.Min, hi)
	}
	if math.IsInf(hi, 1) {
		hi = max(axis.Max, lo)
	}
	from, to, cells := grid.Position(index, lo)+0.5, grid.Position(index, hi)+0.5, float64(axis.Cells)
	if !finite(from) || !finite(to) {
		return nil, badQuery("%q cannot run from %v to %v", axis.Field, lo, hi)
	}
	if from > to {
		to = from + floorMod(to-from, cells)
	}
	return spans{}.addWrapped(from, to, cells), nil
}

// edge is how many cells lie before a coordinate, which is first moved onto the axis.
func (s *Surface) edge(index int, coordinate float64) float64 {
	axis := s.model.space.Axis(index)
	return s.model.space.Position(index, min(max(coordinate, axis.Min), axis.Max)) + 0.5
}

// span is an interval of an axis, measured so that cell i runs from i to i+1.
type span struct{ from, to float64 }

type spans []span

// addWrapped adds an interval of a circle, in one piece or two.
func (s spans) addWrapped(from, to, period float64) spans {
	length := to - from
	if length >= period {
		return append(s, span{0, period})
	}
	from = floorMod(from, period)
	if to = from + length; to > period {
		return append(s, span{from, period}, span{0, to - period})
	}
	return append(s, span{from, to})
}

// overlap is the length that the spans share with count cells from first.
func (s spans) overlap(first, count int) float64 {
	length := 0.0
	for _, part := range s {
		length += max(0, min(part.to, float64(first+count))-max(part.from, float64(first)))
	}
	return length
}

// integrate sums values, those of the cells from first on, each by the part of it that the spans cover.
func (s spans) integrate(first int, values []float64) float64 {
	sum := 0.0
	for _, part := range s {
		from, to := max(part.from-float64(first), 0), min(part.to-float64(first), float64(len(values)))
		for i := int(from); float64(i) < to; i++ {
			sum += values[i] * (min(to, float64(i+1)) - max(from, float64(i)))
		}
	}
	return sum
}
