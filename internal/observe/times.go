package observe

import (
	"bytes"

	"github.com/driftmap/driftmap/internal/timetext"
	"github.com/driftmap/driftmap/pkg/config"
)

// TimeReader finds the event time of records, from the fields of input.time.
type TimeReader struct {
	Parser      *timetext.Parser
	fields      []int
	date, clock []byte
}

// NewTimeReader returns a reader for records that follow a schema.
func NewTimeReader(input *config.Input, schema *Schema) *TimeReader {
	return &TimeReader{Parser: timetext.New(input.TimeFormat, input.Timezone), fields: schema.Time}
}

// Read returns the time in a record's values. There must be an input.time.
func (r *TimeReader) Read(values []Value) (int64, timetext.Fault) {
	v := &values[r.fields[0]]
	switch {
	case len(r.fields) == 2:
		r.date, r.clock = v.AppendText(r.date[:0]), values[r.fields[1]].AppendText(r.clock[:0])
		return r.Parser.Pair(r.date, r.clock)
	case v.Kind == Text || v.Kind == Number && v.Text != nil:
		return r.Parser.Text(v.Text)
	case v.Kind == Number:
		return r.Parser.Float(v.X)
	case v.Kind == Integer:
		return r.Parser.Integer(v.Int)
	case v.Kind == Instant:
		return timetext.FromUnix(v.Int/1e9, v.Int%1e9)
	case v.Kind == WallClock:
		return r.Parser.Wall(v.Int/1e9, v.Int%1e9)
	}
	return 0, timetext.Unreadable
}

// Spelling returns the text of a record's time, with its fields joined by a space.
func (r *TimeReader) Spelling(values []Value) []byte {
	r.date = r.date[:0]
	for _, field := range r.fields {
		r.date = append(values[field].AppendText(r.date), ' ')
	}
	return bytes.TrimSpace(r.date)
}

// missing returns the first field of input.time that has no value, or none.
func (r *TimeReader) missing(values []Value) int {
	for _, field := range r.fields {
		if v := &values[field]; v.Kind == Missing || v.Kind == Text && IsMissing(bytes.TrimSpace(v.Text)) {
			return field
		}
	}
	return none
}

// DateField returns the index of the field that holds the date.
func (r *TimeReader) DateField() int { return r.fields[0] }
