package tiled

import (
	"math"
	"slices"

	"github.com/driftmap/driftmap/pkg/space"
)

// The words of a row. The values follow the positions, and the tail follows the values. This layout
// is part of the tile-log and checkpoint formats.
const (
	// WordOrder is the caller's to use.
	WordOrder = iota
	// wordSpread multiplies the kernel's width in cells: the map's stretch times the step's shrink.
	wordSpread
	wordPositions
)

// The tail of a row of an estimator that forgets by time. The time is an int64's bits.
const (
	tailTime = iota
	tailWeight
	decayWords
)

// The tail of a row of a step estimator: the Clock before its step, ρ_t, and the gain, which is
// K_θt(0)/K_θ(0) divided by the number of observations in the step.
const (
	tailStep = iota
	tailScale
	tailExponent
	tailSum
	tailRate
	tailGain
	tailBatch
	stepWords
)

// RowLen is the number of words in a row.
func (m *Model) RowLen() int { return m.rowLen }

// Row starts an observation's row, or reports that the space refuses the point. SetTime or SetStep
// completes it.
func (m *Model) Row(row, coordinates, values []float64) (ok bool) {
	row[wordSpread], ok = m.Space.Locate(row[wordPositions:], coordinates)
	for i, y := range values {
		row[wordPositions+m.dims+i] = y
	}
	return ok
}

// SetTime completes the row of an estimator that forgets by time.
func (m *Model) SetTime(row []float64, unixNano int64, weight float64) {
	row[m.tail+tailTime], row[m.tail+tailWeight] = math.Float64frombits(uint64(unixNano)), weight
}

func (m *Model) timeOf(row []float64) int64 { return int64(math.Float64bits(row[m.tail+tailTime])) }

func (m *Model) valuesOf(row []float64) []float64 { return row[wordPositions+m.dims : m.tail] }

// ValidRows reports whether rows, read from storage, are safe to apply. numbered says whether those
// of a step estimator have been through SetStep.
func (m *Model) ValidRows(rows []float64, numbered bool) bool {
	const huge, maxStretch = 1e120, 12
	if len(rows)%m.rowLen != 0 {
		return false
	}
	for ; len(rows) > 0; rows = rows[m.rowLen:] {
		size, tail := 0.0, rows[m.tail:m.rowLen]
		for _, word := range rows[:m.tail] {
			size += math.Abs(word)
		}
		valid := size <= huge && rows[wordSpread] >= m.minShrink*(1-1e-9) && rows[wordSpread] <= maxStretch
		if m.Steps == nil {
			valid = valid && tail[tailWeight] >= 0 && tail[tailWeight] <= huge
		} else if numbered {
			s := m.stepOf(rows)
			valid = valid && Clock{s.number, s.fade, s.fade, s.sum}.Valid() &&
				s.rate > 0 && s.rate <= huge && tail[tailGain] > 0 && tail[tailGain] <= huge
		}
		if !valid {
			return false
		}
	}
	return true
}

// Outside reports whether a row's point lies beyond an open edge.
func (m *Model) Outside(row []float64) bool {
	for axis, position := range row[wordPositions : wordPositions+m.dims] {
		if position < -0.5 || position > float64(m.cells[axis])-0.5 {
			return !m.Space.IsMap()
		}
	}
	return false
}

// Home returns the tile that counts a row's weight: that of the nearest node.
func (m *Model) Home(row []float64) space.TileID {
	var id space.TileID
	for axis := range m.dims {
		id[axis] = int32(m.nearest(axis, row[wordPositions+axis]) / m.tileSize[axis])
	}
	return id
}

func (m *Model) nearest(axis int, position float64) int {
	return max(0, min(m.cells[axis]-1, int(position+0.5)))
}

// Reacher finds the tiles that rows reach. It is for one goroutine.
type Reacher struct {
	model *Model
	ids   []space.TileID
	spans []space.Span
	along [space.MaxAxes][]int32
}

// NewReacher returns a Reacher for the model's rows.
func (m *Model) NewReacher() *Reacher { return &Reacher{model: m, ids: make([]space.TileID, 1)} }

// Tiles returns, once each, the tiles that must see a row, its home among them. The result is valid
// until the next call.
func (r *Reacher) Tiles(row []float64) []space.TileID {
	m, ids := r.model, r.ids[:1]
	ids[0] = space.TileID{}
	for axis, position := range row[wordPositions : wordPositions+m.dims] {
		// Half a cell more or less than the first and last node is still in their tiles, and the
		// margin absorbs the rounding of perTile.
		reach := m.reach[axis]*row[wordSpread] + tie
		first, last := math.Ceil(position-reach)+0.5, math.Floor(position+reach)+0.5
		if !(first > 0 && first <= last && last < float64(m.cells[axis])) {
			return r.tilesAtEdge(row)
		}
		firstTile, lastTile := int32(first*m.perTile[axis]), int32(last*m.perTile[axis])
		before := len(ids)
		for i := range before {
			ids[i][axis] = firstTile
		}
		for tile := firstTile + 1; tile <= lastTile; tile++ {
			ids = appendAlong(ids, before, axis, tile)
		}
	}
	r.ids = ids
	return ids
}

// appendAlong appends the first n of ids again, moved to tile along axis.
func appendAlong(ids []space.TileID, n, axis int, tile int32) []space.TileID {
	for i := range n {
		ids = append(ids, ids[i])
		ids[len(ids)-1][axis] = tile
	}
	return ids
}

func (r *Reacher) tilesAtEdge(row []float64) []space.TileID {
	m, ids := r.model, r.ids[:1]
	ids[0] = m.Home(row)
	for axis := range m.dims {
		r.spans = m.Space.AppendSpans(r.spans[:0], axis, row[wordPositions+axis], m.reach[axis]*row[wordSpread]+tie)
		if len(r.spans) == 0 {
			return ids[:1]
		}
		before, seen := len(ids), append(r.along[axis][:0], ids[0][axis])
		for _, span := range r.spans {
			for tile := int32(span.First / m.tileSize[axis]); tile <= int32(span.Last/m.tileSize[axis]); tile++ {
				if !slices.Contains(seen, tile) {
					seen, ids = append(seen, tile), appendAlong(ids, before, axis, tile)
				}
			}
		}
		r.along[axis] = seen
	}
	r.ids = ids
	return ids
}
