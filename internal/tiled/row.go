package tiled

import (
	"math"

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
	row[m.tail+tailTime], row[m.tail+tailWeight] = timeWord(unixNano), weight
}

func timeWord(unixNano int64) float64 { return math.Float64frombits(uint64(unixNano)) }

func (m *Model) timeOf(row []float64) int64 { return int64(math.Float64bits(row[m.tail+tailTime])) }

// ValidRows reports whether rows, read from storage, are safe to apply. numbered says whether those
// of a step estimator have been through SetStep.
func (m *Model) ValidRows(rows []float64, numbered bool) bool {
	const huge = 1e120
	rowLen, tail := m.rowLen, m.tail
	within := func(word int, least, most float64) bool {
		for at := word; at < len(rows); at += rowLen {
			if !(rows[at] >= least && rows[at] <= most) {
				return false
			}
		}
		return true
	}
	largest := huge / float64(tail)
	valid := len(rows)%rowLen == 0 && within(WordOrder, -largest, largest) && within(wordSpread, m.minShrink*(1-1e-9), m.maxStretch())
	for word := wordPositions; word < tail; word++ {
		valid = valid && within(word, -largest, largest)
	}
	if m.Steps == nil {
		return valid && within(tail+tailWeight, 0, huge)
	}
	const positive, longest = math.SmallestNonzeroFloat64, 1 << 62
	return valid && (!numbered ||
		within(tail+tailStep, 0, longest) && within(tail+tailScale, 1.0/(1<<fadeBits), 1) && within(tail+tailExponent, 0, longest) &&
			within(tail+tailSum, 0, math.MaxFloat64) && within(tail+tailRate, positive, huge) && within(tail+tailGain, positive, huge))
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
