package observe

import (
	"math"
	"slices"
	"time"

	"github.com/driftmap/driftmap/internal/timetext"
	"github.com/driftmap/driftmap/pkg/config"
)

// Builder judges records for every layer and gathers them into a Block. Messages and files both go
// through it, so they agree on what is accepted. It is for one goroutine.
type Builder struct {
	// Block holds the records added since Start.
	Block Block

	cfg    *config.Config
	schema *Schema
	times  *TimeReader
	keys   keyTable
	mark   byte
	room   int   // the length of the block's slices, in records, while it is being built
	stamp  int64 // the time of records when there is no input.time
	limit  int64 // the latest time accepted
}

// NewBuilder returns a builder for records that follow the schema of cfg.
func NewBuilder(cfg *config.Config, schema *Schema) *Builder {
	return &Builder{
		Block: Block{Layers: make([]Columns, len(cfg.Layers))},
		cfg:   cfg, schema: schema, times: NewTimeReader(&cfg.Input, schema), mark: DecimalMark(&cfg.Input),
	}
}

// DecimalMark returns the byte that input.decimal names, or 0.
func DecimalMark(input *config.Input) byte {
	switch input.Decimal {
	case "point":
		return '.'
	case "comma":
		return ','
	}
	return 0
}

// Times is the reader for records that come without a Time.
func (b *Builder) Times() *TimeReader { return b.times }

// Start empties the block. Events may be at most input.max_future later than now. stamp is their
// time if there is no input.time, and may be NoTime.
func (b *Builder) Start(now time.Time, stamp int64) {
	b.Block.Len, b.Block.Producer, b.Block.Sequence = 0, 0, 0
	b.stamp, b.limit = stamp, math.MaxInt64
	if at, ahead := now.UnixNano(), int64(b.cfg.Input.MaxFuture); now.Unix() > 0 && at+ahead >= at {
		b.limit = at + ahead
	}
}

// Add appends a record to the block.
func (b *Builder) Add(record *Record) {
	if b.Block.Len == b.room {
		b.resize(max(1, 2*b.room))
	}
	b.Block.Len++
	b.set(b.Block.Len-1, record)
}

// AddFrom appends the records from start to end of another builder's finished block.
func (b *Builder) AddFrom(from *Block, start, end int) {
	at := b.Block.Len
	if b.Block.Len += end - start; b.Block.Len > b.room {
		b.resize(b.Block.Len)
	}
	copy(b.Block.Times[at:], from.Times[start:end])
	for j := range b.schema.layers {
		fields, dst, src := &b.schema.layers[j], &b.Block.Layers[j], &from.Layers[j]
		dims, values := fields.dims, len(fields.values)
		copy(dst.Reasons[at:], src.Reasons[start:end])
		copy(dst.Coordinates[at*dims:], src.Coordinates[start*dims:end*dims])
		copy(dst.Values[at*values:], src.Values[start*values:end*values])
		if fields.key != none {
			copy(dst.Keys[at:], src.Keys[start:end])
		}
		if fields.weight != none {
			copy(dst.Weights[at:], src.Weights[start:end])
		}
	}
}

// Finish cuts the block's slices to its length, and returns it.
func (b *Builder) Finish() *Block {
	b.resize(b.Block.Len)
	return &b.Block
}

func (b *Builder) resize(records int) {
	if records == b.room {
		return
	}
	b.room = records
	b.Block.Times = resized(b.Block.Times, records)
	for j := range b.schema.layers {
		fields, columns := &b.schema.layers[j], &b.Block.Layers[j]
		columns.Reasons = resized(columns.Reasons, records)
		columns.Coordinates = resized(columns.Coordinates, records*fields.dims)
		columns.Values = resized(columns.Values, records*len(fields.values))
		if fields.key != none {
			columns.Keys = resized(columns.Keys, records)
		}
		if fields.weight != none {
			columns.Weights = resized(columns.Weights, records)
		}
	}
}

func resized[T any](s []T, length int) []T {
	if length <= cap(s) {
		return s[:length]
	}
	return slices.Grow(s, length-len(s))[:length]
}

func (b *Builder) set(i int, record *Record) {
	reason := record.Fault
	if reason == Accepted {
		b.Block.Times[i], reason = b.eventTime(record)
	}
	for j := range b.schema.layers {
		columns := &b.Block.Layers[j]
		if columns.Reasons[i] = reason; reason == Accepted {
			columns.Reasons[i], _ = b.setLayer(i, &b.schema.layers[j], columns, record.Values)
		}
	}
}

func (b *Builder) inTime(t int64) bool { return t >= timetext.Earliest && t <= b.limit }

func (b *Builder) eventTime(record *Record) (int64, Reason) {
	t, fault := record.Time, timetext.OK
	switch {
	case t != NoTime:
		if t < timetext.Earliest {
			fault = timetext.TooEarly
		}
	case len(b.schema.Time) == 0:
		return b.stamp, Accepted
	default:
		t, fault = b.times.Read(record.Values)
	}
	switch {
	case fault == timetext.TooLate || fault == timetext.OK && t > b.limit:
		return t, FutureTime
	case fault == timetext.OK:
		return t, Accepted
	case record.Time == NoTime && b.times.missing(record.Values) != none:
		return 0, MissingField
	}
	return 0, BadTime
}

// setLayer fills row i of a layer's columns, or says which field prevents it and why.
func (b *Builder) setLayer(i int, fields *layerFields, columns *Columns, values []Value) (reason Reason, field int) {
	place := columns.Coordinates[i*fields.dims:][:fields.dims]
	if fields.point != none {
		if place[0], place[1], reason = values[fields.point].point(); reason != Accepted {
			return reason, fields.point
		}
	}
	for axis, field := range fields.coordinates {
		if place[axis], reason = b.number(&values[field], math.MaxFloat64); reason != Accepted {
			return reason, field
		}
	}
	if fields.skipZero && place[0] == 0 && place[1] == 0 {
		return ZeroPoint, none
	}
	for k, field := range fields.values {
		if columns.Values[i*len(fields.values)+k], reason = b.number(&values[field], MaxMagnitude); reason != Accepted {
			return reason, field
		}
	}
	if fields.weight != none {
		if columns.Weights[i], reason = b.number(&values[fields.weight], MaxMagnitude); reason != Accepted {
			return reason, fields.weight
		}
		if columns.Weights[i] < 0 {
			return NegativeWeight, fields.weight
		}
	}
	if fields.key != none {
		columns.Keys[i], reason = b.keys.key(&values[fields.key])
	}
	return reason, fields.key
}

func (b *Builder) number(v *Value, largest float64) (float64, Reason) {
	if v.IsNumeric() && math.Abs(v.X) <= largest {
		return v.X, Accepted
	}
	x, reason := v.number(b.mark)
	if math.Abs(x) > largest {
		return 0, NotFinite
	}
	return x, reason
}
