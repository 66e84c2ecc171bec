package files

import (
	"errors"
	"fmt"
	"io"

	"github.com/driftmap/driftmap/internal/observe"
)

// table reads CSV and its relatives.
type table struct {
	window  *window
	wants   *wants
	row     row
	header  []string
	columns []int // of each field
	record  Record
	// exhausted is set when the search for a header has used up the start of the file.
	exhausted bool
	// sawShortRow marks a file whose rows may leave out their last cells.
	sawShortRow bool
	// headers counts the headers so far.
	headers int
}

func newTable(w *window, wants *wants) (*table, error) {
	t := &table{window: w, wants: wants}
	t.record.Values = make([]observe.Value, len(wants.fields))
	return t, t.findHeader()
}

func (t *table) layout() layout {
	return layout{names: t.header, present: presence(t.columns), delimiter: t.row.delimiter, windows1252: t.row.sawWindows1252}
}

func (t *table) text() *window { return t.window }

func (t *table) fork(w *window) textScanner {
	other := *t
	other.window, other.row = w, row{delimiter: t.row.delimiter, sawWindows1252: t.row.sawWindows1252}
	other.record = Record{Record: observe.Record{Values: make([]observe.Value, len(t.columns))}}
	return &other
}

func (t *table) state() scannerState {
	return scannerState{headers: t.headers, sawShortRow: t.sawShortRow, sawWindows1252: t.row.sawWindows1252}
}

func (t *table) splitRow() (int, error) {
	for {
		if end := t.row.split(t.window.data, t.window.ended); end != needMore {
			return end, nil
		}
		if err := t.window.more(); err != nil {
			return 0, err
		}
	}
}

func (t *table) next() (*Record, error) {
	for skipped := 0; !t.exhausted; skipped += len(t.record.Raw) + 1 {
		if skipped > maxBlankBytes {
			return nil, errNoRecords
		}
		if err := t.window.skipLineEnds(); err != nil {
			return nil, err
		}
		end, err := t.splitRow()
		if errors.Is(err, errTooLong) {
			return &t.record, t.window.skipLongLine(&t.record)
		} else if err != nil {
			return nil, err
		}
		if t.row.multiline && (len(t.row.cells) < len(t.header) || !t.row.blankFrom(len(t.header))) {
			// Two unrelated quotes have joined some rows.
			end = t.row.split(t.window.data[:lineLength(t.window.data)], true)
		}
		t.record.Line, t.record.Raw = t.window.line, t.window.data[:end]
		if t.row.multiline {
			t.window.consume(end)
		} else {
			t.window.consumeWithinLine(end)
		}
		if t.row.blankFrom(0) {
			continue
		}
		if t.readCells(); !t.looksLikeHeader() {
			return &t.record, nil
		}
		// Files that were joined repeat their headers, and need not agree on the order.
		if err := t.setHeader(t.row.texts()); err != nil {
			return nil, err
		}
	}
	return nil, io.EOF
}

func (t *table) readCells() {
	t.record.Fault = observe.Accepted
	if !t.row.blankFrom(len(t.header)) {
		t.record.Fault = observe.Malformed
		t.record.Detail = fmt.Sprintf("has %d cells, and the header has %d: a cell that holds the separator needs quotes", len(t.row.cells), len(t.header))
	}
	isShort := len(t.row.cells) < len(t.header)
	if isShort && !t.sawShortRow && t.window.ended && len(t.window.data) == 0 {
		t.record.Fault, t.record.Detail = observe.Malformed, "lacks cells and a line end: the file seems to be cut short"
	}
	t.sawShortRow = t.sawShortRow || isShort
	for field, column := range t.columns {
		v := &t.record.Values[field]
		if v.Kind, v.Text = observe.Missing, nil; column == absent || column >= len(t.row.cells) {
			continue
		}
		v.Kind, v.Text = observe.Text, t.row.text(column)
		switch t.row.cells[column].quoting {
		case bare:
			if len(v.Text) <= 4 && observe.IsMissing(v.Text) {
				v.Kind = observe.Missing
			}
		case neverClosed:
			t.record.Fault, t.record.Detail = observe.Malformed, "has a quote that is never closed"
		}
	}
}

func (t *table) looksLikeHeader() bool {
	for field := range t.record.Values {
		if text := t.record.Values[field].Text; len(text) > 0 && (text[0]-'0' < 10 || text[len(text)-1]-'0' < 10 && text[0] == '-') {
			return false
		}
	}
	if !t.hasFirstFieldName() {
		return false
	}
	columns, _ := bindColumns(t.wants.fields, t.row.texts())
	return t.wants.enough(presence(columns))
}

// hasFirstFieldName is a cheap test that spares most rows a full comparison.
func (t *table) hasFirstFieldName() bool {
	for field, column := range t.columns {
		if column == absent || len(t.header[column]) == 0 {
			continue
		}
		for c := range t.row.cells {
			if text := t.row.text(c); string(text) == t.header[column] || string(text) == t.wants.fields[field].Name {
				return true
			}
		}
		break
	}
	return false
}
