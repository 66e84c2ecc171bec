package observe

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"math"
)

// ParsePoint reads a place from text: a GeoJSON point, [lon, lat], an object with lon and lat,
// POINT (lon lat), well-known binary in hexadecimal, or "lat, lon" with or without parentheses.
func ParsePoint(text []byte) (lon, lat float64, ok bool) {
	text = bytes.TrimSpace(text)
	switch {
	case len(text) == 0:
		return 0, 0, false
	case text[0] == '{':
		return objectPoint(text)
	case text[0] == '[':
		return numberPair(text, '[', ']', ',', 4)
	case text[0]|0x20 == 'p' || text[0]|0x20 == 's':
		return wktPoint(text)
	case text[0] == '(':
		lat, lon, ok = numberPair(text, '(', ')', ',', 2)
		return lon, lat, ok
	case bytes.IndexByte(text, ',') < 0:
		var room [48]byte
		if len(text) > 2*len(room) {
			return 0, 0, false
		}
		n, err := hex.Decode(room[:], text)
		lon, lat, ok = BinaryPoint(room[:n])
		return lon, lat, ok && err == nil
	}
	lat, lon, ok = numberList(text, ',', 2)
	return lon, lat, ok
}

func numberPair(text []byte, opening, closing, separator byte, most int) (first, second float64, ok bool) {
	if len(text) < 2 || text[0] != opening || text[len(text)-1] != closing {
		return 0, 0, false
	}
	return numberList(text[1:len(text)-1], separator, most)
}

// numberList returns the first two of at least two and at most most numbers.
func numberList(text []byte, separator byte, most int) (first, second float64, ok bool) {
	var numbers [4]float64
	count := 0
	for more := true; more; count++ {
		var item []byte
		item, text, more = bytes.Cut(bytes.TrimSpace(text), []byte{separator})
		x, ok := PlainNumber(unquote(bytes.TrimSpace(item)))
		if !ok || count == most {
			return 0, 0, false
		}
		numbers[count] = x
	}
	return numbers[0], numbers[1], count >= 2
}

func unquote(text []byte) []byte {
	if len(text) >= 2 && text[0] == '"' && text[len(text)-1] == '"' {
		return text[1 : len(text)-1]
	}
	return text
}

func cutPrefixFold(text []byte, prefix string) ([]byte, bool) {
	if len(text) >= len(prefix) && bytes.EqualFold(text[:len(prefix)], []byte(prefix)) {
		return text[len(prefix):], true
	}
	return text, false
}

func wktPoint(text []byte) (lon, lat float64, ok bool) {
	text, _ = cutPrefixFold(text, "SRID=4326;")
	if text, ok = cutPrefixFold(text, "POINT"); !ok {
		return 0, 0, false
	}
	return numberPair(bytes.TrimLeft(text, " ZMzm"), '(', ')', ' ', 4)
}

// BinaryPoint reads a point in well-known binary, as GeoParquet and PostGIS write it.
func BinaryPoint(data []byte) (lon, lat float64, ok bool) {
	const header, hasSRID, flags = 5, 0x2000_0000, 0xe000_0000
	if len(data) < header+16 || data[0] > 1 {
		return 0, 0, false
	}
	var kind uint32
	if bigEndian := data[0] == 0; bigEndian {
		kind = binary.BigEndian.Uint32(data[1:])
	} else {
		kind = binary.LittleEndian.Uint32(data[1:])
	}
	numbers := data[header:]
	if kind&hasSRID != 0 {
		numbers = numbers[4:]
	}
	if (kind&^flags)%1000 != 1 || len(numbers) < 16 {
		return 0, 0, false
	}
	if data[0] == 0 {
		return math.Float64frombits(binary.BigEndian.Uint64(numbers)), math.Float64frombits(binary.BigEndian.Uint64(numbers[8:])), true
	}
	return littleFloat(numbers), littleFloat(numbers[8:]), true
}

func littleFloat(data []byte) float64 { return math.Float64frombits(binary.LittleEndian.Uint64(data)) }

// pointParts gathers the members of an object that describes a point, in JSON or msgpack.
type pointParts struct {
	lon, lat       float64
	hasLon, hasLat bool
	otherGeometry  bool
}

func (p *pointParts) add(name []byte, v *Value) {
	switch string(name) {
	case "type":
		p.otherGeometry = v.Kind == Text && !bytes.EqualFold(v.Text, []byte("Point"))
	case "coordinates":
		lon, lat, reason := v.point()
		p.lon, p.lat, p.hasLon, p.hasLat = lon, lat, reason == Accepted && v.Kind != Text, true
	case "lon", "lng", "long", "longitude":
		p.lon, p.hasLon = coordinate(v)
	case "lat", "latitude":
		p.lat, p.hasLat = coordinate(v)
	}
}

// coordinate lets a number that is not finite through, to be rejected as such.
func coordinate(v *Value) (float64, bool) {
	if v.IsNumeric() {
		return v.X, true
	}
	x, reason := v.number(0)
	return x, reason == Accepted
}

func (p *pointParts) complete() bool { return p.hasLon && p.hasLat && !p.otherGeometry }

func objectPoint(text []byte) (lon, lat float64, ok bool) {
	var parts pointParts
	var reader jsonReader
	end := reader.members(text, 0, func(name []byte, i int) int {
		var v Value
		if i = reader.value(text, i, &v, 1); i > 0 && (v.Kind != Composite || v.Text[0] == '[') {
			parts.add(name, &v)
		}
		return i
	})
	return parts.lon, parts.lat, end == len(text) && parts.complete()
}

func (v *Value) point() (lon, lat float64, reason Reason) {
	ok := v.Kind == Point
	switch lon, lat = v.X, v.Y; {
	case v.Kind == Missing || v.Kind == Text && IsMissing(bytes.TrimSpace(v.Text)):
		return 0, 0, MissingField
	case v.Kind == Text || v.Kind == Composite:
		lon, lat, ok = ParsePoint(v.Text)
	}
	if !ok {
		return 0, 0, BadPoint
	}
	if !isFinite(lon) || !isFinite(lat) {
		return 0, 0, NotFinite
	}
	return lon, lat, Accepted
}
