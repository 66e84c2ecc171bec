package observe

import (
	"strconv"
	"time"
)

// Kind says which parts of a Value are set.
type Kind uint8

// The kinds of value.
const (
	Missing   Kind = iota // absent or null
	Number                // X, and Text if it was spelt in digits
	Integer               // Int and X
	Text                  // Text
	Point                 // X is the longitude and Y the latitude
	Instant               // Int, in Unix nanoseconds
	WallClock             // Int, a local time in nanoseconds, counted as if it were UTC
	Composite             // an array, an object or anything else; Text if it was JSON
)

// Value is one field of a record, as its format gave it. Text belongs to whoever made the value.
type Value struct {
	Kind Kind
	// rank is how well the value's name matched the field, or 0 if the record has no such name.
	rank uint8
	X, Y float64
	Int  int64
	Text []byte
}

// Named reports whether a JSON or msgpack record had the field at all, even as null.
func (v *Value) Named() bool { return v.rank > 0 }

// IsNumeric reports whether X is the value.
func (v *Value) IsNumeric() bool { return v.Kind == Number || v.Kind == Integer }

// AppendText spells the value as a cell of a table would.
func (v *Value) AppendText(dst []byte) []byte {
	switch {
	case v.Kind == Missing:
		return dst
	case v.Kind == Integer:
		return strconv.AppendInt(dst, v.Int, 10)
	case v.Kind == Number && v.Text == nil:
		return appendFloat(dst, v.X)
	case v.Kind == Point:
		return append(appendFloat(append(appendFloat(append(dst, '['), v.X), ','), v.Y), ']')
	case v.Kind == Instant:
		return time.Unix(0, v.Int).UTC().AppendFormat(dst, time.RFC3339Nano)
	case v.Kind == WallClock:
		return time.Unix(0, v.Int).UTC().AppendFormat(dst, "2006-01-02T15:04:05.999999999")
	case v.Kind == Composite && v.Text == nil:
		return append(dst, "[…]"...)
	}
	return append(dst, v.Text...)
}

func appendFloat(dst []byte, x float64) []byte {
	if size := max(x, -x); size != 0 && (size < 1e-6 || size >= 1e21) {
		return strconv.AppendFloat(dst, x, 'g', -1, 64)
	}
	return strconv.AppendFloat(dst, x, 'f', -1, 64)
}

// IsMissing reports whether a text, already trimmed, is one of the ways to write "no value".
func IsMissing(text []byte) bool {
	switch string(text) {
	case "", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "null", "NULL", "Null", `\N`:
		return true
	}
	return false
}

// Record is one observation, before any layer has judged it.
type Record struct {
	// Values follows Schema.Fields.
	Values []Value
	// Time is the event time if it is already known, which saves reading input.time, or else NoTime.
	Time int64
	// Fault is Malformed or TooLarge for a record that has no values, and Detail then says why.
	Fault  Reason
	Detail string
	// Raw is the record as it was written, if it has bytes of its own.
	Raw []byte
}
