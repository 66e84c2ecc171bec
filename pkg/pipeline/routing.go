package pipeline

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/checkpoint"
	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/internal/stage"
)

const (
	// linger is the least time between rounds that are not full. A round writes to every partition of
	// the tile log, so this bounds what a trickle costs; a message after a pause does not wait at all.
	linger = 30 * time.Millisecond
	// roundSize is the number of routed bytes at which reading waits for the round before. A worker's
	// routers share it, as each holds a few copies of its round, but none gets under leastRoundSize.
	roundSize      = 2 << 20
	leastRoundSize = 400 << 10
)

// routing moves one input partition into the tile log, in rounds. The next round fills while one is
// being written, and is not sent before that one is acknowledged, so the log never has a gap.
type routing struct {
	*tenure
	router  *stage.Router
	decoder *observe.Decoder
	tally   *tally
	letters *letters

	appending task
	// flushed is the input offset that the rounds so far cover.
	flushed   int64
	flushedAt time.Time
}

func (r *routing) open(ctx context.Context, restored *checkpoint.Checkpoint) error {
	source := r.grant.Partition.Index
	if err := r.checkOrder(source + 1); err != nil {
		return err
	}
	r.decoder = observe.NewDecoder(r.cfg)
	r.tally = newTally(r.cfg, r.metrics, r.log)
	r.letters = newLetters(r.tenure)
	r.flushed = -1 // the first round tells the owners where this source stands, even if it is quiet
	if restored == nil {
		return r.begin(ctx)
	}
	var err error
	if r.router, err = stage.RestoreRouter(r.plan, source, stagePieces(restored)); err != nil {
		return err
	}
	if err := r.read(ctx, restored.TopicID, restored.Next); err != nil {
		return err
	}
	return r.saver.anchor(ctx, r.router, restored.TopicID)
}

// begin starts on a partition that has no checkpoint. The oldest offset of a topic at its retention
// limit moves all the time, so it is fixed as the start only once it has been read.
func (r *routing) begin(ctx context.Context) error {
	for {
		extent, err := r.broker.Extent(ctx, r.grant.Partition)
		if err != nil {
			return err
		}
		start := extent.First
		if r.startsAtLatest(r.grant.Partition.Index) {
			start = extent.End
		}
		first, err := r.readFirst(ctx, extent, start)
		if errors.Is(err, broker.ErrTrimmed) {
			continue
		}
		if err != nil {
			return err
		}
		r.router = stage.NewRouter(r.plan, r.grant.Partition.Index, start)
		if err := r.saver.anchor(ctx, r.router, extent.ID); err != nil {
			return err
		}
		r.status.end.Store(extent.End)
		return r.consume(ctx, first)
	}
}

func (r *routing) readFirst(ctx context.Context, extent broker.Extent, start int64) (broker.Batch, error) {
	if err := r.read(ctx, extent.ID, start); err != nil || start == extent.End {
		return broker.Batch{Next: start}, err
	}
	first, err := r.reader.Next(ctx)
	if err != nil {
		r.reader.Close()
		r.reader = nil
	}
	return first, err
}

func (r *routing) consume(ctx context.Context, batch broker.Batch) error {
	r.status.computing.set(time.Now())
	full := max(leastRoundSize, roundSize/int(r.routers.Load()))
	for _, message := range batch.Messages {
		block := r.decoder.Message(message.Value, message.Time)
		r.router.Route(message.Offset, block)
		if r.tally.add(block, r.decoder) {
			r.letters.add(message.Offset, block, r.decoder)
		}
		if r.router.Buffered() >= full {
			r.status.computing.clear()
			if err := r.flush(ctx); err != nil {
				return err
			}
			r.status.computing.set(time.Now())
		}
	}
	r.status.computing.clear()
	r.router.SkipTo(batch.Next)
	r.saver.moved(r.router.Next())
	return nil
}

func (r *routing) tend(ctx context.Context, now time.Time) (time.Time, error) {
	if r.saver.due(now) {
		if err := r.checkpoint(ctx); err != nil {
			return time.Time{}, err
		}
	}
	if at := r.nextRound(); !at.IsZero() && !now.Before(at) {
		if err := r.flush(ctx); err != nil {
			return time.Time{}, err
		}
	}
	return earliest(r.tally.review(now), r.nextRound(), r.saver.wake()), nil
}

// nextRound is zero if there is nothing to send, or a round is still being written.
func (r *routing) nextRound() time.Time {
	if r.router.Next() == r.flushed || !r.appending.done() {
		return time.Time{}
	}
	return r.flushedAt.Add(min(linger, r.cfg.SnapshotInterval))
}

func (r *routing) finish(ctx context.Context) error {
	if !r.saver.pending() {
		return nil
	}
	return r.checkpoint(ctx)
}

// checkpoint saves the router behind all that it has routed and rejected, so that a successor
// repeats rather than skips.
func (r *routing) checkpoint(ctx context.Context) error {
	if err := r.flush(ctx); err != nil {
		return err
	}
	return r.saver.save(ctx, r.router, r.appending, r.letters.storing)
}

// flush sends a round. Its wait for the round before is the back-pressure of a slow broker.
func (r *routing) flush(ctx context.Context) error {
	if err := r.appending.wait(ctx); err != nil {
		return err
	}
	round := r.router.Flush()
	r.flushed, r.flushedAt = r.router.Next(), time.Now()
	r.tally.report()
	r.tally.warnOfPlaces()
	r.letters.send(ctx)
	r.appending = r.start(ctx, func() error { return r.append(ctx, round) })
	return nil
}

func (r *routing) append(ctx context.Context, round [][][]byte) error {
	appends, ctx := errgroup.WithContext(ctx)
	for index, batches := range round {
		if len(batches) == 0 {
			continue
		}
		appends.Go(func() error {
			target := broker.Partition{Topic: broker.TileLog, Index: index}
			if err := r.broker.Append(ctx, target, batches); err != nil {
				return fmt.Errorf("appending to %s: %w", target, err)
			}
			return nil
		})
	}
	return appends.Wait()
}
