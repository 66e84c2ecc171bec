package tiled

import (
	"slices"

	"github.com/driftmap/driftmap/pkg/space"
)

// Most rows of most layers are plain: they have one or two axes, and their kernel is clear of every
// edge, so that it has one image. Plain rows take loops that make no calls and keep their numbers
// in registers; any other row goes the general way, with the same result.

// Reach is the block of tiles that a plain row reaches along the first two axes.
type Reach struct {
	FirstX, LastX, FirstY, LastY int32
}

// The values of Reach.FirstX for a row that is not plain, and for one that the space refuses.
const (
	NotPlain = -1
	Refused  = -2
)

// Records are observations in columns. Weights is nil if all weigh 1.
type Records struct {
	Coordinates, Values, Weights []float64
	Times                        []int64
}

// Rows does for each of len(reaches) records what Row and SetTime do for one, or leaves blanks for
// SetStep. It numbers their order words from order on, and finds the tiles of those that are plain.
func (m *Model) Rows(rows []float64, reaches []Reach, records Records, order float64) {
	if m.dims == 2 && !m.Space.IsMap() {
		m.locateOnPlane(rows, reaches, records.Coordinates)
	} else {
		for i := range reaches {
			reaches[i].FirstX = NotPlain
			if !m.Row(rows[i*m.rowLen:], records.Coordinates[i*m.dims:][:m.dims], nil) {
				reaches[i].FirstX = Refused
			}
		}
	}
	m.fillRows(rows[:len(reaches)*m.rowLen], &records, order)
	// How far a shrinking kernel reaches is known only once its row has a step.
	if m.dims <= 2 && (m.Steps == nil || m.Steps.Shrink == nil) {
		m.findReaches(rows, reaches)
	}
}

func (m *Model) locateOnPlane(rows []float64, reaches []Reach, coordinates []float64) {
	ax, ay, rowLen := m.Space.Axis(0), m.Space.Axis(1), m.rowLen
	perX, perY := float64(ax.Cells)/(ax.Max-ax.Min), float64(ay.Cells)/(ay.Max-ay.Min)
	for i := range reaches {
		point, row := (*[2]float64)(coordinates[2*i:]), (*[wordPositions + 2]float64)(rows[i*rowLen:])
		reaches[i].FirstX = NotPlain
		if x, y := point[0], point[1]; x >= ax.Min && x <= ax.Max && y >= ay.Min && y <= ay.Max {
			row[wordSpread], row[wordPositions], row[wordPositions+1] = 1, (x-ax.Min)*perX-0.5, (y-ay.Min)*perY-0.5
		} else if !m.Row(row[:], point[:], nil) {
			reaches[i].FirstX = Refused
		}
	}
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
			rows[at+WordOrder], *(*[stepWords]float64)(rows[at+tail:]) = order, [stepWords]float64{}
		}
		return
	}
	weights := records.Weights
	for i, time := range records.Times[:len(rows)/rowLen] {
		weight := 1.0
		if weights != nil {
			weight = weights[i]
		}
		words := (*[decayWords]float64)(rows[i*rowLen+tail:])
		rows[i*rowLen+WordOrder], words[tailTime], words[tailWeight] = order, timeWord(time), weight
		order++
	}
}

// plainSpan returns the first and last node under a kernel, as space.AppendSpans would if the first
// is above 1 and the last is within the axis.
func plainSpan(position, reach float64) (first, last int) {
	return int(position-reach) + 1, int(position + reach)
}

func (m *Model) findReaches(rows []float64, reaches []Reach) {
	rowLen, planar := m.rowLen, m.dims == 2
	reachX, perTileX, cellsX := m.reach[0], m.perTile[0], m.cells[0]
	reachY, perTileY, cellsY := m.reach[1], m.perTile[1], m.cells[1]
	for i := range reaches {
		// A node's middle is half a cell from any tile's edge, which absorbs the rounding of perTile.
		row, r := (*[wordPositions + 2]float64)(rows[i*rowLen:]), &reaches[i]
		left, right := plainSpan(row[wordPositions], reachX*row[wordSpread]+tie)
		if r.FirstX == Refused || left <= 1 || right >= cellsX || left > right {
			continue
		}
		top, bottom := 0, 0
		if planar {
			if top, bottom = plainSpan(row[wordPositions+1], reachY*row[wordSpread]+tie); top <= 1 || bottom >= cellsY || top > bottom {
				continue
			}
		}
		r.FirstX, r.LastX = int32((float64(left)+0.5)*perTileX), int32((float64(right)+0.5)*perTileX)
		r.FirstY, r.LastY = int32((float64(top)+0.5)*perTileY), int32((float64(bottom)+0.5)*perTileY)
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
