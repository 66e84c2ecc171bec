package pipeline

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/pkg/config"
)

// brake pauses a worker's routers while some tile owner is far behind them. Routing can be much
// cheaper than estimating, and without it the tile log would grow until the broker's disk is full.
// With it, the backlog stays in the input, where autoscalers see it.
//
// It notes the tile log's ends, and holds if the owners have not checkpointed that far a while
// later. Only wait may be called from more than one goroutine.
type brake struct {
	allowance time.Duration
	log       *slog.Logger
	ends      map[broker.Partition]int64
	notedAt   time.Time
	// held is nil while the routers may run, and is closed to let them.
	held atomic.Pointer[chan struct{}]
}

func newBrake(cfg *config.Config, log *slog.Logger) *brake {
	// Long enough for a takeover and the checkpoint after it.
	return &brake{allowance: 20*time.Second + cfg.Lease + 2*cfg.CheckpointInterval, log: log}
}

func (b *brake) wait(ctx context.Context) error {
	if held := b.held.Load(); held != nil {
		return task(*held).wait(ctx)
	}
	return nil
}

func (b *brake) adjust(now time.Time, group broker.Group, extent func(broker.Partition) (broker.Extent, error)) {
	if b.ends != nil && now.Sub(b.notedAt) < b.allowance {
		return
	}
	for _, o := range group.Partitions {
		if max(0, o.Committed) < b.ends[o.Partition] {
			b.hold(o)
			return
		}
	}
	b.release()
	ends := map[broker.Partition]int64{}
	for _, o := range group.Partitions {
		if o.Partition.Topic != broker.TileLog {
			continue
		}
		current, err := extent(o.Partition)
		if err != nil {
			return // the next probe tries again
		}
		ends[o.Partition] = current.End
	}
	b.ends, b.notedAt = ends, now
}

func (b *brake) hold(behind broker.Ownership) {
	held := make(chan struct{})
	if b.held.CompareAndSwap(nil, &held) {
		b.log.Warn("pausing the input until the tiles catch up; more workers may help",
			"partition", behind.Partition.String(), "owner", behind.Member)
	}
}

func (b *brake) release() {
	b.ends = nil
	if held := b.held.Swap(nil); held != nil {
		close(*held)
		b.log.Info("reading the input again")
	}
}
