package observe

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/driftmap/driftmap/internal/timetext"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/space"
)

// Quote shows users' text on one line of a message, shortened if it is long.
func Quote(text []byte) string {
	const longest = 80
	if len(text) > longest {
		return strconv.Quote(string(text[:longest])) + "…"
	}
	return strconv.Quote(string(text))
}

// Explain says in a sentence why a layer rejected record i of the block, which was made from record.
func (b *Builder) Explain(i, layer int, record *Record) string {
	sentence, _ := b.explain(i, layer, record)
	return sentence
}

// explain also returns the field that had no value, if that is the reason, or else none.
func (b *Builder) explain(i, layer int, record *Record) (sentence string, missing int) {
	columns := &b.Block.Layers[layer]
	if columns.Reasons[i] == Accepted || columns.Reasons[i] >= OutOfRange {
		return ExplainRouted(&b.cfg.Layers[layer], columns, i), none
	}
	if record.Fault != Accepted {
		return Quote(record.Raw) + " " + record.Detail, none
	}
	var field int
	switch t, reason := b.eventTime(record); reason {
	case Accepted:
		_, field = b.setLayer(i, &b.schema.layers[layer], columns, record.Values)
	case MissingField:
		field = b.times.missing(record.Values)
	default:
		return b.explainTime(record, t, reason), none
	}
	switch columns.Reasons[i] {
	case ZeroPoint:
		return "the place is (0, 0), and the layer has skip_zero", none
	case MissingField:
		return b.explainField(field, &record.Values[field], MissingField), field
	}
	return b.explainField(field, &record.Values[field], columns.Reasons[i]), none
}

func (b *Builder) explainField(field int, v *Value, reason Reason) string {
	name, text := b.schema.Fields[field].Name, v.AppendText(nil)
	has := fmt.Sprintf("field %q is %s, ", name, Quote(text))
	switch reason {
	case MissingField:
		if b.schema.Fields[field].Uses&AsKey != 0 && string(v.Text) == "NA" {
			return fmt.Sprintf(`field %q is NA, which means no value; in quotes, "NA" would be a key`, name)
		}
		return fmt.Sprintf("field %q has no value", name)
	case NotFinite:
		if _, reason := v.number(b.mark); reason == Accepted {
			return has + fmt.Sprintf("beyond ±%g", MaxMagnitude)
		}
		return has + "not a finite number"
	case BadPoint:
		return has + `not a GeoJSON point, [lon, lat], POINT (lon lat) or "lat, lon"`
	case BadKey:
		return has + fmt.Sprintf("but a key is a finite number or at most %d bytes of UTF-8", MaxKeyBytes)
	case NegativeWeight:
		return has + "a negative weight"
	}
	if _, ok := LocalNumber(text, ','); ok && b.mark == 0 {
		return has + "not a number; if that is a decimal comma, set input.decimal to comma"
	}
	return has + "not a number"
}

func (b *Builder) explainTime(record *Record, t int64, reason Reason) string {
	text, fault := b.times.Spelling(record.Values), timetext.OK
	if record.Time == NoTime {
		text = slices.Clone(text)
		_, fault = b.times.Read(record.Values)
	} else if reason == BadTime {
		text, fault = []byte(formatTime(t)), timetext.TooEarly
	}
	if fault != timetext.OK {
		return fmt.Sprintf("the time %s %s", Quote(text), b.times.Parser.Explain(text, fault))
	}
	ahead := b.cfg.Input.MaxFuture
	return fmt.Sprintf("the time %s is later than its arrival at %s by more than input.max_future (%s); check input.timezone and input.time_format",
		formatTime(t), formatTime((b.limit-int64(ahead))/1e9*1e9), ahead)
}

func formatTime(nanos int64) string { return time.Unix(0, nanos).UTC().Format(time.RFC3339Nano) }

// ExplainRouted says why the router rejected record i of a layer's columns. It needs no more than those.
func ExplainRouted(layer *config.Layer, columns *Columns, i int) string {
	switch columns.Reasons[i] {
	case KeyLimit:
		return fmt.Sprintf("the layer already has its max_keys of %d", layer.MaxKeys)
	case MemoryLimit:
		return "the layer has reached its max_memory"
	case OutOfRange:
		place := columns.Coordinates[i*layer.Dims():][:layer.Dims()]
		if layer.Map != nil {
			return fmt.Sprintf("longitude %v, latitude %v is off the map, which ends at ±180 and ±85.05", place[0], place[1])
		}
		for axis, x := range place {
			if a := layer.Axes[axis]; beyondReflectingEdge(a, x) {
				return fmt.Sprintf("field %q is %v, beyond a reflecting edge of its axis, from %v to %v", a.Field, x, a.Min, a.Max)
			}
		}
		return fmt.Sprintf("the place %v is out of range", place)
	}
	return ""
}

func beyondReflectingEdge(a space.Axis, x float64) bool {
	both := a.Boundary == space.Reflect
	return x < a.Min && (both || a.Boundary == space.ReflectMin) || x > a.Max && (both || a.Boundary == space.ReflectMax)
}
