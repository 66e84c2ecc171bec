package pipeline

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/stage"
	"github.com/driftmap/driftmap/pkg/codec"
)

// A publication goes to the broker in parcels. The owner waits only when more of them are queued
// than this, which bounds the copy of the state that publishing holds.
const (
	parcelSize    = 2 << 20
	queuedParcels = 4
)

// publisher keeps the snapshot topic true to one partition's tiles.
type publisher struct {
	*tenure
	owner *stage.Owner

	// released is false while the owner replays what its predecessor may already have published.
	released bool
	dueAt    time.Time
	// describe says that the layers' descriptions are to be sent, which is partition 0's duty.
	describe bool

	encoded     []byte
	parcel      []broker.Entry
	parcelBytes int
	queue       []task
	publishing  task
	// foreign holds the keys that other owners wrote last. The publishing task fills it.
	foreign []string
}

func newPublisher(ctx context.Context, t *tenure, owner *stage.Owner) (*publisher, error) {
	// Even a backlog that takes long to clear must show on the map in the end.
	p := &publisher{tenure: t, owner: owner, dueAt: time.Now().Add(t.cfg.CheckpointInterval), describe: t.grant.Partition.Index == 0}
	return p, p.findForeign(ctx)
}

func (p *publisher) findForeign(ctx context.Context) (err error) {
	if p.foreign, err = p.grant.Snapshots.Foreign(ctx); err != nil {
		return fmt.Errorf("looking for other owners' snapshots: %w", err)
	}
	return nil
}

func (p *publisher) release(now time.Time) {
	if !p.released {
		p.released, p.dueAt = true, now
	}
}

func (p *publisher) due(now time.Time) bool { return !now.Before(p.dueAt) && p.publishing.done() }

// wake is zero while a publication is under way.
func (p *publisher) wake() time.Time {
	if !p.publishing.done() {
		return time.Time{}
	}
	return p.dueAt
}

// publish sends what has changed, and what other owners have overwritten.
func (p *publisher) publish(ctx context.Context, now time.Time) error {
	if err := p.publishing.wait(ctx); err != nil {
		return err
	}
	// On a beat common to all partitions, so that a subscriber's surface is of one moment.
	p.released, p.dueAt = true, nextBeat(now, p.cfg.SnapshotInterval, 0)
	p.reclaim()
	p.status.unpublished.begin()
	emitted := false
	err := p.snapshots(func(snapshot codec.Snapshot) error {
		emitted = true
		return p.add(ctx, snapshot)
	})
	if err == nil {
		err = p.send(ctx)
	}
	if err != nil {
		return err
	}
	if emitted {
		p.status.setLayers(p.owner.Stats())
	}
	p.publishing = p.start(ctx, func() error {
		p.status.unpublished.end()
		if emitted {
			p.metrics.snapshotDuration.Observe(time.Since(now).Seconds())
		}
		return p.findForeign(ctx)
	}, p.queue...)
	p.queue = nil
	return nil
}

// reclaim has the true value of every foreign key sent again. That undoes a stale owner's writes.
func (p *publisher) reclaim() {
	for _, key := range p.foreign {
		// Any other key is the partition's progress, which every Republish renews, or a description.
		name, isTile := codec.ParseTileKey(key)
		p.owner.Republish(name)
		p.describe = p.describe || !isTile && p.grant.Partition.Index == 0
	}
}

func (p *publisher) snapshots(emit func(codec.Snapshot) error) error {
	if p.describe {
		p.describe = false
		for _, description := range p.plan.Descriptions() {
			if err := emit(codec.Snapshot{Description: &description}); err != nil {
				return err
			}
		}
	}
	return p.owner.Snapshots(emit)
}

func (p *publisher) add(ctx context.Context, snapshot codec.Snapshot) (err error) {
	if p.encoded, err = codec.AppendSnapshot(p.encoded[:0], snapshot); err != nil {
		return fmt.Errorf("encoding %s: %w", snapshot.BrokerKey(), err)
	}
	tombstone := snapshot.Tile != nil && snapshot.Tile.Forgotten
	p.parcel = append(p.parcel, broker.Entry{Key: snapshot.BrokerKey(), Value: slices.Clone(p.encoded), Tombstone: tombstone})
	if p.parcelBytes += len(p.encoded); p.parcelBytes < parcelSize {
		return nil
	}
	return p.send(ctx)
}

func (p *publisher) send(ctx context.Context) error {
	if len(p.parcel) == 0 {
		return nil
	}
	if len(p.queue) == queuedParcels {
		if err := p.queue[0].wait(ctx); err != nil {
			return err
		}
		p.queue = p.queue[1:]
	}
	parcel := p.parcel
	p.parcel, p.parcelBytes = nil, 0
	p.queue = append(p.queue, p.start(ctx, func() error {
		if err := p.grant.Snapshots.Publish(ctx, parcel...); err != nil {
			p.metrics.snapshotFailures.Inc()
			return fmt.Errorf("publishing snapshots: %w", err)
		}
		return nil
	}, slices.Clone(p.queue)...))
	return nil
}
