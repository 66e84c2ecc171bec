package produce

import (
	"context"
	"fmt"
	"time"

	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/pkg/config"
)

// tick is how early a record may be sent, so that a fast pace still fills batches.
const tick = 10 * time.Millisecond

// pacer holds each record back until it is due.
type pacer struct {
	ctx       context.Context
	options   *Options
	sender    *sender
	maxFuture time.Duration

	// The next record is due a number of seconds after start.
	start   time.Time
	seconds float64
	// newest is the latest event time so far. Of the timed records, late came after a newer one.
	newest      int64
	timed, late int64
	told        map[string]bool
}

func newPacer(ctx context.Context, cfg *config.Config, options *Options, s *sender) *pacer {
	return &pacer{ctx: ctx, options: options, sender: s, maxFuture: cfg.Input.MaxFuture, newest: observe.NoTime, told: map[string]bool{}}
}

func (p *pacer) send(record *observe.Record) error {
	if p.options.Rate == 0 && p.options.Speed == 0 {
		return p.sender.add(record)
	}
	now := time.Now()
	if p.start.IsZero() {
		p.start = now
	} else if p.options.Rate > 0 {
		// After a stall, at most a second's worth is made up for.
		p.seconds = max(p.seconds+1/p.options.Rate, now.Sub(p.start).Seconds()-1)
	}
	if p.options.Speed > 0 {
		p.seconds += p.gapBefore(record.Time, now)
	}
	if wait := seconds(p.seconds) - now.Sub(p.start); wait > tick {
		if err := p.sender.flush(); err != nil {
			return err
		}
		if err := sleep(p.ctx, wait); err != nil {
			return err
		}
	}
	return p.sender.add(record)
}

// gapBefore returns the seconds of replay from the newest event to one at t. A time that will be
// rejected holds nothing up.
func (p *pacer) gapBefore(t int64, now time.Time) float64 {
	if t == observe.NoTime || time.Unix(0, t).Sub(now) > p.maxFuture {
		return 0
	}
	previous := p.newest
	p.newest = max(p.newest, t)
	if p.timed++; t < previous {
		if p.late++; p.late > 1000 && 2*p.late > p.timed {
			p.noteOnce("most records are out of time order, and those are not held back; --sort orders them first")
		}
	}
	if previous == observe.NoTime || t <= previous {
		return 0
	}
	gap := float64(t-previous) / 1e9 / p.options.Speed
	if p.options.LongestPause > 0 {
		gap = min(gap, p.options.LongestPause.Seconds())
	}
	if gap > time.Hour.Seconds() {
		p.noteOnce(fmt.Sprintf("at this speed the next record is due in %v", seconds(gap).Round(time.Minute)))
	}
	return gap
}

func (p *pacer) noteOnce(note string) {
	if tell := p.options.Reading.Note; tell != nil && !p.told[note] {
		p.told[note] = true
		tell(note)
	}
}

// seconds saturates at a century.
func seconds(s float64) time.Duration { return time.Duration(min(s, 100*365*86400) * 1e9) }

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
