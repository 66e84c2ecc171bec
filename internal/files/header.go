package files

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/driftmap/driftmap/internal/observe"
)

// delimiters is in order of preference. The comma is last, since it may be a decimal mark.
const delimiters = "\t;|,"

// findHeader passes the titles above the header: the first line that has the wanted fields.
func (t *table) findHeader() error {
	candidates := delimiters
	var passed [][]byte
	for size := 0; len(passed) < maxTitleLines && size < observe.MaxMessageBytes; {
		if err := t.window.skipLineEnds(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		line, err := t.window.peekLine()
		if err != nil {
			return err
		}
		if declared, ok := declaredDelimiter(line); ok {
			candidates = declared
		} else if passed, size = append(passed, bytes.Clone(line)), size+len(line); len(t.wants.fields) > 0 {
			if found, err := t.tryHeader(candidates); found || err != nil {
				return err
			}
			line = passed[len(passed)-1]
		}
		t.window.consumeWithinLine(len(line))
	}
	if len(passed) == 0 {
		return nil
	}
	return t.describeHeader(passed, candidates)
}

// declaredDelimiter reads Excel's line sep=;
func declaredDelimiter(line []byte) (string, bool) {
	text := strings.TrimPrefix(string(line[:min(len(line), 16)]), `"`)
	if len(text) < 5 || !strings.EqualFold(text[:4], "sep=") {
		return "", false
	}
	if strings.HasPrefix(text[4:], `\t`) {
		return "\t", true
	}
	return text[4:5], true
}

// tryHeader takes the next row as the header, if it has enough of the fields with some delimiter.
func (t *table) tryHeader(candidates string) (bool, error) {
	best, bestScore, bestEnd := byte(0), 0, 0
	var bestNames []string
	for _, delimiter := range []byte(candidates) {
		t.row.delimiter = delimiter
		end, err := t.splitRow()
		if err != nil {
			return false, err
		}
		names := t.row.texts()
		columns, _ := bindColumns(t.wants.fields, names)
		score := len(names)
		for _, column := range columns {
			if column != absent {
				score += 2 * maxColumns
			}
		}
		if score > bestScore && t.wants.enough(presence(columns)) {
			best, bestScore, bestEnd, bestNames = delimiter, score, end, names
		}
	}
	if bestNames == nil {
		return false, nil
	}
	if t.row.delimiter = best; len(bestNames) == 1 && len(candidates) > 1 {
		t.row.delimiter = '\n'
	}
	t.window.consume(bestEnd)
	return true, t.setHeader(bestNames)
}

func (t *table) setHeader(names []string) (err error) {
	if len(names) > maxColumns {
		return fmt.Errorf("the header has more than %d columns", maxColumns)
	}
	t.header, t.headers = names, t.headers+1
	t.columns, err = bindColumns(t.wants.fields, names)
	return err
}

// absent is the column of a field that a file lacks.
const absent = -1

func presence(columns []int) []bool {
	present := make([]bool, len(columns))
	for i, column := range columns {
		present[i] = column != absent
	}
	return present
}

// bindColumns finds each field among the names: as it is, or else whatever its case and spaces.
// Where a name is repeated, name#2 is the second.
func bindColumns(fields []observe.Field, names []string) (columns []int, err error) {
	folded := make([]string, len(names))
	for i, name := range names {
		folded[i] = foldName(name)
	}
	columns = make([]int, len(fields))
	for i, field := range fields {
		matches := matchName(field.Name, names, folded)
		if name, number, ok := strings.Cut(field.Name, "#"); ok && len(matches) == 0 {
			matches = matchName(name, names, folded)
			n, _ := strconv.Atoi(number)
			if n < 1 || n > len(matches) {
				matches, n = []int{absent}, 1
			}
			matches = matches[n-1 : n]
		}
		if columns[i] = append(matches, absent)[0]; len(matches) > 1 {
			err = fmt.Errorf("field %q could be column %d or column %d: call it %q or %q in the configuration",
				field.Name, matches[0]+1, matches[1]+1, field.Name+"#1", field.Name+"#2")
		}
	}
	return columns, err
}

func matchName(name string, names, folded []string) []int {
	if exact := indexesOf(name, names); len(exact) > 0 {
		return exact
	}
	return indexesOf(foldName(name), folded)
}

func indexesOf(name string, names []string) (indexes []int) {
	for i := range names {
		if names[i] == name && name != "" {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

// foldName also drops the # with which some programs start their header.
func foldName(name string) string {
	return strings.ToLower(norm.NFC.String(strings.Join(strings.Fields(strings.TrimLeft(name, "#")), " ")))
}

// describeHeader picks the header by the shape of the lines alone, so that its names can be listed.
// It leaves the table with no rows.
func (t *table) describeHeader(lines [][]byte, candidates string) error {
	if bytes.IndexByte(lines[0], 0) >= 0 {
		return errors.New("it is not CSV, JSON or Parquet, nor a gzip, zstd, bzip2 or zip of one")
	}
	width := 1
	best, mostRows := byte('\n'), 0
	for _, delimiter := range []byte(candidates) {
		t.row.delimiter = delimiter
		if w, rows := t.usualWidth(lines); w > 1 && rows > mostRows && 2*rows >= len(lines)-10 {
			best, width, mostRows = delimiter, w, rows
		}
	}
	t.row.delimiter, t.exhausted = best, true
	t.columns = slices.Repeat([]int{absent}, len(t.wants.fields))
	for _, line := range lines {
		t.row.split(line, true)
		names := t.row.texts()
		filled := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == "" })
		if 2*len(filled) <= width || len(names) < width-1 {
			continue
		}
		if words := slices.DeleteFunc(filled, startsLikeNumber); 2*len(words) <= len(names) && len(names) < 20 {
			return fmt.Errorf("it has no header: add a first line that names the columns, above %s", observe.Quote(line))
		}
		return t.setHeader(names)
	}
	t.row.split(lines[0], true)
	return t.setHeader(t.row.texts())
}

// usualWidth returns the commonest number of cells, and how many lines have it.
func (t *table) usualWidth(lines [][]byte) (width, rows int) {
	counts := map[int]int{}
	for _, line := range lines {
		t.row.split(line, true)
		cells := len(t.row.cells)
		if counts[cells]++; counts[cells] >= rows {
			width, rows = cells, counts[cells]
		}
	}
	return width, rows
}

func startsLikeNumber(text string) bool {
	text = strings.TrimLeft(text, "+-")
	return text != "" && text[0] >= '0' && text[0] <= '9'
}
