package tiled

import (
	"math"

	"github.com/driftmap/driftmap/internal/simd"
	"github.com/driftmap/driftmap/pkg/space"
)

// A tile that forgets by time holds Σ w·k in its first plane and Σ w·k·y in the others, where k is
// the kernel with a peak of 1 and w = weight · 2^((t − Reference)/half-life). Instead of old nodes
// fading, new observations grow, so an update touches only its footprint and order does not matter.

const (
	// rebaseAfter is how many half-lives Newest may be ahead of Reference.
	rebaseAfter = 64
	// tooOld is how many half-lives behind Reference an observation adds nothing that a float64
	// sum could show.
	tooOld = 600

	chunkRows = 256
)

// HalfLives returns the number of half-lives from one time to another, or 0 if nothing is forgotten.
func (m *Model) HalfLives(from, to int64) float64 {
	if m.HalfLife == 0 {
		return 0
	}
	return elapsed(from, to) / float64(m.HalfLife)
}

// elapsed is to − from, also where that overflows an int64.
func elapsed(from, to int64) float64 {
	if difference := to - from; (difference >= 0) == (to >= from) {
		return float64(difference)
	}
	return float64(to) - float64(from)
}

func (t *Tile) addDecaying(b *Brush, rows []float64) {
	m := t.model
	if len(rows) == 0 {
		return
	}
	order := t.sweepOrder(b, rows)
	if t.Newest == math.MinInt64 {
		t.Reference = m.timeOf(rows)
	}
	for at := 0; at < len(rows); at += m.rowLen {
		t.Newest = max(t.Newest, m.timeOf(rows[at:]))
	}
	if m.HalfLives(t.Reference, t.Newest) > rebaseAfter {
		t.rebase()
	}
	b.begin(m, &t.layout, t.planes, strokeAdd)
	for len(order) > 0 {
		chunk := order[:min(chunkRows, len(order))]
		t.addChunk(b, rows, chunk)
		order = order[len(chunk):]
	}
	b.flush()
}

// sweepOrder returns where the rows start, in an order that sweeps down the tile. A tile outgrows
// the first-level cache, but the band of it under a few consecutive rows does not.
func (t *Tile) sweepOrder(b *Brush, rows []float64) []int32 {
	const bandHeight = 4
	m, box := t.model, &t.layout.box
	order := grown(b.scratch.order, len(rows)/m.rowLen)
	b.scratch.order = order
	axis := m.dims - 1
	bands := box.Size[axis]/bandHeight + 1
	if axis == 0 || len(order) < bands {
		for i := range order {
			order[i] = int32(i * m.rowLen)
		}
		return order
	}
	starts := grown(b.scratch.counts, bands+1)
	b.scratch.counts = starts
	clear(starts)
	band := func(at int) int {
		return max(0, min(bands-1, (int(rows[at+wordPositions+axis])-box.Origin[axis])/bandHeight))
	}
	for at := 0; at < len(rows); at += m.rowLen {
		starts[band(at)+1]++
	}
	for i := range bands {
		starts[i+1] += starts[i]
	}
	for at := 0; at < len(rows); at += m.rowLen {
		next := &starts[band(at)]
		order[*next] = int32(at)
		*next++
	}
	return order
}

func (t *Tile) addChunk(b *Brush, rows []float64, starts []int32) {
	m, perNanosecond := t.model, t.model.HalfLives(0, 1)
	growth := b.scratch.weights[:(len(starts)+simd.Lanes-1)/simd.Lanes*simd.Lanes]
	clear(growth[len(starts):])
	for i, at := range starts {
		if growth[i] = elapsed(t.Reference, m.timeOf(rows[at:])) * perNanosecond; growth[i] < -tooOld {
			growth[i] = -tooOld - 1
		}
	}
	m.unit.Exp2(growth)
	from, to := t.homeRange()
	for i, at := range starts {
		row := rows[at:][:m.rowLen]
		weight := row[m.tail+tailWeight] * growth[i]
		if weight == 0 || growth[i] < 0x1p-600 {
			continue
		}
		away := 0
		for axis, position := range row[wordPositions : wordPositions+m.dims] {
			node := int(position + 0.5)
			away |= (node - from[axis]) | (to[axis] - node)
		}
		// The sign of away says whether this is the row's home; a branch on it is hard to predict.
		t.Weight += weight * float64(1+away>>63)
		b.paint(row, weight, m.valuesOf(row))
	}
}

// homeRange returns the first and last node, along each axis, whose nearest tile this is.
func (t *Tile) homeRange() (from, to space.Node) {
	const beyond = 1 << 60
	for axis, origin := range t.layout.box.Origin {
		from[axis], to[axis] = origin, origin+t.layout.box.Size[axis]-1
		if origin == 0 {
			from[axis] = -beyond
		}
		if to[axis] == t.model.cells[axis]-1 {
			to[axis] = beyond
		}
	}
	return from, to
}

func (t *Tile) rebase() {
	factor := t.aging()
	t.Reference, t.Weight = t.Newest, t.Weight*factor
	for i, support := range t.planes[0] {
		keep := factor
		if support*factor < negligible {
			keep = 0
		}
		for _, plane := range t.planes {
			plane[i] *= keep
		}
	}
}

// aging is the factor that brings the planes from Reference to Newest.
func (t *Tile) aging() float64 {
	if t.Newest == math.MinInt64 {
		return 1
	}
	return math.Exp2(-t.model.HalfLives(t.Reference, t.Newest))
}

// HomeWeight is Σ wᵢ over the observations whose home the tile is, as of Newest.
func (t *Tile) HomeWeight() float64 { return t.Weight * t.aging() }

func (t *Tile) readDecaying(b *Brush, out []float64) (err error) {
	m, nodes, width := t.model, t.layout.box.Len(), t.layout.box.Size[0]
	factor, last := t.aging(), out[m.Values*nodes:]
	if m.Values == 0 {
		factor *= m.peak
	}
	t.layout.rows(func(padded, node int) {
		for i, sum := range t.planes[0][padded:][:width] {
			last[node+i] = sum * factor
		}
	})
	if m.Values == 0 {
		return nil
	}
	y := grown(b.scratch.values, m.Values)
	b.scratch.values = y
	constrained := !m.Coupled() && (m.NodeSet != nil || !m.Feasible.Free())
	t.layout.rows(func(padded, node int) {
		for i := range width {
			clear(y)
			if last[node+i] > 0 {
				for v := range y {
					y[v] = t.planes[1+v][padded+i] / t.planes[0][padded+i]
				}
				if constrained && err == nil {
					err = t.project(node+i, y)
				}
			}
			for v := range y {
				out[v*nodes+node+i] = y[v]
			}
		}
	})
	return err
}
