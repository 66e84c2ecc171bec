package observe

import (
	"bytes"
	"fmt"
	"slices"
)

// JSONScanner finds the records in a stream of JSON: objects one after another, an array of them,
// or an object that wraps such an array, as a GeoJSON feature collection does. After bad syntax it
// carries on with the next record.
type JSONScanner struct {
	// Record is what the last call of Next found.
	Record Record
	JSONNesting

	reader jsonReader
	root   *lookup
}

// JSONNesting is where in its stream a scanner is, which is all that it remembers between records.
type JSONNesting struct {
	started bool
	inArray bool
	wrapped bool // the members that follow the array of records are still to come
}

// NewJSONScanner returns a scanner that reads some fields.
func NewJSONScanner(fields []Field) *JSONScanner {
	values := make([]Value, len(fields))
	return &JSONScanner{Record: Record{Values: values}, reader: jsonReader{values: values}, root: newLookup(fields)}
}

// Reset prepares for a new stream.
func (s *JSONScanner) Reset() { s.JSONNesting = JSONNesting{} }

// Unfinished reports whether the stream is inside an array, and so must not end here.
func (s *JSONScanner) Unfinished() bool { return s.inArray }

// Next looks for a record in data, and says how many bytes it has used; a record ends there. If it
// found none, the caller passes the rest again with more. final says that no more will come.
func (s *JSONScanner) Next(data []byte, final bool) (used int, found bool) {
	for i := 0; ; {
		if i = skipSeparators(data, i); i == len(data) {
			return i, false
		}
		end := s.enterOrLeave(data, i, final)
		if end == i {
			end, found = s.record(data, i, final)
		}
		switch {
		case end == cutShort:
			return i, false
		case found:
			s.started, s.Record.Raw = true, data[i:end]
			return end, true
		}
		i = end
	}
}

func skipSeparators(data []byte, i int) int {
	for i < len(data) && data[i] != '{' {
		switch b := data[i]; {
		case b == ' ' || b == '\n' || b == '\r' || b == '\t' || b == ',' || b == 0x1e:
			i++
		case bytes.HasPrefix(data[i:], []byte("\ufeff")):
			i += 3
		default:
			return i
		}
	}
	return i
}

// enterOrLeave passes what surrounds the records. It returns i if a record starts there.
func (s *JSONScanner) enterOrLeave(data []byte, i int, final bool) int {
	switch {
	case s.inArray && data[i] == ']':
		s.inArray = false
		return i + 1
	case s.inArray:
	case s.wrapped && data[i] == '"':
		_, end := s.reader.name(data, i)
		if end > 0 {
			end = s.reader.item(data, end, nil, 1)
		}
		if !final && (end == cutShort || end == len(data)) {
			return cutShort
		}
		return max(end, i)
	case s.wrapped:
		if s.wrapped = false; data[i] == '}' {
			return i + 1
		}
	case data[i] == '[':
		next := skipSpace(data, i+1)
		if next == len(data) && !final {
			return cutShort
		}
		// Among JSON Lines, [1, 2] or [INFO] is one bad line.
		if next < len(data) && (!s.started || data[next] == '{' || data[next] == ']') {
			s.inArray, s.started = true, true
			return next
		}
	}
	return i
}

// longObject is the size from which an unfinished object is suspected of wrapping the records.
const longObject = 1 << 19

func (s *JSONScanner) record(data []byte, i int, final bool) (end int, found bool) {
	s.Record.Time, s.Record.Fault = NoTime, Accepted
	if data[i] != '{' {
		return s.fail(data, i, final, Malformed, "is not a JSON object")
	}
	end = s.reader.record(data, i, s.root)
	if end == cutShort && !final && len(data)-i < longObject {
		return cutShort, false
	}
	if named := countNamed(s.reader.values); !s.inArray && (named < len(s.reader.values) || named == 0) {
		if first := s.wrappedRecords(data, i, named); first > 0 {
			s.inArray, s.wrapped = true, true
			return first, false
		}
	}
	switch {
	case end > 0:
		return end, true
	case end == tooDeep:
		return s.fail(data, i, final, TooLarge, detailTooDeep)
	case end == cutShort && !final:
		return cutShort, false
	}
	return s.fail(data, i, final, Malformed, "is not valid JSON")
}

var detailTooDeep = fmt.Sprintf("is nested more than %d levels deep", MaxDepth)

var usualWrappers = []string{"features", "data", "results", "records", "items", "rows", "value"}

// wrappedRecords looks in the object at data[i] for an array whose first item has more of the fields
// than the object itself, and returns the index of that item, or 0.
func (s *JSONScanner) wrappedRecords(data []byte, i, named int) (first int) {
	var room [16]Value
	saved := append(room[:0], s.reader.values...)
	s.reader.members(data, i, func(name []byte, i int) int {
		if item := skipSpace(data, i+1); item < len(data) && data[i] == '[' && data[item] == '{' {
			resetValues(s.reader.values)
			s.reader.object(data, item, s.root, 2)
			if countNamed(s.reader.values) > named || len(saved) == 0 && slices.Contains(usualWrappers, string(name)) {
				first = item
				return badSyntax // to stop here
			}
		}
		return s.reader.item(data, i, nil, 1)
	})
	copy(s.reader.values, saved)
	return first
}

func (s *JSONScanner) fail(data []byte, i int, final bool, fault Reason, detail string) (end int, found bool) {
	s.Record.Fault, s.Record.Detail = fault, detail
	if s.inArray {
		end = endOfBadItem(data, i)
	} else {
		end = endOfBadLine(data, i)
	}
	if end == cutShort && final {
		s.inArray, s.wrapped, end = false, false, len(data)
	}
	return end, end > 0
}

// endOfBadLine returns the end of the line or, for an object spread over indented lines, of the last of them.
func endOfBadLine(data []byte, i int) int {
	length := bytes.IndexAny(data[i:], "\r\n")
	if length < 0 {
		return cutShort
	}
	if string(bytes.TrimSpace(data[i:i+length])) != "{" {
		return i + length
	}
	for i += length; i+1 < len(data); i++ {
		if data[i] == '\n' && data[i+1] == '{' {
			return i
		}
		if data[i] == '\n' && data[i+1] == '}' {
			return i + 2
		}
	}
	return cutShort
}

// endOfBadItem returns where an item of an array ends by its brackets or, since those may be what
// is wrong with it, before the next object that opens with the same name.
func endOfBadItem(data []byte, start int) int {
	firstName := openingName(data, start)
	depth, inText := 0, false
	for i := start; i < len(data); i++ {
		switch b := data[i]; {
		case b == ',' && (depth == 0 && !inText || firstName != nil && bytes.Equal(openingName(data, skipSpace(data, i+1)), firstName)):
			return i
		case b == '"' || inText && b == '\n':
			inText = !inText
		case inText && b == '\\':
			i++
		case inText:
		case b == '{' || b == '[':
			depth++
		case b == ']' && depth == 0:
			return i
		case b == '}' || b == ']':
			depth = max(0, depth-1)
		}
	}
	return cutShort
}

// openingName returns the first name, still quoted, of an object at data[i], or nil.
func openingName(data []byte, i int) []byte {
	const longestName = 128
	if i >= len(data) || data[i] != '{' {
		return nil
	}
	i = skipSpace(data, i+1)
	if length := bytes.IndexByte(data[i:min(len(data), i+longestName)], ':'); length > 0 {
		return data[i : i+length]
	}
	return nil
}
