package files

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/internal/timetext"
)

// tidier applies what a survey has settled. The records that leave it mean the same with no
// knowledge of their file, so a worker that is sent them agrees with fit.
type tidier struct {
	*survey
	mark    byte
	scratch []byte
}

// fork returns a tidier in the same state, for the goroutine that owns times.
func (t *tidier) fork(times *observe.TimeReader) *tidier {
	own := *t.survey
	times.Parser.Order = t.times.Parser.Order
	own.times, own.numbers.columns = times, slices.Clone(t.numbers.columns)
	return &tidier{survey: &own, mark: t.mark}
}

func (t *tidier) tidy(record *Record) error {
	if record.Time = observe.NoTime; record.Fault != observe.Accepted {
		return nil
	}
	schema := t.reader.schema
	if len(schema.Time) > 0 {
		if at, fault := t.times.Read(record.Values); fault == timetext.OK {
			record.Time = at
		} else if err := t.checkOrder(record); err != nil {
			return err
		}
	}
	t.scratch = t.scratch[:0]
	for i := range schema.Fields {
		switch v, uses := &record.Values[i], schema.Fields[i].Uses; {
		case uses&observe.AsNumber != 0:
			if err := t.tidyNumber(i, v, record.Line); err != nil {
				return fmt.Errorf("field %q: %w", schema.Fields[i].Name, err)
			}
		case uses&observe.AsPoint != 0:
			tidyPoint(v, uses)
		case uses&observe.AsKey != 0 && (v.Kind == observe.Number || v.Kind == observe.WallClock):
			t.spellKey(v)
		}
	}
	return nil
}

// checkOrder guards a survey that had to stop early, on a live pipe, against having been misled.
func (t *tidier) checkOrder(record *Record) error {
	order := t.times.Parser.Order
	if t.complete || order == 0 {
		return nil
	}
	text := record.Values[t.times.DateField()].Text
	if possible := timetext.Orders(text); possible != 0 && possible&order == 0 {
		return fmt.Errorf("%v has day and month in another order than the dates before it: set input.time_format to %s",
			example{text, record.Line}, timetext.Choices(t.times.Spelling(record.Values), possible|order))
	}
	return nil
}

func (t *tidier) tidyNumber(field int, v *observe.Value, line int64) (err error) {
	// A field that is also a key or a time has to stay text.
	staysText := t.reader.schema.Fields[field].Uses != observe.AsNumber
	if v.Kind == observe.Integer && !staysText {
		v.Kind, v.Text = observe.Number, nil
	}
	if v.Kind != observe.Text || staysText && t.mark != 0 {
		return nil
	}
	text := bytes.TrimSpace(v.Text)
	var x float64
	var ok bool
	if t.mark != 0 {
		x, ok = observe.LocalNumber(text, t.mark)
	} else {
		x, ok, err = t.numbers.read(field, text, line)
	}
	if ok && !staysText {
		v.Kind, v.X = observe.Number, x
	} else if plain, isPlain := observe.PlainNumber(text); ok && (!isPlain || plain != x) {
		*v = observe.Value{Kind: observe.Number, X: x}
	}
	return err
}

func tidyPoint(v *observe.Value, uses observe.Use) {
	if v.Kind == observe.Composite || v.Kind == observe.Text && uses == observe.AsPoint {
		if lon, lat, ok := observe.ParsePoint(v.Text); ok {
			v.Kind, v.X, v.Y = observe.Point, lon, lat
		}
	}
}

func (t *tidier) spellKey(v *observe.Value) {
	start := len(t.scratch)
	var reason observe.Reason
	if t.scratch, reason = v.AppendKey(t.scratch); reason == observe.Accepted {
		v.Kind, v.Text = observe.Text, t.scratch[start:]
	}
}
