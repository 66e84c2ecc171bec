package tiled

import (
	"slices"

	"github.com/driftmap/driftmap/internal/simd"
	"github.com/driftmap/driftmap/pkg/space"
)

// Most rows of most layers are plain: they have one or two axes, and their kernel is clear of every
// edge, so that it has one image. Plain rows take loops that make no calls and keep their numbers
// in registers; any other row goes the general way, with the same result.

// Reach is the block of tiles that a plain row reaches. FirstX is negative for any other row.
type Reach = simd.Reach

// Records are observations in columns. Weights is nil if all weigh 1.
type Records struct {
	Coordinates, Values, Weights []float64
	Times                        []int64
}

// Rows does for each of len(reaches) records what Row and SetTime do for one, or leaves blanks for
// SetStep. It numbers their order words from order on, and finds the tiles of those that are plain.
func (m *Model) Rows(rows []float64, reaches []Reach, records Records, order float64) {
	rows = rows[:len(reaches)*m.rowLen]
	if m.dims == 2 && !m.Space.IsMap() {
		m.locateOnPlane(rows, records.Coordinates[:2*len(reaches)])
	} else {
		for i := range reaches {
			m.locate(rows[i*m.rowLen:], records.Coordinates[i*m.dims:][:m.dims])
		}
	}
	m.fillRows(rows, &records, order)
	// How far a shrinking kernel reaches is known only once its row has a step.
	if m.dims <= 2 && (m.Steps == nil || m.Steps.Shrink == nil) {
		m.unit.Reach(reaches, rows[wordSpread:], &m.grid)
		return
	}
	for i := range reaches {
		reaches[i] = simd.NoBlock
	}
}

// Refused reports whether a row that Rows made is of a point that the space refuses.
func Refused(row []float64) bool { return row[wordSpread] == 0 }

// locate leaves a refused row with no spread, and off the grid so that it is not plain.
func (m *Model) locate(row, coordinates []float64) {
	if !m.Row(row, coordinates, nil) {
		row[wordSpread], row[wordPositions] = 0, -2
	}
}

func (m *Model) locateOnPlane(rows, coordinates []float64) {
	ax, ay := m.Space.Axis(0), m.Space.Axis(1)
	for {
		n := locateWithin(rows, m.rowLen, coordinates, &ax, &ay)
		if 2*n == len(coordinates) {
			return
		}
		m.locate(rows[n*m.rowLen:], coordinates[2*n:][:2])
		rows, coordinates = rows[(n+1)*m.rowLen:], coordinates[2*(n+1):]
	}
}

// locateWithin stops at the first point beyond an edge, and returns the number before it.
func locateWithin(rows []float64, rowLen int, coordinates []float64, ax, ay *space.Axis) int {
	left, right, perX := ax.Min, ax.Max, float64(ax.Cells)/(ax.Max-ax.Min)
	top, bottom, perY := ay.Min, ay.Max, float64(ay.Cells)/(ay.Max-ay.Min)
	i := 1
	for at := 0; i < len(coordinates); i, at = i+2, at+rowLen {
		x, y := coordinates[i-1], coordinates[i]
		if !(x >= left && x <= right && y >= top && y <= bottom) {
			break
		}
		row := rows[at : at+wordPositions+2]
		row[wordSpread], row[wordPositions], row[wordPositions+1] = 1, (x-left)*perX-0.5, (y-top)*perY-0.5
	}
	return i / 2
}

func (m *Model) fillRows(rows []float64, records *Records, order float64) {
	rowLen, tail, values := m.rowLen, m.tail, m.Values
	for at, i := 0, 0; values > 0 && at < len(rows); at += rowLen {
		for word := at + tail - values; word < at+tail; word, i = word+1, i+1 {
			rows[word] = records.Values[i]
		}
	}
	if m.Steps != nil {
		for at := 0; at < len(rows); at, order = at+rowLen, order+1 {
			rows[at+WordOrder], *(*[stepWords]float64)(rows[at+tail : at+tail+stepWords]) = order, [stepWords]float64{}
		}
		return
	}
	at, times := 0, records.Times[:len(rows)/rowLen]
	for _, time := range times {
		rows[at+WordOrder], rows[at+tail+tailTime], rows[at+tail+tailWeight] = order, timeWord(time), 1
		at, order = at+rowLen, order+1
	}
	for i := 0; records.Weights != nil && i < len(times); i++ {
		rows[i*rowLen+tail+tailWeight] = records.Weights[i]
	}
}

// Reacher finds the tiles that rows reach. It is for one goroutine.
type Reacher struct {
	model *Model
	ids   []space.TileID
	spans []space.Span
	seen  []int32
}

// NewReacher returns a Reacher for the model's rows.
func (m *Model) NewReacher() *Reacher { return &Reacher{model: m, ids: make([]space.TileID, 1)} }

// appendAlong appends the first n of ids again, moved to tile along axis.
func appendAlong(ids []space.TileID, n, axis int, tile int32) []space.TileID {
	for i := range n {
		ids = append(ids, ids[i])
		ids[len(ids)-1][axis] = tile
	}
	return ids
}

// Tiles returns, once each, the tiles that must see a row, its home among them. The result is valid
// until the next call.
func (r *Reacher) Tiles(row []float64) []space.TileID {
	m, ids := r.model, r.ids[:1]
	ids[0] = m.Home(row)
	for axis := range m.dims {
		r.spans = m.Space.AppendSpans(r.spans[:0], axis, row[wordPositions+axis], m.reach[axis]*row[wordSpread]+tie)
		if len(r.spans) == 0 {
			return ids[:1]
		}
		before := len(ids)
		r.seen = append(r.seen[:0], ids[0][axis])
		for _, span := range r.spans {
			for tile := int32(span.First / m.tileSize[axis]); tile <= int32(span.Last/m.tileSize[axis]); tile++ {
				if !slices.Contains(r.seen, tile) {
					r.seen, ids = append(r.seen, tile), appendAlong(ids, before, axis, tile)
				}
			}
		}
	}
	r.ids = ids
	return ids
}
