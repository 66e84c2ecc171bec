package export

import (
	"bufio"
	"context"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/snapshot"
	"github.com/driftmap/driftmap/pkg/space"
)

// writeCSV writes one line per node, by key and then in node order. It leaves out the nodes where a
// regression has no support and those where a map is zero.
func writeCSV(ctx context.Context, w io.Writer, job *job) error {
	out := bufio.NewWriterSize(w, 1<<16)
	if _, err := out.WriteString(csvHeader(job.layer)); err != nil {
		return err
	}
	for _, key := range job.keys {
		surface, err := job.atlas.Surface(job.layer.Name, key)
		if err != nil {
			return err
		}
		if err := newCSVRows(surface).writeTo(ctx, out); err != nil {
			return err
		}
	}
	return out.Flush()
}

func csvHeader(layer *config.Layer) string {
	var names []string
	if layer.Key != "" {
		names = append(names, "key")
	}
	if layer.Map != nil {
		names = append(names, "lon", "lat")
	}
	for _, axis := range layer.Axes {
		names = append(names, axis.Field)
	}
	names = append(names, layer.Columns()...)
	for i, name := range names {
		names[i] = csvText(name)
	}
	return strings.Join(names, ",") + "\n"
}

// csvRows formats one surface.
type csvRows struct {
	surface *snapshot.Surface
	prefix  string // the key and its comma
	// firstAxis caches the text of the first axis' coordinates, by a row's first node.
	firstAxis map[int][]string
}

// maxCachedRuns bounds csvRows.firstAxis on a worldwide map.
const maxCachedRuns = 1024

func newCSVRows(surface *snapshot.Surface) *csvRows {
	rows := &csvRows{surface: surface, firstAxis: map[int][]string{}}
	if surface.Layer().Key != "" {
		rows.prefix = csvText(surface.Key()) + ","
	}
	return rows
}

func (c *csvRows) writeTo(ctx context.Context, w io.Writer) error {
	grid := c.surface.Space()
	var text, otherAxes []byte
	for row := range c.surface.Rows() {
		text, otherAxes = text[:0], otherAxes[:0]
		for axis := 1; axis < grid.Dims(); axis++ {
			otherAxes = appendNumber(append(otherAxes, ','), grid.Coordinate(axis, float64(row.Start[axis])))
		}
		for i, coordinate := range c.coordinates(grid, row) {
			if c.leftOut(row, i) {
				continue
			}
			text = append(append(append(text, c.prefix...), coordinate...), otherAxes...)
			for _, column := range row.Columns {
				text = appendNumber(append(text, ','), column[i])
			}
			text = append(text, '\n')
		}
		if _, err := w.Write(text); err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

func (c *csvRows) coordinates(grid *space.Space, row snapshot.Row) []string {
	texts := c.firstAxis[row.Start[0]]
	if texts != nil {
		return texts
	}
	for i := range row.Columns[0] {
		texts = append(texts, string(appendNumber(nil, grid.Coordinate(0, float64(row.Start[0]+i)))))
	}
	if len(c.firstAxis) == maxCachedRuns {
		clear(c.firstAxis)
	}
	c.firstAxis[row.Start[0]] = texts
	return texts
}

func (c *csvRows) leftOut(row snapshot.Row, i int) bool {
	layer := c.surface.Layer()
	if len(layer.Values) > 0 {
		return math.IsNaN(row.Columns[0][i])
	}
	for _, column := range row.Columns {
		if column[i] != 0 {
			return false
		}
	}
	return layer.Map != nil
}

// appendNumber appends the shortest text that reads back as value, with an exponent only for very
// small and very large numbers.
func appendNumber(text []byte, value float64) []byte {
	switch size := math.Abs(value); {
	case size == 0:
		return append(text, '0')
	case size < 1e-4 || size >= 1e21:
		return strconv.AppendFloat(text, value, 'e', -1, 64)
	}
	return strconv.AppendFloat(text, value, 'f', -1, 64)
}

var (
	// formulaStart also matches after a semicolon or tab, where a spreadsheet in another locale
	// starts a new cell, and after apostrophes, so that adding one can be undone.
	formulaStart = regexp.MustCompile(`(^|[;\t\r\n])([\s"']*[=+\-@＝＋－＠])`)
	plainNumber  = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$`)
)

// csvText makes a cell of users' text. What a spreadsheet would run as a formula gets an apostrophe
// in front; signed numbers are harmless and stay as they are.
func csvText(text string) string {
	if !plainNumber.MatchString(text) {
		text = formulaStart.ReplaceAllString(text, "$1'$2")
	}
	if strings.ContainsAny(text, ",;\"\t\r\n") || strings.TrimSpace(text) != text {
		return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return text
}
