package snapshot

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/driftmap/driftmap/pkg/space"
)

// Range returns the lowest and the highest value of a column, or ErrNoData if it has none.
func (s *Surface) Range(ctx context.Context, column string) (lo, hi float64, err error) {
	index, err := s.column(column)
	if err != nil {
		return 0, 0, err
	}
	if known, ok := s.ranges.Load(index); ok {
		return known.([2]float64)[0], known.([2]float64)[1], nil
	}
	lo, hi = math.Inf(1), math.Inf(-1)
	unseen := s.model.space.Whole().Len()
	include := func(_ space.Node, values []float64) {
		unseen -= len(values)
		for _, value := range values { // NaN fails both comparisons
			if value < lo {
				lo = value
			}
			if value > hi {
				hi = value
			}
		}
	}
	if err := s.scan(ctx, index, nil, include); err != nil {
		return 0, 0, err
	}
	if unseen > 0 {
		include(space.Node{}, []float64{s.blank(index)})
	}
	if lo > hi {
		return 0, 0, s.errEmpty()
	}
	s.ranges.Store(index, [2]float64{lo, hi})
	return lo, hi, nil
}

func (s *Surface) errEmpty() error {
	return fmt.Errorf("layer %q has %w on its grid", s.model.Layer.Name, ErrNoData)
}

// Extent returns the smallest box that holds, along each axis, a share of the density's mass or the
// regression's support. With a share of 1 it holds every node that has any; a little less leaves out
// strays. Along a wrapping axis, such as longitude, the box may run past the last node and on from the
// first. An empty surface gives ErrNoData.
func (s *Surface) Extent(ctx context.Context, share float64) (space.Box, error) {
	if !(0 < share && share <= 1) {
		return space.Box{}, badQuery("a share is above 0 and at most 1, not %v", share)
	}
	marginals, err := s.marginals(ctx)
	if err != nil {
		return space.Box{}, err
	}
	box := space.Box{Size: space.Node{1, 1, 1, 1}}
	for i, marginal := range marginals {
		maps.DeleteFunc(marginal, func(_ int, mass float64) bool { return mass <= 0 })
		if len(marginal) == 0 {
			return space.Box{}, s.errEmpty()
		}
		box.Origin[i], box.Size[i] = shortestSpan(marginal, share, s.model.space.Axis(i))
	}
	return box, nil
}

// marginals sums the mass or support at each index of each axis.
func (s *Surface) marginals(ctx context.Context) ([]map[int]float64, error) {
	grid, column := s.model.space, 0
	if !s.model.isDensity() {
		column = len(s.model.columns) - 1
	}
	marginals := make([]map[int]float64, grid.Dims())
	for axis := range marginals {
		marginals[axis] = map[int]float64{}
	}
	runs := map[int][]float64{} // the first axis' sums, by a row's first index
	err := s.scan(ctx, column, nil, func(start space.Node, values []float64) {
		if runs[start[0]] == nil {
			runs[start[0]] = make([]float64, len(values))
		}
		run, volume, total := runs[start[0]], 1.0, 0.0
		if s.model.isDensity() {
			volume = grid.CellVolume(start)
		}
		for i, value := range values {
			mass := value * volume
			if mass == 0 {
				mass = min(value, math.SmallestNonzeroFloat64) // underflow must not hide a node
			}
			run[i] += mass
			total += mass
		}
		for axis := 1; axis < len(marginals); axis++ {
			marginals[axis][start[axis]] += total
		}
	})
	for start, run := range runs {
		for i, mass := range run {
			marginals[0][start+i] = mass
		}
	}
	return marginals, err
}

// shortestSpan finds the shortest run of indices that holds a share of the masses.
func shortestSpan(masses map[int]float64, share float64, axis space.Axis) (origin, size int) {
	indices := slices.Sorted(maps.Keys(masses))
	count := len(indices)
	if axis.Boundary == space.Wrap {
		for _, index := range indices[:count] {
			indices = append(indices, index+axis.Cells)
		}
	}
	before := make([]float64, len(indices)+1)
	for i, index := range indices {
		mass := masses[index%axis.Cells]
		if share == 1 {
			mass = 1 // counted exactly, where rounding would lose the faintest
		}
		before[i+1] = before[i] + mass
	}
	origin, size = indices[0], indices[count-1]-indices[0]+1
	for first, last := 0, 0; first < count; first++ {
		last = max(last, first)
		for last < len(indices) && before[last+1]-before[first] < share*before[count] {
			last++
		}
		if last < len(indices) && indices[last]-indices[first]+1 < size {
			origin, size = indices[first], indices[last]-indices[first]+1
		}
	}
	return origin, size
}
