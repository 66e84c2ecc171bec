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
	rows        []float64
	copies      []rowCopy
	open        []*slot
	stepped     []*routedKey
	headerBytes int
	// recent remembers open slots, so that most records need no look-up in a map.
	recent [recentSlots]recentSlot

	lastKey *routedKey
	reached []*slot
	reaches [maxChunk]tiled.Reach
	writes  []int
}

type rowCopy struct{ slot, row int32 }

const recentSlots = 512

type recentSlot struct {
	key   *routedKey
	x, y  int32
	until int64
	index int32
}

func (l *layerRouter) recentAt(key *routedKey, x, y int32) *recentSlot {
	return &l.recent[(uint32(key.hash)+uint32(x)+23*uint32(y))%recentSlots]
}

func newLayerRouter(p *Plan, l *layer) *layerRouter {
	return &layerRouter{
		layer: l, register: register{plan: p, keys: map[string]*routedKey{}},
		reacher: l.model.NewReacher(), tally: newTally(),
	}
}

// openBytes also counts the rows of rejected records, which bounds the memory that they hold.
func (l *layerRouter) openBytes() int {
	return l.headerBytes + 8*max(len(l.copies)*l.model.RowLen(), len(l.rows))
}

// route takes the records from start to end; order is the first one's order word.
func (l *layerRouter) route(times []int64, c *observe.Columns, start, end int, order float64) {
	m, first := l.model, len(l.rows)
	rowLen, reaches, reasons := m.RowLen(), l.reaches[:end-start], c.Reasons[start:end]
	records := tiled.Records{Coordinates: c.Coordinates[start*m.Space.Dims():], Values: c.Values[start*m.Values:], Times: times[start:end]}
	if c.Weights != nil {
		records.Weights = c.Weights[start:]
	}
	l.rows = slices.Grow(l.rows, len(reaches)*rowLen)[:first+len(reaches)*rowLen]
	m.Rows(l.rows[first:], reaches, records, order)
	for i := 0; i < len(reaches); {
		if reasons[i] == observe.Accepted && tiled.Refused(l.rows[first+i*rowLen:]) {
			reasons[i] = observe.OutOfRange
		}
		if reasons[i] == observe.Accepted {
			key, sameKey := l.keyOf(c.Keys, start+i, end)
			n := l.placePlain(key, first+i*rowLen, reaches[i:][:sameKey], reasons[i:], records.Times[i:])
			if i += n; n > 0 {
				continue
			}
			reasons[i] = l.place(key, first+i*rowLen, records.Times[i])
		}
		l.tally.byReason[reasons[i]]++
		i++
	}
}

// keyOf returns the key of record i, and a number of records from there that share it.
func (l *layerRouter) keyOf(names []string, i, end int) (*routedKey, int) {
	const longestRun = 32
	name, run := "", end-i
	if names != nil {
		for name, run = names[i], 1; run < min(longestRun, end-i) && names[i+run] == name; run++ {
		}
	}
	if l.lastKey == nil || l.lastKey.name != name {
		if l.lastKey = l.keys[name]; l.lastKey == nil {
			l.lastKey = l.newKey(name)
		}
	}
	return l.lastKey, run
}

// placePlain is place for a run of records, for as long as they are plain and their slots are
// recent and need no change. It returns how many it took; the first one's row starts at row.
func (l *layerRouter) placePlain(key *routedKey, row int, reaches []tiled.Reach, reasons []observe.Reason, times []int64) int {
	l.copies = slices.Grow(l.copies, 4*len(reaches))
	before := len(l.copies)
	n := l.copyPlain(key, int32(row), reaches, reasons, times)
	l.tally.byReason[observe.Accepted] += int64(n)
	if n == 0 || !l.routerCounts {
		return n
	}
	l.model.Number(l.rows[row:][:n*l.model.RowLen()], &key.counter, l.Step.Batch)
	l.noteStep(key)
	if l.model.FadeExponent(l.rows[row:]) != key.counter.Fade.Exponent {
		for _, c := range l.copies[before:] {
			l.extend(l.open[c.slot], l.model.FadeExponent(l.rows[c.row:]))
		}
	}
	return n
}

func (l *layerRouter) copyPlain(key *routedKey, row int32, reaches []tiled.Reach, reasons []observe.Reason, times []int64) (n int) {
	copies, used, clock := l.copies[:cap(l.copies)], len(l.copies), l.tally.clock
	rowLen, fades := int32(l.model.RowLen()), l.routerCounts
records:
	for ; n < len(reaches) && reasons[n] == observe.Accepted && reaches[n].FirstX >= 0; n, row = n+1, row+rowLen {
		r, age, next := &reaches[n], times[n], used
		if fades {
			age = key.counter.Fade.Exponent
		}
		for x, y := r.FirstX, r.FirstY; ; {
			recent := l.recentAt(key, x, y)
			if recent.key != key || recent.x != x || recent.y != y || age > recent.until || next == len(copies) {
				break records
			}
			copies[next].slot, copies[next].row = recent.index, row
			next++
			if (x^r.LastX)|(y^r.LastY) == 0 {
				break
			}
			if x++; x > r.LastX {
				x, y = r.FirstX, y+1
			}
		}
		used, clock = next, max(clock, times[n])
	}
	l.copies, l.tally.clock = copies[:used], clock
	return n
}

// place copies the row that starts at start to all its tiles, or to none.
func (l *layerRouter) place(key *routedKey, start int, time int64) observe.Reason {
	m, row, age := l.model, l.rows[start:][:l.model.RowLen()], time
	if l.routerCounts {
		m.SetStep(row, &key.counter, l.Step.Batch)
		age = key.counter.Fade.Exponent
	}
	ids := l.reacher.Tiles(row)
	if !l.lookUp(key, ids) {
		if reason := l.admit(key, ids, time); reason != observe.Accepted {
			return reason
		}
	}
	if l.routerCounts {
		m.Count(row, &key.counter)
		l.noteStep(key)
	}
	for _, s := range l.reached {
		l.extend(s, age)
		if !s.open {
			s.open, s.index, l.open = true, int32(len(l.open)), append(l.open, s)
			l.headerBytes += l.sectionBytes() + len(key.name)
		}
		l.copies = append(l.copies, rowCopy{s.index, int32(start)})
		*l.recentAt(key, s.id[0], s.id[1]) = recentSlot{key, s.id[0], s.id[1], s.until, s.index}
	}
	l.tally.clock = max(l.tally.clock, time)
	if m.Outside(row) {
		l.tally.outside++
	}
	return observe.Accepted
}

// lookUp sets reached to the key's slots for ids, and reports whether it has them all.
func (l *layerRouter) lookUp(key *routedKey, ids []space.TileID) bool {
	l.reached = l.reached[:0]
	for _, id := range ids {
		s := key.slots[id]
		if s == nil {
			return false
		}
		l.reached = append(l.reached, s)
	}
	return true
}

func (l *layerRouter) noteStep(key *routedKey) {
	if !key.stepped {
		key.stepped, l.stepped = true, append(l.stepped, key)
		l.headerBytes += clockBytes + len(key.name)
	}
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
	l.writes = slices.Grow(l.writes[:0], len(l.open))[:len(l.open)]
	writes, rowLen, used := l.writes, l.model.RowLen(), 0
	clear(writes)
	for _, c := range l.copies {
		writes[c.slot] += rowLen
	}
	for i, s := range l.open {
		part, size := &batches[s.partition].layers[index], writes[i]
		part.sections = append(part.sections, section{s.key.name, s.id, free[used:][:size]})
		writes[i], used, s.open = used, used+size, false
		l.recentAt(s.key, s.id[0], s.id[1]).key = nil
	}
	gather(free, l.rows, rowLen, l.copies, writes)
	l.rows, l.copies, l.open, l.stepped, l.headerBytes = l.rows[:0], l.copies[:0], l.open[:0], l.stepped[:0], 0
	return free[used:]
}

// gather copies each row to dst at its slot's place in writes. It moves two words at a time, the
// last two perhaps overlapping, because a call of copy would cost more than a row does.
func gather(dst, rows []float64, rowLen int, copies []rowCopy, writes []int) {
	type pair = [2]float64
	for _, c := range copies {
		at, start := writes[c.slot], int(c.row)
		writes[c.slot] = at + rowLen
		to, from := dst[at:at+rowLen], rows[start:start+rowLen]
		*(*pair)(to), *(*pair)(to[2:4]) = *(*pair)(from), *(*pair)(from[2:4])
		for i := 4; i < rowLen-2; i += 2 {
			*(*pair)(to[i : i+2]) = *(*pair)(from[i : i+2])
		}
		*(*pair)(to[rowLen-2 : rowLen]) = *(*pair)(from[rowLen-2 : rowLen])
	}
}
