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
	if t.Newest == math.MinInt64 && len(rows) > 0 {
		t.Reference = m.timeOf(rows)
	}
	b.begin(m, &t.layout, t.planes, strokeAdd)
	for len(rows) > 0 {
		some := rows[:min(len(rows), chunkRows*m.rowLen)]
		growth := t.growth(b, some)
		inks := b.inks[:len(growth)]
		m.weigh(inks, some, growth)
		t.Weight += t.atHome(some, growth)
		b.paintAll(some, inks)
		rows = rows[len(some):]
	}
}

// growth moves Newest past the rows, and returns 2^((t − Reference)/half-life) for each.
func (t *Tile) growth(b *Brush, rows []float64) []float64 {
	m, count := t.model, len(rows)/t.model.rowLen
	growth := b.scratch.growth[:(count+simd.Lanes-1)/simd.Lanes*simd.Lanes]
	clear(growth[count:])
	perNanosecond, newest, reference, at, rowLen := m.HalfLives(0, 1), t.Newest, t.Reference, m.tail+tailTime, m.rowLen
	for i := range growth[:count] {
		time := int64(math.Float64bits(rows[at]))
		halfLives := elapsed(reference, time) * perNanosecond
		if halfLives < -tooOld {
			halfLives = -tooOld - 1
		}
		growth[i], newest, at = halfLives, max(newest, time), at+rowLen
	}
	if t.Newest = newest; m.HalfLives(t.Reference, t.Newest) > rebaseAfter {
		t.rebase()
		return t.growth(b, rows)
	}
	m.unit.Exp2(growth)
	return growth[:count]
}

// weigh multiplies each row's growth by its weight, and makes that its ink.
func (m *Model) weigh(inks []simd.Ink, rows, growth []float64) {
	at, rowLen := m.tail+tailWeight, m.rowLen
	for i, weight := range growth[:len(inks)] {
		if weight < 1.0/(1<<(tooOld/2))/(1<<(tooOld/2)) {
			weight = 0
		}
		weight, at = weight*rows[at], at+rowLen
		growth[i], inks[i] = weight, unbounded(weight)
	}
}

// atHome returns the sum of the weights of the rows whose home the tile is, and spoils the weights.
func (t *Tile) atHome(rows, weights []float64) (total float64) {
	from, to := t.homeRange()
	rowLen := t.model.rowLen
	for axis := range t.model.dims {
		at, first, last := wordPositions+axis, from[axis], to[axis]
		total = 0
		for i, weight := range weights {
			// The sign says whether the row is away; a branch on it is hard to predict.
			node := int(rows[at] + 0.5)
			weight = math.Float64frombits(math.Float64bits(weight) &^ uint64(((node-first)|(last-node))>>63))
			weights[i], total, at = weight, total+weight, at+rowLen
		}
	}
	return total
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
