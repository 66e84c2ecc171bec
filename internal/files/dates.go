package files

import (
	"bytes"
	"fmt"

	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/internal/timetext"
)

var orders = [...]timetext.Order{timetext.DayFirst, timetext.MonthFirst, timetext.YearFirst}

var orderNames = [len(orders)]string{"day", "month", "year"}

// dateEvidence gathers what a file's dates say about the order of day and month.
type dateEvidence struct {
	// open counts the dates that need an order, and plain the times that do not.
	open, plain int64
	// fits counts the open dates that are real in each order, and misfit is the first that is not.
	fits   [len(orders)]int64
	misfit [len(orders)]example
	first  example
}

type example struct {
	text []byte
	line int64
}

func (e example) String() string { return fmt.Sprintf("%s on line %d", observe.Quote(e.text), e.line) }

func (d *dateEvidence) add(times *observe.TimeReader, record *Record) {
	switch _, fault := times.Read(record.Values); fault {
	case timetext.OK:
		d.plain++
	case timetext.UnsettledOrder:
		text := times.Spelling(record.Values)
		possible := timetext.Orders(record.Values[times.DateField()].Text)
		if possible == 0 {
			return
		}
		if d.open++; d.open == 1 {
			d.first = example{bytes.Clone(text), record.Line}
		}
		for i, order := range orders {
			if possible&order != 0 {
				d.fits[i]++
			} else if d.misfit[i].text == nil {
				d.misfit[i] = example{bytes.Clone(text), record.Line}
			}
		}
	}
}

func (d *dateEvidence) merge(other *dateEvidence) {
	d.open += other.open
	for i := range d.fits {
		d.fits[i] += other.fits[i]
	}
}

// ranking returns the indexes of the order that fits most dates, and of the next.
func (d *dateEvidence) ranking() (best, second int) {
	best, second = 0, 1
	for i := 1; i < len(orders); i++ {
		if d.fits[i] > d.fits[best] {
			best, second = i, best
		} else if d.fits[i] > d.fits[second] {
			second = i
		}
	}
	return best, second
}

// order is 0 unless the dates settle it. A stray date in another order is put down to a slip, if
// twenty times as many speak against it.
func (d *dateEvidence) order() timetext.Order {
	best, second := d.ranking()
	if lead := d.fits[best] - d.fits[second]; lead == 0 || 20*(d.open-d.fits[best]) > lead {
		return 0
	}
	return orders[best]
}

// contradictory reports whether no order fits all the dates.
func (d *dateEvidence) contradictory() bool {
	best, _ := d.ranking()
	return d.fits[best] < d.open
}

// unsettled explains why there is no order.
func (d *dateEvidence) unsettled() error {
	best, second := d.ranking()
	choices := orders[best] | orders[second]
	if d.contradictory() {
		return fmt.Errorf("the dates disagree: %v cannot have the %s first, and %v cannot have the %s first; mend them, or set input.time_format to %s",
			d.misfit[best], orderNames[best], d.misfit[second], orderNames[second], timetext.Choices(d.first.text, choices))
	}
	if d.fits[len(orders)-1] == d.open {
		choices |= timetext.YearFirst
	}
	return fmt.Errorf("no date says whether the %s or the %s comes first, as in %v: set input.time_format to %s",
		orderNames[best], orderNames[second], d.first, timetext.Choices(d.first.text, choices))
}
