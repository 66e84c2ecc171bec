package files

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/driftmap/driftmap/internal/observe"
)

// survey is a first reading of a file, which settles what no single record can: the order of day and
// month, the decimal mark, and whether the fields are there. It ends after surveySample records if
// none of these is in doubt, and otherwise goes through the whole file.
type survey struct {
	reader  *reader
	times   *observe.TimeReader
	dates   dateEvidence
	numbers numbers
	layout  layout
	records int
	// complete is whether the survey saw every record.
	complete bool
}

const surveySample = 1000

var errSurveyed = errors.New("the survey has seen enough")

func (r *reader) survey(ctx context.Context, s *source) (*survey, error) {
	v := &survey{reader: r, times: observe.NewTimeReader(&r.cfg.Input, r.schema)}
	v.numbers.columns = make([]numberColumn, len(r.schema.Fields))
	live := s.pipe != nil && r.sink.Idle != nil
	err := scan(ctx, s, &r.wants, func(from scanner) error {
		defer func() { v.layout = from.layout() }()
		if l := from.layout(); !l.growing && (len(l.names) == 0 || !r.wants.enough(l.present)) {
			return nil
		}
		v.numbers.delimiter = from.layout().delimiter
		if live {
			s.pipe.idle = v.onPause(s.name)
			defer func() { s.pipe.idle = nil }()
		}
		return each(ctx, from, func(record *Record) error {
			if v.add(record); v.records%surveySample == 0 && !v.stuck() && (live || !v.inDoubt(from.layout())) {
				return errSurveyed
			}
			return nil
		})
	})
	if v.complete = err == nil; errors.Is(err, errSurveyed) {
		err = nil
	}
	return v, err
}

// onPause ends the survey of a live pipe as soon as what has come can be read.
func (v *survey) onPause(name string) func() error {
	told := false
	return func() error {
		if v.records > 0 && !v.stuck() {
			return errSurveyed
		}
		if v.records > 0 && !told {
			told = true
			v.reader.note("%s: holding records back until one settles the order of day and month, or the decimal mark; input.time_format and input.decimal avoid the wait", name)
		}
		return nil
	}
}

func (v *survey) add(record *Record) {
	if v.records++; record.Fault != observe.Accepted {
		return
	}
	input := &v.reader.cfg.Input
	if len(input.Time) > 0 && input.TimeFormat == "" {
		v.dates.add(v.times, record)
	}
	for i, field := range v.reader.schema.Fields {
		if value := &record.Values[i]; field.Uses&observe.AsNumber != 0 && value.Kind == observe.Text && input.Decimal == "" {
			v.numbers.columns[i].add(bytes.TrimSpace(value.Text))
		}
	}
}

// needsOrder is false if dates that need an order are the exception, and can be rejected one by one.
func (v *survey) needsOrder() bool { return v.dates.open > v.dates.plain && v.dates.order() == 0 }

// stuck reports whether the records so far cannot be read yet.
func (v *survey) stuck() bool {
	_, stuck := v.numbers.inDoubt()
	return stuck || v.needsOrder()
}

// inDoubt reports whether later records could change how those so far are read.
func (v *survey) inDoubt(l layout) bool {
	inDoubt, _ := v.numbers.inDoubt()
	return inDoubt || v.dates.open > 0 || l.growing && !v.reader.wants.enough(l.present)
}

// checkFields fails if the file cannot feed the layers that it must, and warns of any other.
func (v *survey) checkFields(name string) error {
	r, l := v.reader, &v.layout
	if len(l.names) == 0 || l.growing && !v.complete {
		return nil
	}
	if !r.wants.enough(l.present) {
		return errors.New(observe.NoSuchField(r.schema.Fields[firstAbsent(r.wants.needs[0], l.present)].Name, l.names))
	}
	for j := range r.cfg.Layers {
		if field := firstAbsent(r.schema.FieldsOf(j), l.present); field != absent {
			r.note("%s cannot feed layer %s: %s", name, r.cfg.Layers[j].Name, observe.NoSuchField(r.schema.Fields[field].Name, l.names))
		}
	}
	return nil
}

// settleOrder falls back on the other files of the same run, since the export of one day cannot
// settle its own dates.
func (v *survey) settleOrder(ctx context.Context) error {
	r := v.reader
	if v.times.Parser.Order = v.dates.order(); !v.needsOrder() {
		return nil
	}
	if !v.dates.contradictory() && len(r.paths) > 1 {
		if r.allDates == nil {
			r.allDates = &dateEvidence{}
			for _, path := range slices.DeleteFunc(slices.Clone(r.paths), isPipe) {
				if err := r.surveyDates(ctx, path); err != nil {
					return fmt.Errorf("looking for the order of day and month in %s: %w", path, err)
				}
			}
		}
		v.times.Parser.Order = r.allDates.order()
	}
	if v.times.Parser.Order == 0 {
		return v.dates.unsettled()
	}
	return nil
}

func isPipe(path string) bool {
	size, _ := totalSize([]string{path})
	return size < 0
}

func (r *reader) surveyDates(ctx context.Context, path string) error {
	s, err := openSource(ctx, path, nil)
	if err != nil {
		return err
	}
	defer s.close()
	v, err := r.survey(ctx, s)
	r.allDates.merge(&v.dates)
	return err
}
