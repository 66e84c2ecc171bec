package pipeline

import (
	"context"
	"slices"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/checkpoint"
	"github.com/driftmap/driftmap/internal/stage"
)

// longStretch is an amount of tile log worth an extra checkpoint to be rid of. The log is kept back
// to the older of two checkpoints, so without one a burst would stay for as long as the quiet after it.
const longStretch = 16 << 20

// owning applies one partition of the tile log to its tiles.
type owning struct {
	*tenure
	owner     *stage.Owner
	publisher *publisher
	// applied counts the bytes of log since the last checkpoint.
	applied int
}

func (o *owning) open(ctx context.Context, restored *checkpoint.Checkpoint) error {
	topicID, err := o.load(ctx, restored)
	if err != nil {
		return err
	}
	o.ownerHook(o.owner)
	if err := o.read(ctx, topicID, o.owner.Next()); err != nil {
		return err
	}
	if err := o.saver.anchor(ctx, o.owner, topicID); err != nil {
		return err
	}
	o.status.setLayers(o.owner.Stats())
	o.publisher, err = newPublisher(ctx, o.tenure, o.owner)
	return err
}

func (o *owning) load(ctx context.Context, restored *checkpoint.Checkpoint) (topicID string, err error) {
	if restored != nil {
		o.owner, err = stage.RestoreOwner(o.plan, o.grant.Partition.Index, stagePieces(restored))
		return restored.TopicID, err
	}
	o.owner = stage.NewOwner(o.plan, o.grant.Partition.Index)
	extent, err := o.broker.Extent(ctx, o.grant.Partition)
	return extent.ID, err
}

func (o *owning) consume(_ context.Context, batch broker.Batch) error {
	now := time.Now()
	o.status.computing.set(now)
	defer o.status.computing.clear()
	for _, message := range batch.Messages {
		if err := o.owner.Apply(message.Offset, message.Value); err != nil {
			return err
		}
		o.applied += len(message.Value)
	}
	if len(batch.Messages) > 0 {
		o.saver.moved(o.owner.Next())
		o.status.unpublished.grow(now)
	}
	if batch.CaughtUp {
		o.publisher.release(now)
	}
	return nil
}

func (o *owning) tend(ctx context.Context, now time.Time) (time.Time, error) {
	if o.publisher.due(now) {
		if err := o.publisher.publish(ctx, now); err != nil {
			return time.Time{}, err
		}
	}
	if o.saver.due(now) {
		if err := o.checkpoint(ctx); err != nil {
			return time.Time{}, err
		}
		if o.applied >= longStretch {
			o.saver.schedule()
		}
		o.applied = 0
	}
	return earliest(o.publisher.wake(), o.saver.wake()), nil
}

// checkpoint saves the owner. A checkpoint keeps no trace of a forgotten tile, so it must not exist
// before the tile's tombstone does: after a crash, a subscriber could hold the tile for ever.
func (o *owning) checkpoint(ctx context.Context) error {
	changes, err := o.saver.collect(ctx, o.owner)
	if err != nil {
		return err
	}
	var tombstones task
	if slices.ContainsFunc(changes, func(piece checkpoint.Piece) bool { return piece.Data == nil }) {
		if err := o.publisher.publish(ctx, time.Now()); err != nil {
			return err
		}
		tombstones = o.publisher.publishing
	}
	o.saver.begin(ctx, changes, tombstones)
	return nil
}

func (o *owning) finish(ctx context.Context) error {
	if o.saver.pending() {
		if err := o.checkpoint(ctx); err != nil {
			return err
		}
	}
	if !o.publisher.released {
		return nil
	}
	return o.publisher.publish(ctx, time.Now())
}
