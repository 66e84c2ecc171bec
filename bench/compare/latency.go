package main

import (
	"context"
	"runtime/debug"
	"slices"
	"time"

	"github.com/driftmap/driftmap/bench/internal/work"
)

const (
	// latencyTick is how often the paced sender sends, and latencyRound for how long: the default time
	// between checkpoints.
	latencyTick  = 5 * time.Millisecond
	latencyRound = 5 * time.Second
	latencySlack = 100 * time.Millisecond
)

// latency finds the full load, with one JSON observation to a message and the sender and the broker on
// the same cores. It then sends at half that rate, and times each observation to the subscriber.
func (s *session) latency(ctx context.Context, on *server) error {
	// The sender's garbage collector should not hold up the subscriber, which shares its process.
	defer debug.SetGCPercent(debug.SetGCPercent(400))
	in, err := openInput(ctx, on, work.Reference(), singleJSON)
	if err != nil {
		return err
	}
	defer in.close()
	w, err := s.startWorker(ctx, in, "")
	if err != nil {
		return err
	}
	defer w.stop()
	if _, err := w.burst(ctx, work.Places/10); err != nil {
		return err
	}
	full, err := w.fullLoad(ctx)
	if err != nil {
		return err
	}
	delays, err := s.inTurn(ctx, func() (float64, error) { return w.slowestPercent(ctx, full/2) })
	if err != nil {
		return err
	}
	allowed := (w.cfg.SnapshotInterval + latencySlack).Seconds()
	s.add("JSON on "+on.kind+" to a subscriber, at "+digits(full/2000)+"k/s: p99", delays[0].times(1e3).in("ms"),
		"snapshot interval + 100 ms, "+digits(1e3*allowed)+" ms", delays[0].times(1/allowed), aim{atMost: 1})
	return w.check(in.Surface(in.sent))
}

// fullLoad returns the observations a second that reach the subscriber when they are sent flat out.
func (w *worker) fullLoad(ctx context.Context) (float64, error) {
	const count = 3 * work.Places
	chunks, err := w.in.next(count, w.in.chunk)
	if err != nil {
		return 0, err
	}
	start := time.Now()
	if err := w.in.send(ctx, chunks...); err != nil {
		return 0, err
	}
	sending := time.Since(start)
	if _, err = w.await(ctx, w.in.ends); err != nil {
		return 0, err
	}
	// The wait for the last snapshot is no part of the work.
	return count / max(sending, time.Since(start)-w.cfg.SnapshotInterval).Seconds(), nil
}

// slowestPercent sends at a steady rate, and returns the 99th percentile of the delay in seconds. A delay
// runs from when an observation was due to be sent, so a sender that falls behind counts against it,
// until every partition has reported it.
func (w *worker) slowestPercent(ctx context.Context, rate float64) (float64, error) {
	chunk := int(rate * latencyTick.Seconds())
	chunks, err := w.in.next(chunk*int(latencyRound/latencyTick), chunk)
	if err != nil {
		return 0, err
	}
	var due []sighting
	start := time.Now()
	for len(due) < len(chunks) {
		time.Sleep(time.Until(start.Add(time.Duration(len(due)) * latencyTick)))
		// Like any producer, it sends together whatever fell due while it waited for the broker.
		last := min(len(chunks)-1, max(len(due), int(time.Since(start)/latencyTick)))
		if err := w.in.send(ctx, slices.Concat(chunks[len(due):last+1]...)); err != nil {
			return 0, err
		}
		for i := len(due); i <= last; i++ {
			due = append(due, sighting{at: start.Add(time.Duration(i) * latencyTick), offsets: slices.Clone(w.in.ends)})
		}
	}
	var delays []float64
	for _, d := range due {
		sightings, err := w.await(ctx, d.offsets)
		if err != nil {
			return 0, err
		}
		delays = append(delays, sightings[len(sightings)-1].at.Sub(d.at).Seconds())
	}
	slices.Sort(delays)
	return delays[len(delays)*99/100], nil
}
