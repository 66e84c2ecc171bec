package codec

import (
	"fmt"
	"time"

	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/internal/timetext"
)

// Batch is a run of observations, by column, for the input topic. It is the cheapest kind of message
// for a worker to read. Brokers take about 1 MB by default, and a number takes 8 bytes.
type Batch struct {
	// Producer and Sequence let workers drop a batch that was sent twice. Producer is a random
	// number other than 0, new for each run of a program. Sequence rises with each batch that the
	// run sends to a partition of the topic. With a Producer of 0, every batch counts.
	Producer, Sequence uint64
	// Times holds the event times. If it is nil, workers use input.time or the broker's timestamp.
	Times   []time.Time
	Columns []Column
}

// Column holds one field of every observation, in exactly one of its slices.
type Column struct {
	// Field is the name that the configuration uses, dots and all.
	Field   string
	Numbers []float64
	// Texts is for keys. An empty text is a missing value.
	Texts []string
	// Points holds longitude and latitude, for a map's point.
	Points [][2]float64
}

// AppendBinary appends the message to dst. It fails if the columns and times differ in length, or a
// time is not between 1800 and 2261. Values are not checked: a worker rejects a bad record alone.
func (b *Batch) AppendBinary(dst []byte) ([]byte, error) {
	count, err := b.count()
	if err != nil {
		return dst, err
	}
	fields := make([]observe.Field, len(b.Columns))
	for k := range b.Columns {
		fields[k].Name = b.Columns[k].Field
	}
	writer := observe.NewBatchWriter(fields)
	record := observe.Record{Values: make([]observe.Value, len(fields)), Time: observe.NoTime}
	for i := range count {
		if b.Times != nil {
			var fault timetext.Fault
			if record.Time, fault = timetext.FromUnix(b.Times[i].Unix(), int64(b.Times[i].Nanosecond())); fault != timetext.OK {
				return dst, fmt.Errorf("observation %d has the time %v, which is not between 1800 and 2261", i, b.Times[i])
			}
		}
		for k := range b.Columns {
			b.Columns[k].load(i, &record.Values[k])
		}
		writer.Add(&record)
	}
	return writer.Append(dst, b.Producer, b.Sequence), nil
}

func (b *Batch) count() (int, error) {
	count := len(b.Times)
	for k, c := range b.Columns {
		length := max(len(c.Numbers), len(c.Texts), len(c.Points))
		if k == 0 && b.Times == nil {
			count = length
		}
		if length != len(c.Numbers)+len(c.Texts)+len(c.Points) {
			return 0, fmt.Errorf("column %q has more than one of Numbers, Texts and Points", c.Field)
		}
		if length != count {
			return 0, fmt.Errorf("column %q has %d values in a batch of %d observations", c.Field, length, count)
		}
	}
	if count > observe.MaxRecords {
		return 0, fmt.Errorf("a batch holds at most %d observations, not %d", observe.MaxRecords, count)
	}
	return count, nil
}

func (c *Column) load(i int, v *observe.Value) {
	switch {
	case len(c.Numbers) > 0:
		v.Kind, v.X = observe.Number, c.Numbers[i]
	case len(c.Points) > 0:
		v.Kind, v.X, v.Y = observe.Point, c.Points[i][0], c.Points[i][1]
	default:
		v.Kind, v.Text = observe.Text, append(v.Text[:0], c.Texts[i]...)
	}
}
