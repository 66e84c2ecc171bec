package files

import (
	"encoding/hex"
	"errors"
	"io"
	"math"
	"math/big"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/driftmap/driftmap/internal/observe"
)

// parquetColumn turns the values of one column into what a text file would hold, or better.
type parquetColumn struct {
	// chunks holds the column's part of each row group still to come. Only one is open at a time.
	chunks  []parquet.ColumnChunk
	pages   parquet.Pages
	page    parquet.Page
	reader  parquet.ValueReader
	buffer  [256]parquet.Value
	pending []parquet.Value

	logical  format.LogicalTypeValue
	repeated bool
	text     []byte
}

func newParquetColumn(file *parquet.File, leaf *parquet.Column) *parquetColumn {
	c := &parquetColumn{repeated: leaf.MaxRepetitionLevel() > 0}
	for _, group := range file.RowGroups() {
		c.chunks = append(c.chunks, group.ColumnChunks()[leaf.Index()])
	}
	if logical := leaf.Type().LogicalType(); logical != nil {
		c.logical = logical.Value
	}
	return c
}

// refill makes pending hold a value, or returns io.EOF.
func (c *parquetColumn) refill() error {
	for len(c.pending) == 0 {
		if c.reader == nil {
			if err := c.nextPage(); err != nil {
				return err
			}
		}
		n, err := c.reader.ReadValues(c.buffer[:])
		if c.pending = c.buffer[:n]; errors.Is(err, io.EOF) || n == 0 && err == nil {
			c.reader = nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (c *parquetColumn) nextPage() error {
	parquet.Release(c.page)
	for c.page = nil; ; c.close() {
		if c.pages == nil {
			if len(c.chunks) == 0 {
				return io.EOF
			}
			c.pages, c.chunks = c.chunks[0].Pages(), c.chunks[1:]
		}
		page, err := c.pages.ReadPage()
		if err == nil {
			c.page, c.reader = page, page.Values()
		}
		if !errors.Is(err, io.EOF) {
			return err
		}
	}
}

func (c *parquetColumn) close() {
	if c.pages != nil {
		c.pages.Close()
		c.pages = nil
	}
}

// read reads the value of the next row.
func (c *parquetColumn) read(v *observe.Value) error {
	if err := c.refill(); err != nil {
		return err
	}
	c.convert(c.pending[0], v)
	if c.pending = c.pending[1:]; !c.repeated {
		return nil
	}
	items, second := 1, observe.Value{}
	for ; ; items++ {
		if err := c.refill(); err != nil && !errors.Is(err, io.EOF) {
			return err
		} else if err != nil || c.pending[0].RepetitionLevel() == 0 {
			break
		}
		if items == 1 {
			c.convert(c.pending[0], &second)
		}
		c.pending = c.pending[1:]
	}
	switch {
	case v.IsNumeric() && second.IsNumeric() && items <= 4:
		*v = observe.Value{Kind: observe.Point, X: v.X, Y: second.X}
	case v.Kind != observe.Missing || items > 1:
		*v = observe.Value{Kind: observe.Composite}
	}
	return nil
}

func (c *parquetColumn) setText(v *observe.Value, text []byte) {
	c.text = text
	v.Kind, v.Text = observe.Text, text
}

func (c *parquetColumn) convert(value parquet.Value, v *observe.Value) {
	if value.IsNull() {
		return
	}
	switch value.Kind() {
	case parquet.Boolean:
		c.setText(v, strconv.AppendBool(c.text[:0], value.Boolean()))
	case parquet.Float:
		v.Kind, v.X = observe.Number, float64(value.Float())
	case parquet.Double:
		v.Kind, v.X = observe.Number, value.Double()
	case parquet.Int32:
		if integer, ok := c.logical.(*format.IntType); ok && !integer.IsSigned {
			c.convertInteger(int64(value.Uint32()), v)
		} else {
			c.convertInteger(int64(value.Int32()), v)
		}
	case parquet.Int64:
		c.convertInteger(value.Int64(), v)
	case parquet.Int96: // Spark's and Impala's timestamp: nanoseconds of the day, then the Julian day
		const julianEpoch = 2440588
		parts := value.Int96()
		c.setTime(v, time.Unix((int64(parts[2])-julianEpoch)*86400, int64(parts[1])<<32|int64(parts[0])), false)
	default:
		c.convertBytes(value.ByteArray(), v)
	}
}

func (c *parquetColumn) convertInteger(n int64, v *observe.Value) {
	switch logical := c.logical.(type) {
	case *format.TimestampType:
		unit := int64(logical.Unit.Value.Duration())
		c.setTime(v, time.Unix(n/(1e9/unit), n%(1e9/unit)*unit), logical.IsAdjustedToUTC)
	case *format.DateType:
		c.setTime(v, time.Unix(n*86400, 0), false)
	case *format.TimeType:
		c.setText(v, time.Unix(0, n*int64(logical.Unit.Value.Duration())).UTC().AppendFormat(c.text[:0], "15:04:05.999999999"))
	case *format.DecimalType:
		c.setDecimal(v, strconv.AppendInt(c.text[:0], n, 10), logical.Scale)
	case *format.IntType:
		if v.Kind, v.Int, v.X = observe.Integer, n, float64(n); !logical.IsSigned && n < 0 {
			c.setText(v, strconv.AppendUint(c.text[:0], uint64(n), 10))
		}
	default:
		v.Kind, v.Int, v.X = observe.Integer, n, float64(n)
	}
}

// setTime takes a timestamp. One that is not in UTC is a reading of the clock in input.timezone.
func (c *parquetColumn) setTime(v *observe.Value, t time.Time, inUTC bool) {
	if t.Unix() < math.MinInt64/1_000_000_000 || t.Unix() >= math.MaxInt64/1_000_000_000 {
		c.setText(v, t.UTC().AppendFormat(c.text[:0], time.RFC3339))
		return
	}
	if v.Kind, v.Int = observe.Instant, t.UnixNano(); !inUTC {
		v.Kind = observe.WallClock
	}
}

func (c *parquetColumn) setDecimal(v *observe.Value, digits []byte, scale int32) {
	if c.text = digits; scale != 0 {
		c.text = strconv.AppendInt(append(digits, 'e'), -int64(scale), 10)
	}
	v.Kind, v.Text = observe.Number, c.text
	v.X, _ = observe.PlainNumber(c.text)
}

func (c *parquetColumn) convertBytes(data []byte, v *observe.Value) {
	switch logical := c.logical.(type) {
	case *format.DecimalType:
		n := new(big.Int).SetBytes(data[:min(len(data), 64)])
		if len(data) > 0 && data[0] >= 0x80 {
			n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*min(len(data), 64))))
		}
		c.setDecimal(v, n.Append(c.text[:0], 10), logical.Scale)
	case *format.UUIDType:
		text := c.text[:0]
		for i := range data {
			if i == 4 || i == 6 || i == 8 || i == 10 {
				text = append(text, '-')
			}
			text = hex.AppendEncode(text, data[i:i+1])
		}
		c.setText(v, text)
	case *format.Float16Type:
		v.Kind = observe.Composite
	default:
		if lon, lat, ok := observe.BinaryPoint(data); ok {
			v.Kind, v.X, v.Y = observe.Point, lon, lat
		} else if utf8.Valid(data) {
			c.setText(v, append(c.text[:0], data...))
		} else {
			v.Kind = observe.Composite
		}
	}
}
