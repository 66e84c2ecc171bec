package stage

import (
	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/pkg/codec"
)

// tally is what one input partition has given a layer so far.
type tally struct {
	// clock is the newest accepted event time.
	clock    int64
	byReason [observe.ReasonCount]int64
	outside  int64
}

func newTally() tally { return tally{clock: observe.NoTime} }

func (t *tally) records() (total int64) {
	for _, n := range t.byReason {
		total += n
	}
	return total
}

func (t *tally) add(other *tally) {
	t.clock, t.outside = max(t.clock, other.clock), t.outside+other.outside
	for reason, n := range other.byReason {
		t.byReason[reason] += n
	}
}

func (t *tally) counts() codec.Counts {
	counts := codec.Counts{Accepted: t.byReason[observe.Accepted], Outside: t.outside, Rejected: map[string]int64{}}
	for reason := observe.Accepted + 1; reason < observe.ReasonCount; reason++ {
		if n := t.byReason[reason]; n > 0 {
			counts.Rejected[reason.String()] = n
		}
	}
	return counts
}

func (w *writer) tally(t *tally) {
	w.int(t.clock)
	w.int(t.outside)
	reasons := 0
	for _, n := range t.byReason {
		reasons += int(min(n, 1))
	}
	w.count(reasons)
	for reason, n := range t.byReason {
		if n > 0 {
			w.text(observe.Reason(reason).String())
			w.int(n)
		}
	}
}

// tally counts a reason that only a later release knows as Malformed, which keeps the total right.
func (r *reader) tally() tally {
	t := tally{clock: r.int(), outside: r.int()}
	for range r.count(2) {
		name, reason := r.take(r.count(1)), observe.Malformed
		for known := range observe.ReasonCount {
			if known.String() == string(name) {
				reason = known
			}
		}
		if t.byReason[reason] += r.int(); t.byReason[reason] < 0 {
			r.fail("a negative tally")
		}
	}
	return t
}
