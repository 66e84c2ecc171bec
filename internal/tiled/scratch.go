package tiled

import "github.com/driftmap/driftmap/pkg/space"

// scratch is working memory that a brush lends to tiles, so that they allocate nothing per row.
type scratch struct {
	// sums are all zeros between steps.
	sums    [][]float64
	growth  [chunkRows]float64
	values  []float64
	surface []float64
	point   [space.MaxAxes]float64
}

func grown[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n)
	}
	return s[:n]
}

// sumStep paints one step's rows on scratch planes: Σ k, then Σ k·y for each value, where k is the
// kernel with a peak of 1. The caller must pass the planes to eachTouched, which clears them.
func (b *Brush) sumStep(m *Model, l *layout, rows []float64) [][]float64 {
	for len(b.scratch.sums) <= m.Values {
		b.scratch.sums = append(b.scratch.sums, nil)
	}
	sums := b.scratch.sums[:1+m.Values]
	for i := range sums {
		sums[i] = grown(sums[i], l.length)
	}
	b.begin(m, l, sums, strokeAdd)
	b.tracking = true
	for at := 0; at < len(rows); at += m.rowLen {
		b.queue(rows, at, unbounded(1))
	}
	b.drain(rows)
	return sums
}

// eachTouched calls visit for runs of nodes that cover all that sumStep reached, with the first one's
// index in a padded plane and among the tile's nodes, and the run's Σ k. That is 0 at nodes that
// were not reached or were already visited. After an error it only clears the rest.
func (b *Brush) eachTouched(sums [][]float64, visit func(padded, node int, kernels []float64) error) (err error) {
	stride, width := b.layout.strides[1], b.layout.box.Size[0]
	for _, a := range b.areas {
		padded, node := a.offset, b.layout.nodeAt(a.offset)
		for range a.height {
			if err == nil {
				err = visit(padded, node, sums[0][padded:][:a.width])
			}
			for _, sum := range sums {
				clear(sum[padded:][:a.width])
			}
			padded, node = padded+stride, node+width
		}
	}
	return err
}
