package guess

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/driftmap/driftmap/internal/timetext"
)

var timeWords = strings.Fields("timestamp datetime time date ts epoch utc t when created day data fecha datum dt at")

// digitPatterns are for dates of digits alone, which only a column's name can tell from numbers.
var digitPatterns = []string{"%m%d%Y", "%d%m%Y", "%y%m%d"}

// reading is a way to read a column as times.
type reading struct {
	format string
	span   float64
	// rivals are the other formats that fit as well.
	rivals []string
}

func (d *draft) chooseTime(all columns) {
	var date *column
	for _, test := range []func(*column) bool{
		func(c *column) bool {
			return c.distinct > 1 && !c.isCalled("updated", "modified", "birth", "end", "dropoff")
		},
		func(*column) bool { return true },
	} {
		if date == nil {
			date = all.first(func(c *column) bool { return test(c) && readingOf(c) != nil })
		}
	}
	if date == nil {
		d.explain("No field looks like a time, so nothing is ever forgotten.")
		return
	}
	d.time = take(date)
	if clock := all.first(isClock); clock != nil && date.mostly(isDateOnly) {
		d.joinClock(date, clock)
	} else {
		d.adopt(readingOf(date))
		d.explain("The time is %q.", date.name)
	}
	if len(d.timeRivals) > 0 {
		d.explain("Its dates are read as %q, which keeps them closest together, but %q fits too: check time_format.", d.timeFormat, d.timeRivals[0])
	}
	if !date.isNumeric() && !date.mostly(hasOffset) {
		d.explain("Times without an offset are taken as UTC; input.timezone changes that.")
	}
}

func (d *draft) adopt(r *reading) { d.timeFormat, d.timeRivals = r.format, r.rivals }

// joinClock adds a time of day to the date, unless no one format reads the two together.
func (d *draft) joinClock(date, clock *column) {
	alone := readingOf(date)
	joined := &column{words: date.words, texts: slices.Clone(date.texts), filled: date.filled}
	for i, text := range joined.texts {
		if text != "" {
			joined.texts[i] += " " + clock.texts[i]
		}
	}
	together := readingOf(joined)
	if alone.format == "" {
		together = alone
	}
	if together == nil {
		d.adopt(alone)
		d.explain("The time is %q.", date.name)
		return
	}
	d.adopt(together)
	d.time = append(d.time, take(clock)...)
	d.explain("The time is the date %q at the time of day %q.", date.name, clock.name)
}

func isClock(c *column) bool {
	parser := timetext.New("", nil)
	return c.distinct > 1 && !c.isCalled("duration", "elapsed") && c.mostly(func(text []byte) bool {
		_, fault := parser.Pair([]byte("2000-01-01"), text)
		return fault == timetext.OK && slices.Contains(text, ':')
	})
}

func isDateOnly(text []byte) bool {
	parser := timetext.New("", nil)
	t, fault := parser.Text(text)
	return fault == timetext.UnsettledOrder && !slices.Contains(text, ':') || fault == timetext.OK && t%int64(24*time.Hour) == 0
}

// hasOffset reports whether a time means the same in two zones.
func hasOffset(text []byte) bool {
	here, there := timetext.New("", nil), timetext.New("", time.FixedZone("", 3600))
	here.Order, there.Order = timetext.MonthFirst, timetext.MonthFirst
	a, fault := here.Text(text)
	b, _ := there.Text(text)
	return fault == timetext.OK && a == b
}

// readingOf returns nil for a column that does not hold times.
func readingOf(c *column) *reading {
	if c.isNumeric() && !c.isCalled(timeWords...) || c.filled == 0 {
		return nil
	}
	if r := try(c, timetext.New("", nil), ""); r != nil {
		return r
	}
	var candidates []*reading
	for _, format := range digitPatterns {
		if c.within(100, 1e8) && c.isCalled("date", "data", "fecha", "datum") {
			candidates = append(candidates, try(c, timetext.New(format, nil), format))
		}
	}
	if i := slices.IndexFunc(c.texts, func(text string) bool { return timetext.Orders([]byte(text)) != 0 }); i >= 0 {
		for _, order := range []timetext.Order{timetext.MonthFirst, timetext.DayFirst, timetext.YearFirst} {
			candidates = append(candidates, tryOrder(c, []byte(c.texts[i]), order))
		}
	}
	candidates = slices.DeleteFunc(candidates, func(r *reading) bool { return r == nil })
	if len(candidates) == 0 {
		return nil
	}
	slices.SortStableFunc(candidates, func(a, b *reading) int { return int(math.Round((a.span - b.span) / 1e9)) })
	for _, rival := range candidates[1:] {
		candidates[0].rivals = append(candidates[0].rivals, rival.format)
	}
	return candidates[0]
}

// tryOrder spells the order out as a pattern, so that the configuration also suits a live topic. If
// the times vary too much for one pattern, it leaves the order to the reader.
func tryOrder(c *column, example []byte, order timetext.Order) *reading {
	format := timetext.Pattern(example, order)
	if r := try(c, timetext.New(format, nil), format); r != nil {
		return r
	}
	detector := timetext.New("", nil)
	detector.Order = order
	return try(c, detector, "")
}

// try reads a column with a parser. It returns nil unless nearly all of it is in the past.
func try(c *column, parser *timetext.Parser, format string) *reading {
	first, last, failed := math.Inf(1), math.Inf(-1), 0
	limit := time.Now().AddDate(0, 0, 1).UnixNano()
	for _, text := range c.texts {
		if t, fault := parser.Text([]byte(text)); fault == timetext.OK && t < limit {
			first, last = min(first, float64(t)), max(last, float64(t))
		} else if text != "" {
			failed++
		}
	}
	// An order of day and month has to fit more closely, since a wrong one fits a third of all dates.
	if !c.holdsMostly(c.filled-failed) || (format != "" || parser.Order != 0) && 50*failed > c.filled {
		return nil
	}
	return &reading{format: format, span: last - first}
}
