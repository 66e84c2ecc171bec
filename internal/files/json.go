package files

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"unicode/utf8"

	"github.com/driftmap/driftmap/internal/observe"
)

// jsonFile reads JSON Lines, an array, or a GeoJSON collection.
type jsonFile struct {
	window  *window
	wants   *wants
	scanner *observe.JSONScanner
	record  Record
	// recoded reads a record again that was not UTF-8.
	recoded        *observe.JSONScanner
	converted      []byte
	sawWindows1252 bool

	readable int
	present  []bool
	names    []string
}

// namedRecords is how many records contribute to the list of a file's fields.
const namedRecords = 200

func newJSONFile(w *window, wants *wants) *jsonFile {
	return &jsonFile{
		window: w, wants: wants, scanner: observe.NewJSONScanner(wants.fields), recoded: observe.NewJSONScanner(wants.fields),
		present: make([]bool, len(wants.fields)),
	}
}

func (j *jsonFile) layout() layout {
	return layout{names: j.names, present: j.present, growing: true, delimiter: ',', windows1252: j.sawWindows1252}
}

func (j *jsonFile) text() *window { return j.window }

// fork leaves out the list of fields, which only a survey wants.
func (j *jsonFile) fork(w *window) textScanner {
	other := newJSONFile(w, j.wants)
	other.scanner.JSONNesting, other.sawWindows1252, other.readable = j.scanner.JSONNesting, j.sawWindows1252, namedRecords
	return other
}

func (j *jsonFile) state() scannerState {
	return scannerState{nesting: j.scanner.JSONNesting, sawWindows1252: j.sawWindows1252}
}

func (j *jsonFile) next() (*Record, error) {
	w := j.window
	for skipped := 0; skipped < maxBlankBytes; {
		used, found := j.scanner.Next(w.data, w.ended)
		if found {
			j.record.Record = j.scanner.Record
			w.consume(used - len(j.record.Raw))
			j.record.Line = w.line
			w.consume(len(j.record.Raw))
			j.inspect()
			return &j.record, nil
		}
		skipped += used
		if w.consume(used); w.ended {
			return j.end()
		}
		switch err := w.more(); {
		case errors.Is(err, errTooLong) && j.scanner.Unfinished():
			return nil, fmt.Errorf("line %d: %w", w.line, err)
		case errors.Is(err, errTooLong):
			return &j.record, w.skipLongLine(&j.record)
		case err != nil:
			return nil, err
		}
	}
	return nil, errNoRecords
}

// end counts the lack of a closing bracket as one bad record, so that a file cut short is noticed.
func (j *jsonFile) end() (*Record, error) {
	if !j.scanner.Unfinished() {
		return nil, io.EOF
	}
	j.scanner.Reset()
	j.record.Line, j.record.Raw = j.window.line, []byte("]")
	j.record.Fault, j.record.Detail = observe.Malformed, "is missing at the end of the array: the file may be cut short"
	return &j.record, nil
}

func (j *jsonFile) inspect() {
	if j.record.Fault != observe.Accepted {
		return
	}
	if !utf8.Valid(j.record.Raw) {
		j.converted, j.sawWindows1252 = appendWindows1252(j.converted[:0], j.record.Raw), true
		j.recoded.Reset()
		if _, found := j.recoded.Next(j.converted, true); found {
			j.record.Record = j.recoded.Record
		}
	}
	for field := range j.present {
		j.present[field] = j.present[field] || j.record.Values[field].Named()
	}
	if j.readable++; j.readable <= namedRecords && (len(j.present) == 0 || slices.Contains(j.present, false)) {
		for _, name := range observe.FieldNames(j.record.Raw) {
			if len(j.names) < 1000 && !slices.Contains(j.names, name) {
				j.names = append(j.names, name)
			}
		}
	}
}
