package stage

import (
	"github.com/driftmap/driftmap/internal/tiled"
	"github.com/driftmap/driftmap/pkg/space"
)

// position is a place in an input partition: just before record index of the message at offset.
type position struct{ offset, index int64 }

func (p position) before(q position) bool {
	return p.offset < q.offset || p.offset == q.offset && p.index < q.index
}

// A row's order word is its position relative to the batch's first offset, as an exact float64.
const (
	recordsPerOffset = 1 << 24
	offsetsPerBatch  = 1 << 28
)

func (p position) order(from position) float64 {
	return float64((p.offset-from.offset)*recordsPerOffset + p.index)
}

// Batch is all that the records of one input partition, between two positions, mean to one
// partition of the tile log.
type Batch struct {
	source   int
	from, to position
	layers   []layerBatch
}

type layerBatch struct {
	// layer is an index into the plan.
	layer int
	tally tally
	// clocks has the keys that took steps, if the router counts them.
	clocks   []keyClock
	sections []section
}

type keyClock struct {
	key   string
	clock tiled.Clock
}

// section is the rows for one tile, in the order of the input.
type section struct {
	key  string
	id   space.TileID
	rows []float64
}

func (b *Batch) encode(p *Plan, buffer []byte) []byte {
	w := newWriter(buffer, kindBatch)
	w.count(b.source)
	w.position(b.from)
	w.position(b.to)
	w.count(len(b.layers))
	for i := range b.layers {
		part := &b.layers[i]
		w.layer(p.layers[part.layer])
		w.tally(&part.tally)
		w.count(len(part.clocks))
		for _, c := range part.clocks {
			w.text(c.key)
			w.clock(c.clock)
		}
		w.count(len(part.sections))
		for _, s := range part.sections {
			w.text(s.key)
			w.tileID(s.id)
			w.rows(s.rows, p.layers[part.layer].model.RowLen())
		}
	}
	return w.finish()
}

// decode fills b, keeping its rows in arena, which it returns for the next call.
func (b *Batch) decode(p *Plan, data []byte, arena []float64) ([]float64, error) {
	r, arena := newReader(data, kindBatch), arena[:0]
	b.source, b.from, b.to, b.layers = int(r.int()), r.position(), r.position(), b.layers[:0]
	if b.source < 0 || b.from.offset < 0 || b.to.before(b.from) {
		r.fail("impossible positions")
	}
	for n := r.count(1); n > 0 && r.err == nil; n-- {
		part := b.addLayer(r.layer(p), r.tally())
		l := p.layers[part.layer]
		for n := r.count(1); n > 0 && r.err == nil; n-- {
			if part.clocks = append(part.clocks, keyClock{r.text(), r.clock()}); !l.routerCounts {
				r.fail("steps for a layer that has none")
			}
		}
		for n := r.count(1); n > 0 && r.err == nil; n-- {
			s, start := section{key: r.text(), id: r.tileID(l)}, len(arena)
			arena = r.appendRows(arena, l.model.RowLen())
			if s.rows = arena[start:]; r.err == nil && !l.model.ValidRows(s.rows, !l.ownerCounts) {
				r.fail("impossible observations")
			}
			part.sections = append(part.sections, s)
		}
	}
	return arena, r.finish()
}

// addLayer appends an empty part, reusing the memory of the one that was there before.
func (b *Batch) addLayer(layer int, t tally) *layerBatch {
	n := len(b.layers)
	if n == cap(b.layers) {
		b.layers = append(b.layers, layerBatch{})
	}
	b.layers = b.layers[:n+1]
	part := &b.layers[n]
	part.layer, part.tally, part.clocks, part.sections = layer, t, part.clocks[:0], part.sections[:0]
	return part
}
