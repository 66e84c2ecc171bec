package files

import (
	"bytes"
	"context"
	"errors"
	"io"
	"regexp"
	"slices"

	"github.com/driftmap/driftmap/internal/observe"
)

// Record is a record of a file.
type Record struct {
	observe.Record
	// Line is where the record starts, from 1. In Parquet it is the row.
	Line int64
}

// scanner reads one format.
type scanner interface {
	// next returns a record that is valid until the next call, or io.EOF.
	next() (*Record, error)
	layout() layout
}

// layout is what a scanner has learnt about its file.
type layout struct {
	names []string
	// present says which of the wanted fields the file has.
	present []bool
	// growing is set for a format with no header, where any record may bring new fields.
	growing     bool
	delimiter   byte
	windows1252 bool
}

// wants says which fields to read.
type wants struct {
	fields []observe.Field
	// needs lists sets of fields. A file must have all of at least one.
	needs [][]int
}

func (w *wants) enough(present []bool) bool {
	return slices.ContainsFunc(w.needs, func(fields []int) bool { return firstAbsent(fields, present) == absent })
}

func firstAbsent(fields []int, present []bool) int {
	for _, field := range fields {
		if !present[field] {
			return field
		}
	}
	return absent
}

// scan gives read a scanner at the start of a source.
func scan(ctx context.Context, s *source, wants *wants, read func(scanner) error) error {
	var c contents
	defer c.close()
	if err := c.unwrap(ctx, s); err != nil {
		return err
	}
	if c.parquet != nil {
		file, err := newParquetFile(c.parquet, wants)
		if err != nil {
			return err
		}
		defer file.close()
		return read(file)
	}
	w := newWindow(c.text)
	isJSON, err := startsWithJSON(w)
	if err != nil {
		return err
	}
	if isJSON {
		return read(newJSONFile(w, wants))
	}
	t, err := newTable(w, wants)
	if err != nil {
		return err
	}
	return read(t)
}

// startsWithJSON tells JSON from a table, whose title or first name may also start with a bracket.
func startsWithJSON(w *window) (bool, error) {
	for {
		for bytes.HasPrefix(w.data, []byte("\ufeff")) {
			w.consumeWithinLine(3)
		}
		start := bytes.TrimLeft(w.data, " \t\r\n\x1e")
		inner := bytes.TrimLeft(start[min(1, len(start)):], " \t\r\n")
		switch {
		case len(inner) < 2 && !w.ended && len(w.data) < 1<<20:
			if err := w.more(); err != nil {
				return false, err
			}
		case len(inner) == 0:
			return false, nil
		case start[0] == '<' && (inner[0] == '?' || inner[0] == '!' || bytes.HasPrefix(inner, []byte("html"))):
			return false, errors.New("it is a web page or XML, not CSV or JSON")
		case start[0] == '[' && (inner[0] == '{' || inner[0] == '[' || inner[0] == ']' || bytes.HasPrefix(inner, []byte("null"))):
			return true, nil
		default:
			return start[0] == '{' || jsonSecondLine.Match(start), nil
		}
	}
}

// jsonSecondLine recognises JSON under a comment, or under a line that has lost its start.
var jsonSecondLine = regexp.MustCompile(`^[^\r\n]*[\r\n]+(\[\s*)?\{\s*"`)

// each calls visit with the records of a scanner, until it fails or they end.
func each(ctx context.Context, from scanner, visit func(*Record) error) error {
	for count := 0; ; count++ {
		if count%1024 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		record, err := from.next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if err := visit(record); err != nil {
			return err
		}
	}
}
