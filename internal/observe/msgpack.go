package observe

import (
	"encoding/binary"
	"math"
	"strconv"

	"github.com/driftmap/driftmap/internal/timetext"
)

// packType is the family of a msgpack value.
type packType uint8

const (
	packNil packType = iota
	packBool
	packUint
	packInt
	packFloat
	packString
	packBinary
	packExtension
	packArray
	packMap
)

// packHead is the start of a msgpack value. n is the bits of a scalar, the number of bytes that
// follow for a string, a binary or an extension with its type, or the number of items.
type packHead struct {
	kind packType
	n    uint64
}

// packCodes describes the codes 0xc0 to 0xdf: how many bytes hold n, and what is added to it.
var packCodes = [32]struct {
	kind        packType
	width, plus uint8
}{
	0x00: {packNil, 0, 0}, 0x02: {packBool, 0, 0}, 0x03: {packBool, 0, 1},
	0x04: {packBinary, 1, 0}, 0x05: {packBinary, 2, 0}, 0x06: {packBinary, 4, 0},
	0x07: {packExtension, 1, 1}, 0x08: {packExtension, 2, 1}, 0x09: {packExtension, 4, 1},
	0x0a: {packFloat, 4, 0}, 0x0b: {packFloat, 8, 0},
	0x0c: {packUint, 1, 0}, 0x0d: {packUint, 2, 0}, 0x0e: {packUint, 4, 0}, 0x0f: {packUint, 8, 0},
	0x10: {packInt, 1, 0}, 0x11: {packInt, 2, 0}, 0x12: {packInt, 4, 0}, 0x13: {packInt, 8, 0},
	0x14: {packExtension, 0, 2}, 0x15: {packExtension, 0, 3}, 0x16: {packExtension, 0, 5},
	0x17: {packExtension, 0, 9}, 0x18: {packExtension, 0, 17},
	0x19: {packString, 1, 0}, 0x1a: {packString, 2, 0}, 0x1b: {packString, 4, 0},
	0x1c: {packArray, 2, 0}, 0x1d: {packArray, 4, 0}, 0x1e: {packMap, 2, 0}, 0x1f: {packMap, 4, 0},
}

// readHead reads the head at data[i], and passes on an i that is already a failure. A length is
// believed only if that many bytes remain, so nothing that follows needs to doubt it.
func readHead(data []byte, i int) (h packHead, next int) {
	if i < 0 || i >= len(data) {
		return h, min(i, cutShort)
	}
	code := data[i]
	i++
	switch {
	case code < 0x80:
		return packHead{packUint, uint64(code)}, i
	case code >= 0xe0:
		return packHead{packInt, uint64(int8(code))}, i
	case code < 0x90:
		h = packHead{packMap, uint64(code & 0xf)}
	case code < 0xa0:
		h = packHead{packArray, uint64(code & 0xf)}
	case code < 0xc0:
		h = packHead{packString, uint64(code & 0x1f)}
	case code == 0xc1:
		return h, badSyntax
	default:
		h, i = readLongHead(data, i, code)
	}
	if i < 0 || h.kind >= packString && h.n > uint64(len(data)-i) {
		return packHead{}, cutShort
	}
	return h, i
}

func readLongHead(data []byte, i int, code byte) (packHead, int) {
	form := packCodes[code-0xc0]
	end := i + int(form.width)
	if end > len(data) {
		return packHead{}, cutShort
	}
	if form.width == 8 {
		return packHead{form.kind, binary.BigEndian.Uint64(data[i:])}, end
	}
	var n uint64
	for _, b := range data[i:end] {
		n = n<<8 | uint64(b)
	}
	switch form.kind {
	case packInt:
		shift := 64 - 8*form.width
		n = uint64(int64(n<<shift) >> shift)
	case packFloat:
		n = math.Float64bits(float64(math.Float32frombits(uint32(n))))
	}
	return packHead{form.kind, n + uint64(form.plus)}, end
}

// skipPacked passes one value, with no recursion and so at any depth.
func skipPacked(data []byte, i int) int {
	for pending := uint64(1); pending > 0 && i >= 0; pending-- {
		var h packHead
		switch h, i = readHead(data, i); h.kind {
		case packString, packBinary, packExtension:
			i += int(h.n)
		case packArray:
			pending += h.n
		case packMap:
			pending += 2 * h.n
		}
	}
	return i
}

// packedName reads the key of a map. It is nil unless that is a string.
func packedName(data []byte, i int) ([]byte, int) {
	if h, start := readHead(data, i); h.kind == packString || h.kind == packBinary {
		return data[start : start+int(h.n)], start + int(h.n)
	}
	return nil, skipPacked(data, i)
}

// packedFields reads the fields that wanted leads to from the map or array at data[i]. It recurses
// only as deep as the fields' paths.
func packedFields(data []byte, i int, wanted *lookup, values []Value) int {
	h, next := readHead(data, i)
	if h.kind != packMap && h.kind != packArray {
		return skipPacked(data, i)
	}
	for index := 0; index < int(h.n) && next >= 0; index++ {
		var m *member
		if h.kind == packMap {
			var name []byte
			name, next = packedName(data, next)
			m = wanted.named(name)
		} else {
			m = wanted.at(index)
		}
		next = packedItem(data, next, m, values)
	}
	return next
}

func packedItem(data []byte, i int, m *member, values []Value) int {
	if m == nil {
		return skipPacked(data, i)
	}
	if m.inner != nil {
		if end := packedFields(data, i, m.inner, values); len(m.targets) == 0 {
			return end
		}
	}
	var v Value
	end := packedValue(data, i, &v, m.isPoint)
	m.assign(values, &v)
	return end
}

var booleans = [2][]byte{[]byte("false"), []byte("true")}

// packedValue reads one value. With asPoint, an array or a map may turn out to be a Point.
func packedValue(data []byte, i int, v *Value, asPoint bool) int {
	h, next := readHead(data, i)
	*v = Value{}
	switch h.kind {
	case packBool:
		v.Kind, v.Text = Text, booleans[h.n]
	case packFloat:
		v.Kind, v.X = Number, math.Float64frombits(h.n)
	case packUint, packInt:
		v.Kind, v.Int, v.X = Integer, int64(h.n), float64(int64(h.n))
		if h.kind == packUint && v.Int < 0 {
			v.Kind, v.X, v.Text = Number, float64(h.n), strconv.AppendUint(nil, h.n, 10)
		}
	case packString, packBinary:
		v.Kind, v.Text = Text, data[next:next+int(h.n)]
		return next + int(h.n)
	case packExtension:
		packedTimestamp(data[next:next+int(h.n)], v)
		return next + int(h.n)
	case packArray, packMap:
		if v.Kind = Composite; asPoint {
			packedPoint(data, next, h, v)
		}
		return skipPacked(data, i)
	}
	return next
}

// packedTimestamp reads an extension, which starts with its type.
func packedTimestamp(extension []byte, v *Value) {
	const timestamp = 0xff
	v.Kind = Composite
	var seconds, nanos int64
	switch body := extension[1:]; {
	case extension[0] != timestamp:
		return
	case len(body) == 4:
		seconds = int64(binary.BigEndian.Uint32(body))
	case len(body) == 8:
		both := binary.BigEndian.Uint64(body)
		seconds, nanos = int64(both&(1<<34-1)), int64(both>>34)
	case len(body) == 12:
		seconds, nanos = int64(binary.BigEndian.Uint64(body[4:])), int64(binary.BigEndian.Uint32(body))
	default:
		return
	}
	if t, fault := timetext.FromUnix(seconds, nanos); fault == timetext.OK {
		v.Kind, v.Int = Instant, t
	}
}

// packedPoint makes v a Point if the items at data[i], which h announced, describe one.
func packedPoint(data []byte, i int, h packHead, v *Value) {
	var parts pointParts
	var item Value
	if h.kind == packArray && h.n >= 2 && h.n <= 4 {
		i = packedValue(data, i, &item, false)
		parts.add([]byte("lon"), &item)
		packedValue(data, i, &item, false)
		parts.add([]byte("lat"), &item)
	}
	for n := h.n; h.kind == packMap && n > 0 && i >= 0; n-- {
		var name []byte
		name, i = packedName(data, i)
		inner, _ := readHead(data, i)
		i = packedValue(data, i, &item, inner.kind == packArray)
		parts.add(name, &item)
	}
	if parts.complete() {
		v.Kind, v.X, v.Y = Point, parts.lon, parts.lat
	}
}
