package snapshot

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/driftmap/driftmap/pkg/space"
)

const (
	maxHotSpots = 1000
	// hotSpotSpacing is the least distance between hot spots, in bandwidths.
	hotSpotSpacing = 2
	// solidSupport is the support below which a regression's value says little.
	solidSupport = 0.5
)

// HotSpot is a local maximum.
type HotSpot struct {
	// Point holds the coordinates of the node.
	Point []float64
	Value float64
}

type peak struct {
	node  space.Node
	value float64
}

// HotSpots returns up to n ≤ 1000 local maxima of a column, the highest first. A maximum within two
// bandwidths of a higher one is part of it. A regression's values count only where the support is at
// least ½, or half of the highest support if that is less.
func (s *Surface) HotSpots(ctx context.Context, column string, n int) ([]HotSpot, error) {
	index, err := s.column(column)
	if err != nil {
		return nil, err
	}
	if n < 1 || n > maxHotSpots {
		return nil, badQuery("ask for 1 to %d hot spots, not %d", maxHotSpots, n)
	}
	peaks, err := s.localMaxima(ctx, index)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(peaks, func(a, b peak) int {
		return cmp.Or(cmp.Compare(b.value, a.value), slices.Compare(a.node[:], b.node[:]))
	})
	var kept []peak
	spots := []HotSpot{}
	for i := 0; i < len(peaks) && len(kept) < n && ctx.Err() == nil; i++ {
		if !slices.ContainsFunc(kept, func(higher peak) bool { return s.near(higher.node, peaks[i].node) }) {
			kept = append(kept, peaks[i])
			spots = append(spots, HotSpot{Point: s.coordinates(peaks[i].node), Value: peaks[i].value})
		}
	}
	return spots, ctx.Err()
}

func (s *Surface) localMaxima(ctx context.Context, column int) ([]peak, error) {
	counts, err := s.hotSpotFilter(ctx, column)
	if err != nil {
		return nil, err
	}
	var peaks []peak
	err = s.scan(ctx, column, nil, func(start space.Node, values []float64) {
		beatenAlongRow := func(i, by int) bool {
			return by >= 0 && by < len(values) && (values[by] > values[i] || values[by] == values[i] && by < i) &&
				counts(peak{shifted(start, by), values[by]})
		}
		for i, value := range values {
			candidate := peak{shifted(start, i), value}
			if !beatenAlongRow(i, i-1) && !beatenAlongRow(i, i+1) && counts(candidate) && s.isPeak(column, candidate, counts) {
				peaks = append(peaks, candidate)
			}
		}
	})
	return peaks, err
}

// hotSpotFilter returns the test of whether a node's value counts.
func (s *Surface) hotSpotFilter(ctx context.Context, column int) (func(peak) bool, error) {
	if !math.IsNaN(s.blank(column)) {
		return func(p peak) bool { return p.value > 0 }, nil
	}
	support, highest := len(s.model.columns)-1, 0.0
	err := s.scan(ctx, support, nil, func(_ space.Node, values []float64) { highest = max(highest, slices.Max(values)) })
	least := min(solidSupport, highest/2)
	return func(p peak) bool { return !math.IsNaN(p.value) && s.nodeValue(support, p.node) >= least }, err
}

// isPeak compares a node with all its neighbours. Of equal neighbours, the first in index order wins.
func (s *Surface) isPeak(column int, candidate peak, counts func(peak) bool) bool {
	around := space.Box{Size: space.Node{1, 1, 1, 1}}
	for axis := range s.model.space.Dims() {
		around.Origin[axis], around.Size[axis] = candidate.node[axis]-1, 3
	}
	for _, neighbour := range around.Nodes() {
		node, ok := s.onGrid(neighbour)
		if !ok {
			continue
		}
		value := s.nodeValue(column, node)
		wins := value > candidate.value || value == candidate.value && slices.Compare(node[:], candidate.node[:]) < 0
		if wins && counts(peak{node, value}) {
			return false
		}
	}
	return true
}

// near reports whether two nodes are within hotSpotSpacing bandwidths.
func (s *Surface) near(a, b space.Node) bool {
	grid, squared := s.model.space, 0.0
	for i, bandwidth := range s.model.Layer.Bandwidth {
		axis := grid.Axis(i)
		cells, cellSize := max(a[i]-b[i], b[i]-a[i]), axis.CellSize()
		if axis.Boundary == space.Wrap {
			cells = min(cells, axis.Cells-cells)
		}
		if grid.IsMap() {
			cellSize = math.Sqrt(grid.CellVolume(a))
		}
		offset := float64(cells) * cellSize / bandwidth
		squared += offset * offset
	}
	return squared < hotSpotSpacing*hotSpotSpacing
}

func shifted(node space.Node, along int) space.Node {
	node[0] += along
	return node
}
