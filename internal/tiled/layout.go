package tiled

import (
	"math"

	"github.com/driftmap/driftmap/internal/simd"
	"github.com/driftmap/driftmap/pkg/space"
)

// layout places a tile's nodes in a plane. Rows along the first axis are padded to whole vectors.
type layout struct {
	box space.Box
	// strides[a] is the distance between neighbours along axis a.
	strides space.Node
	length  int
	frame   simd.Frame
}

func (m *Model) newLayout(box space.Box) layout {
	stride := (box.Size[0] + simd.Lanes - 1) / simd.Lanes * simd.Lanes
	// Rows that are a power of two apart would compete for the same cache sets.
	if box.Size[1] > 1 && stride%64 == 0 {
		stride += simd.Lanes
	}
	l := layout{box: box, strides: space.Node{1, stride, stride * box.Size[1], stride * box.Size[1] * box.Size[2]}}
	l.length = l.strides[3] * box.Size[3]
	// A space with one axis is treated as one row of a plane.
	l.frame = simd.Frame{Margin: [2]float64{1: 0.5}, RowLen: m.rowLen, Stride: stride}
	for axis := range 2 {
		f := &l.frame
		f.Cells[axis], f.Origin[axis], f.End[axis] = float64(m.cells[axis]), float64(box.Origin[axis]), float64(box.Origin[axis]+box.Size[axis])
		f.PerTile[axis] = m.perTile[axis]
		if f.Scale[axis] = m.perSigma[min(axis, m.dims-1)]; axis < m.dims {
			f.Reach[axis], f.Margin[axis], f.Used[axis] = m.reach[axis], tie, math.MaxUint64
		}
	}
	return l
}

// rows calls visit with the start of each row, in a padded plane and among the box's nodes.
func (l *layout) rows(visit func(padded, node int)) {
	for row := range l.length / l.strides[1] {
		visit(row*l.strides[1], row*l.box.Size[0])
	}
}

// compact copies a padded plane's nodes to dst.
func (l *layout) compact(dst, plane []float64) {
	l.rows(func(padded, node int) { copy(dst[node:][:l.box.Size[0]], plane[padded:]) })
}

// expand is the inverse of compact.
func (l *layout) expand(plane, src []float64) {
	l.rows(func(padded, node int) { copy(plane[padded:], src[node:][:l.box.Size[0]]) })
}

// nodeAt converts an index in a padded plane to one among the box's nodes.
func (l *layout) nodeAt(padded int) int {
	return padded/l.strides[1]*l.box.Size[0] + padded%l.strides[1]
}
