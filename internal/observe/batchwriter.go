package observe

import (
	"encoding/binary"
	"math"
	"unicode/utf8"
)

// BatchWriter gathers records into a compact batch. A Decoder gets back values that every layer
// judges as it would the originals.
type BatchWriter struct {
	columns    []columnWriter
	count      int
	times      []byte
	hasTimes   bool
	faults     []byte
	faultCount int
}

// columnWriter packs bare floats for as long as all values are numbers, or all are points, and
// otherwise holds the items of a msgpack array.
type columnWriter struct {
	name   string
	kind   Kind // Number or Point while packing, else Composite
	data   []byte
	filled bool // some value is not Missing
	// optional marks a field that only gives the time, and is left out while the times are known.
	optional bool
}

// Of a record that could not be read, and of a text, a batch keeps this much. A key or a number
// that is longer is rejected either way.
const maxCarriedBytes = 4096

// NewBatchWriter returns a writer for records whose values follow fields.
func NewBatchWriter(fields []Field) *BatchWriter {
	w := &BatchWriter{columns: make([]columnWriter, len(fields))}
	for i, field := range fields {
		w.columns[i] = columnWriter{name: field.Name, optional: field.Uses == AsTime}
	}
	return w
}

// Len is the number of records added since Reset.
func (w *BatchWriter) Len() int { return w.count }

// Size is about the number of bytes of the batch.
func (w *BatchWriter) Size() int {
	size := len(w.times) + len(w.faults)
	for i := range w.columns {
		size += len(w.columns[i].data)
	}
	return size
}

// Reset empties the batch.
func (w *BatchWriter) Reset() {
	w.count, w.faultCount, w.hasTimes, w.times, w.faults = 0, 0, false, w.times[:0], w.faults[:0]
	for i := range w.columns {
		w.columns[i].data, w.columns[i].filled = w.columns[i].data[:0], false
	}
}

// Add appends a copy of a record.
func (w *BatchWriter) Add(record *Record) {
	w.times = binary.LittleEndian.AppendUint64(w.times, uint64(record.Time))
	w.hasTimes = w.hasTimes || record.Time != NoTime
	if record.Fault != Accepted {
		w.faults = appendWhole(append(w.faults, 0x94), uint64(w.count))
		w.faults = appendString(appendString(w.faults, record.Fault.String()), record.Detail)
		w.faults = appendBinary(w.faults, record.Raw[:min(len(record.Raw), maxCarriedBytes)])
		w.faultCount++
	}
	for i := range w.columns {
		if c := &w.columns[i]; record.Fault != Accepted || c.optional && record.Time != NoTime {
			c.add(&Value{}, w.count)
		} else {
			c.add(&record.Values[i], w.count)
			c.filled = true
		}
	}
	w.count++
}

func (c *columnWriter) add(v *Value, index int) {
	if index == 0 {
		if c.kind = Composite; v.Kind == Number || v.Kind == Point {
			c.kind = v.Kind
		}
	}
	if c.kind != Composite && c.kind != v.Kind {
		c.unpack()
	}
	switch c.kind {
	case Number:
		c.data = binary.LittleEndian.AppendUint64(c.data, math.Float64bits(v.X))
	case Point:
		c.data = binary.LittleEndian.AppendUint64(c.data, math.Float64bits(v.X))
		c.data = binary.LittleEndian.AppendUint64(c.data, math.Float64bits(v.Y))
	default:
		c.data = appendValue(c.data, v)
	}
}

func (c *columnWriter) unpack() {
	items := make([]byte, 0, max(cap(c.data), 2*len(c.data)))
	for i := 0; i < len(c.data); i += 8 {
		if c.kind == Point && i%16 == 0 {
			items = append(items, 0x92)
		}
		items = appendPackedFloat(items, littleFloat(c.data[i:]))
	}
	c.kind, c.data = Composite, items
}

// Append appends the batch to dst. A producer of 0 leaves out both numbers.
func (w *BatchWriter) Append(dst []byte, producer, sequence uint64) []byte {
	head := len(dst)
	dst = append(dst, 0x80)
	member := func(name string) []byte {
		dst[head]++
		return appendString(dst, name)
	}
	dst = appendWhole(member(batchMarker), batchVersion)
	dst = appendWhole(member("count"), uint64(w.count))
	if producer != 0 {
		dst = appendWhole(member("producer"), producer)
		dst = appendWhole(member("sequence"), sequence)
	}
	if w.hasTimes {
		dst = appendBinary(member("times"), w.times)
	}
	dst = w.appendColumns(member("columns"))
	if w.faultCount > 0 {
		dst = append(appendHead(member("faults"), 0x90, 16, 0xdc, w.faultCount), w.faults...)
	}
	return dst
}

func (w *BatchWriter) appendColumns(dst []byte) []byte {
	filled := 0
	for i := range w.columns {
		if w.columns[i].filled {
			filled++
		}
	}
	dst = appendHead(dst, 0x80, 16, 0xde, filled)
	for i := range w.columns {
		switch c := &w.columns[i]; {
		case !c.filled:
		case c.kind == Composite:
			dst = append(appendHead(appendString(dst, c.name), 0x90, 16, 0xdc, w.count), c.data...)
		default:
			dst = appendBinary(appendString(dst, c.name), c.data)
		}
	}
	return dst
}

func appendValue(dst []byte, v *Value) []byte {
	text := v.Text[:min(len(v.Text), maxCarriedBytes)]
	switch v.Kind {
	case Missing:
		return append(dst, 0xc0)
	case Number:
		return appendPackedFloat(dst, v.X)
	case Integer:
		return binary.BigEndian.AppendUint64(append(dst, 0xd3), uint64(v.Int))
	case Point:
		return appendPackedFloat(appendPackedFloat(append(dst, 0x92), v.X), v.Y)
	case Instant:
		seconds, nanos := v.Int/1e9, v.Int%1e9
		if nanos < 0 {
			seconds, nanos = seconds-1, nanos+1e9
		}
		return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(append(dst, 0xc7, 12, 0xff), uint32(nanos)), uint64(seconds))
	case WallClock:
		text = v.AppendText(nil)
	case Composite:
		dst = append(dst, 0x91) // one item is no point, number, key or time
	}
	if !utf8.Valid(text) {
		return appendBinary(dst, text)
	}
	return appendString(dst, text)
}

func appendPackedFloat(dst []byte, x float64) []byte {
	return binary.BigEndian.AppendUint64(append(dst, 0xcb), math.Float64bits(x))
}

func appendWhole(dst []byte, n uint64) []byte {
	switch {
	case n < 0x80:
		return append(dst, byte(n))
	case n <= math.MaxUint32:
		return binary.BigEndian.AppendUint32(append(dst, 0xce), uint32(n))
	}
	return binary.BigEndian.AppendUint64(append(dst, 0xcf), n)
}

// appendHead writes a length into the code short if it is under limit, or else after the code for
// 16 bits or the next one, for 32.
func appendHead(dst []byte, short byte, limit int, code16 byte, n int) []byte {
	switch {
	case n < limit:
		return append(dst, short|byte(n))
	case n <= math.MaxUint16:
		return binary.BigEndian.AppendUint16(append(dst, code16), uint16(n))
	}
	return binary.BigEndian.AppendUint32(append(dst, code16+1), uint32(n))
}

func appendString[T string | []byte](dst []byte, text T) []byte {
	return append(appendHead(dst, 0xa0, 32, 0xda, len(text)), text...)
}

func appendBinary(dst, data []byte) []byte {
	return append(appendHead(dst, 0, 0, 0xc5, len(data)), data...)
}
