package stage

import (
	"slices"

	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/internal/tiled"
	"github.com/driftmap/driftmap/pkg/space"
)

// layerRouter is one layer's part of a Router.
type layerRouter struct {
	*layer
	register
	reacher *tiled.Reacher
	tally   tally

	// The open round: each record's row once, and a list of the copies to make of them.
	rows      []float64
	copies    []rowCopy
	open      []*slot
	stepped   []*routedKey
	openBytes []int

	lastKey *routedKey
	reached []*slot
}

type rowCopy struct{ slot, row int32 }

func newLayerRouter(p *Plan, l *layer, openBytes []int) *layerRouter {
	return &layerRouter{
		layer: l, register: register{plan: p, keys: map[string]*routedKey{}},
		reacher: l.model.NewReacher(), tally: newTally(), openBytes: openBytes,
	}
}

// route takes the records from start to end; order is the first one's order word.
func (l *layerRouter) route(times []int64, c *observe.Columns, start, end int, order float64) {
	m := l.model
	dims, values, rowLen := m.Space.Dims(), m.Values, m.RowLen()
	l.rows = slices.Grow(l.rows, (end-start)*rowLen)
	key, weight := "", 1.0
	for i := start; i < end; i++ {
		reason := c.Reasons[i]
		if reason == observe.Accepted {
			row := l.rows[len(l.rows):][:rowLen]
			if c.Keys != nil {
				key = c.Keys[i]
			}
			if c.Weights != nil {
				weight = c.Weights[i]
			}
			reason = observe.OutOfRange
			if m.Row(row, c.Coordinates[i*dims:][:dims], c.Values[i*values:][:values]) {
				row[tiled.WordOrder] = order + float64(i-start)
				reason = l.place(row, key, times[i], weight)
			}
			c.Reasons[i] = reason
		}
		l.tally.byReason[reason]++
	}
}

// place completes the row, which is the next of l.rows, and copies it to all its tiles or to none.
func (l *layerRouter) place(row []float64, name string, time int64, weight float64) observe.Reason {
	m, key := l.model, l.lastKey
	if key == nil || key.name != name {
		if key = l.keys[name]; key == nil {
			key = l.newKey(name)
		}
		l.lastKey = key
	}
	switch {
	case l.routerCounts:
		m.SetStep(row, &key.counter, l.Step.Batch)
	case l.ownerCounts:
		m.ClearStep(row)
	default:
		m.SetTime(row, time, weight)
	}
	ids := l.reacher.Tiles(row)
	if !l.lookUp(key, ids) {
		if reason := l.admit(key, ids, time); reason != observe.Accepted {
			return reason
		}
	}
	age := time
	if l.routerCounts {
		l.count(row, key)
		age = key.counter.Fade.Exponent
	}
	for _, s := range l.reached {
		if age > s.until {
			l.extend(s, age)
		}
		l.copyTo(s)
	}
	l.rows = l.rows[:len(l.rows)+len(row)]
	l.tally.clock = max(l.tally.clock, time)
	if m.Outside(row) {
		l.tally.outside++
	}
	return observe.Accepted
}

// lookUp sets reached to the key's slots for ids, and reports whether it has them all.
func (l *layerRouter) lookUp(key *routedKey, ids []space.TileID) bool {
	l.reached = l.reached[:0]
	for i := range ids {
		id := &ids[i]
		recent := &l.recent[(key.hash+uint64(id[0])+uint64(id[1])*23+uint64(id[2])*197+uint64(id[3])*461)%recentSlots]
		s := *recent
		if s == nil || s.key != key || s.id != *id {
			if s = key.slots[*id]; s == nil {
				return false
			}
			*recent = s
		}
		l.reached = append(l.reached, s)
	}
	return true
}

func (l *layerRouter) count(row []float64, key *routedKey) {
	l.model.Count(row, &key.counter)
	if key.stepped {
		return
	}
	key.stepped, l.stepped = true, append(l.stepped, key)
	for partition := range l.openBytes {
		l.openBytes[partition] += clockBytes + len(key.name)
	}
}

func (l *layerRouter) copyTo(s *slot) {
	if s.copies == 0 {
		s.index, l.open = int32(len(l.open)), append(l.open, s)
		l.openBytes[s.partition] += sectionBytes + len(s.key.name)
	}
	s.copies++
	l.copies = append(l.copies, rowCopy{s.index, int32(len(l.rows))})
	l.openBytes[s.partition] += 8 * l.model.RowLen()
}

// seal adds the layer's part to each batch. It gathers rows by tile in free, and returns what is left.
func (l *layerRouter) seal(index int, batches []Batch, free []float64) []float64 {
	for i := range batches {
		part := batches[i].addLayer(index, l.tally)
		for _, key := range l.stepped {
			part.clocks = append(part.clocks, keyClock{key.name, key.counter.Clock})
		}
	}
	for _, key := range l.stepped {
		key.stepped, l.unsaved[key.hash%shards] = false, true
	}
	rowLen, used := l.model.RowLen(), 0
	for _, s := range l.open {
		part, size := &batches[s.partition].layers[index], s.copies*rowLen
		part.sections = append(part.sections, section{s.key.name, s.id, free[used:][:size]})
		s.write, s.copies, used = used, 0, used+size
	}
	for _, c := range l.copies {
		s := l.open[c.slot]
		s.write += copy(free[s.write:][:rowLen], l.rows[c.row:])
	}
	l.rows, l.copies, l.open, l.stepped = l.rows[:0], l.copies[:0], l.open[:0], l.stepped[:0]
	return free[used:]
}
