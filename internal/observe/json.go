package observe

import (
	"math"
	"unicode/utf16"
	"unicode/utf8"
)

// The readers of JSON and msgpack take an index into their data and return the index after what
// they read, or one of these.
const (
	badSyntax = -1
	cutShort  = -2
	tooDeep   = -3
)

// jsonReader reads the wanted fields of JSON objects, and only checks the syntax of the rest. Beyond
// the standard it takes NaN and Infinity, as Python writes them.
type jsonReader struct {
	values []Value
	// unescaped holds the strings of one record that had escapes.
	unescaped []byte
}

func skipSpace(data []byte, i int) int {
	for i < len(data) && data[i] <= ' ' && (data[i] == ' ' || data[i] == '\n' || data[i] == '\r' || data[i] == '\t') {
		i++
	}
	return i
}

// failure says why data[i] is not what the syntax asks for.
func failure(data []byte, i int) int {
	if i >= len(data) {
		return cutShort
	}
	return badSyntax
}

// record fills r.values from the object at data[i].
func (r *jsonReader) record(data []byte, i int, root *lookup) int {
	resetValues(r.values)
	r.unescaped = r.unescaped[:0]
	return r.object(data, i, root, 1)
}

// object is members, without the cost of a callback. With no lookup it skips the object.
func (r *jsonReader) object(data []byte, i int, wanted *lookup, depth int) int {
	if i = skipSpace(data, i+1); i < len(data) && data[i] == '}' {
		return i + 1
	}
	for more := true; more; {
		var name []byte
		if end := plainTextEnd(data, i); end > 0 && end+1 < len(data) && data[end+1] == ':' {
			name, i = data[i+1:end], skipSpace(data, end+2)
		} else if name, i = r.name(data, i); i < 0 {
			return i
		}
		var m *member
		if wanted != nil {
			m = wanted.named(name)
		}
		if i = r.item(data, i, m, depth); i > 0 && i+1 < len(data) && data[i] == ',' {
			i = skipSpace(data, i+1)
			continue
		}
		i, more = afterItem(data, i, '}')
	}
	return i
}

func (r *jsonReader) array(data []byte, i int, wanted *lookup, depth int) int {
	if i = skipSpace(data, i+1); i < len(data) && data[i] == ']' {
		return i + 1
	}
	for index, more := 0, true; more; index++ {
		var m *member
		if wanted != nil {
			m = wanted.at(index)
		}
		i, more = afterItem(data, r.item(data, i, m, depth), ']')
	}
	return i
}

// members calls read with each name of the object at data[i], and the index of its value.
func (r *jsonReader) members(data []byte, i int, read func(name []byte, i int) int) int {
	if i = skipSpace(data, i+1); i < len(data) && data[i] == '}' {
		return i + 1
	}
	for more := true; more; {
		var name []byte
		if name, i = r.name(data, i); i < 0 {
			return i
		}
		i, more = afterItem(data, read(name, i), '}')
	}
	return i
}

// afterItem passes the comma or the bracket that follows an item, which ended at i.
func afterItem(data []byte, i int, closing byte) (next int, more bool) {
	if i < 0 {
		return i, false
	}
	switch i = skipSpace(data, i); {
	case i >= len(data):
		return cutShort, false
	case data[i] == ',':
		return skipSpace(data, i+1), true
	case data[i] == closing:
		return i + 1, false
	}
	return badSyntax, false
}

// name reads a member's name and its colon.
func (r *jsonReader) name(data []byte, i int) ([]byte, int) {
	if i >= len(data) || data[i] != '"' {
		return nil, failure(data, i)
	}
	name, i := r.text(data, i)
	if i < 0 {
		return nil, i
	}
	if i = skipSpace(data, i); i >= len(data) || data[i] != ':' {
		return nil, failure(data, i)
	}
	return name, skipSpace(data, i+1)
}

// item reads a value into the fields that m leads to, if any.
func (r *jsonReader) item(data []byte, i int, m *member, depth int) int {
	var v Value
	if m == nil {
		return r.value(data, i, &v, depth)
	}
	if m.inner != nil && i < len(data) && (data[i] == '{' || data[i] == '[') {
		if end := r.composite(data, i, m.inner, depth); end < 0 || len(m.targets) == 0 {
			return end
		}
	}
	if i = r.value(data, i, &v, depth); i > 0 {
		m.assign(r.values, &v)
	}
	return i
}

func (r *jsonReader) composite(data []byte, i int, wanted *lookup, depth int) int {
	switch {
	case depth >= MaxDepth:
		return tooDeep
	case data[i] == '{':
		return r.object(data, i, wanted, depth+1)
	}
	return r.array(data, i, wanted, depth+1)
}

func (r *jsonReader) value(data []byte, i int, v *Value, depth int) (end int) {
	if i >= len(data) {
		return cutShort
	}
	switch data[i] {
	case '"':
		v.Kind = Text
		v.Text, end = r.text(data, i)
		return end
	case '{', '[':
		if end = r.composite(data, i, nil, depth); end > 0 {
			v.Kind, v.Text = Composite, data[i:end]
		}
		return end
	}
	if v.X, end = scanNumber(data, i); end == i {
		return jsonWord(data, i, v)
	}
	if end < len(data) && data[end]|0x20 == 'e' && end+2 >= len(data) {
		return cutShort // in the exponent
	}
	v.Kind, v.Text = Number, data[i:end]
	if math.Abs(v.X) < 1<<53 && v.X == float64(int64(v.X)) {
		v.Kind, v.Int = Integer, int64(v.X) // spares an epoch time a second parsing
	}
	return end
}

var jsonWords = []struct {
	word string
	kind Kind
	x    float64
}{
	{"null", Missing, 0}, {"true", Text, 0}, {"false", Text, 0},
	{"NaN", Number, math.NaN()}, {"Infinity", Number, math.Inf(1)}, {"-Infinity", Number, math.Inf(-1)},
}

func jsonWord(data []byte, i int, v *Value) int {
	for _, w := range jsonWords {
		text := data[i:min(len(data), i+len(w.word))]
		if string(text) == w.word {
			v.Kind, v.X, v.Text = w.kind, w.x, text
			return i + len(text)
		}
		if string(text) == w.word[:len(text)] {
			return cutShort
		}
	}
	return badSyntax
}

// endsText marks the bytes at which a plain string stops. A line end cannot be inside one, which
// keeps a lost quote from reaching into the next record.
var endsText = [256]bool{'"': true, '\\': true, '\n': true, '\r': true}

func (r *jsonReader) text(data []byte, quote int) ([]byte, int) {
	if end := plainTextEnd(data, quote); end > 0 {
		return data[quote+1 : end], end + 1
	}
	return r.escapedText(data, quote+1)
}

// plainTextEnd returns the index of the closing quote of a string with no escapes at data[i], or 0.
func plainTextEnd(data []byte, i int) int {
	if i < len(data) && data[i] == '"' {
		for n, b := range data[i+1:] {
			if b == '"' {
				return i + 1 + n
			} else if endsText[b] {
				break
			}
		}
	}
	return 0
}

var escapes = [256]byte{'"': '"', '\\': '\\', '/': '/', 'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t'}

func (r *jsonReader) escapedText(data []byte, i int) ([]byte, int) {
	start := len(r.unescaped)
	for i < len(data) {
		switch b := data[i]; {
		case !endsText[b]:
			r.unescaped, i = append(r.unescaped, b), i+1
		case b == '"':
			return r.unescaped[start:], i + 1
		case b != '\\':
			return nil, badSyntax
		case i+1 < len(data) && escapes[data[i+1]] != 0:
			r.unescaped, i = append(r.unescaped, escapes[data[i+1]]), i+2
		default:
			var char rune
			if char, i = unicodeEscape(data, i); i < 0 {
				return nil, i
			}
			if utf16.IsSurrogate(char) {
				low, end := unicodeEscape(data, i)
				if char = utf16.DecodeRune(char, low); char != utf8.RuneError {
					i = end
				}
			}
			r.unescaped = utf8.AppendRune(r.unescaped, char)
		}
	}
	return nil, cutShort
}

// unicodeEscape reads \uXXXX.
func unicodeEscape(data []byte, i int) (char rune, end int) {
	for n := range 6 {
		if i+n >= len(data) {
			return 0, cutShort
		}
		switch b := data[i+n]; {
		case n < 2 && b == `\u`[n]:
		case n >= 2 && isDigit(b):
			char = char<<4 | rune(b-'0')
		case n >= 2 && (b|0x20)-'a' < 6:
			char = char<<4 | rune((b|0x20)-'a'+10)
		default:
			return 0, badSyntax
		}
	}
	return char, i + 6
}
