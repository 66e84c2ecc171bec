// Package readahead turns a blocking source of batches into a broker.Reader.
package readahead

import (
	"context"
	"fmt"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
)

// Source fetches batches for one goroutine.
type Source interface {
	// Fetch returns within a second or so of contact with the broker, with or without news. It reuses
	// the memory of into, which is empty.
	Fetch(ctx context.Context, into []broker.Message) (broker.Batch, error)
	Close()
}

type reader struct {
	batches chan broker.Batch
	err     error // set before batches closes
	stop    context.CancelFunc
}

// Start fetches one batch ahead of the caller, from the offset from.
func Start(ctx context.Context, source Source, from int64) broker.Reader {
	ctx, stop := context.WithCancel(context.WithoutCancel(ctx))
	r := &reader{batches: make(chan broker.Batch), stop: stop}
	go func() {
		defer close(r.batches)
		defer source.Close()
		r.err = r.run(ctx, source, broker.Batch{Next: from})
	}()
	return r
}

func (r *reader) run(ctx context.Context, source Source, last broker.Batch) error {
	var spare []broker.Message
	for {
		clear(spare)
		batch, err := source.Fetch(ctx, spare[:0])
		if err != nil {
			return err
		}
		if len(batch.Messages) == 0 && batch.Next == last.Next && batch.CaughtUp == last.CaughtUp {
			spare = batch.Messages
			continue
		}
		select {
		case r.batches <- batch:
			// By asking for this batch the caller has given up the one before.
			spare, last = last.Messages, batch
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (r *reader) Next(ctx context.Context) (broker.Batch, error) {
	select {
	case batch, ok := <-r.batches:
		if !ok {
			return broker.Batch{}, r.err
		}
		return batch, nil
	case <-ctx.Done():
		return broker.Batch{}, ctx.Err()
	}
}

func (r *reader) Close() {
	r.stop()
	for open := true; open; {
		_, open = <-r.batches
	}
}

// Following adapts a source of snapshots. It hides offsets, and fails if the source was out of touch
// for so long that the broker may have dropped a tombstone unseen.
func Following(source Source, tombstoneLife time.Duration) Source {
	return &follower{Source: source, limit: tombstoneLife, contact: wallClock()}
}

type follower struct {
	Source
	limit   time.Duration
	contact time.Time
}

// wallClock, unlike the monotonic clock, goes on while the machine is suspended.
func wallClock() time.Time { return time.Now().Round(0) }

func (f *follower) Fetch(ctx context.Context, into []broker.Message) (broker.Batch, error) {
	batch, err := f.Source.Fetch(ctx, into)
	if err != nil {
		return broker.Batch{}, err
	}
	now := wallClock()
	if away := now.Sub(f.contact); away > f.limit {
		return broker.Batch{}, fmt.Errorf("follow snapshots: %w: out of touch for %s", broker.ErrTrimmed, away.Round(time.Second))
	}
	f.contact = now
	return broker.Batch{Messages: batch.Messages, CaughtUp: batch.CaughtUp}, nil
}
