package pipeline

import (
	"context"
	"slices"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
)

const (
	probeInterval = 3 * time.Second
	probeTimeout  = 5 * time.Second
)

// watchBroker keeps readiness, lag, committed offsets and the brake true, even while every
// partition is blocked.
func (w *worker) watchBroker(ctx context.Context) {
	for pause := 100 * time.Millisecond; sleep(ctx, pause); {
		joined := w.probe(ctx)
		if pause = min(2*pause, probeInterval); joined {
			pause = probeInterval
		}
	}
}

func (w *worker) probe(ctx context.Context) (joined bool) {
	attempt, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	group, err := w.broker.Group(attempt)
	if ctx.Err() != nil {
		return false
	}
	joined = slices.Contains(group.Members, w.member)
	switch wasUp := w.state.probed(joined, err); {
	case wasUp && err != nil:
		w.log.Warn("the broker does not answer; trying on", "error", err.Error())
	case !wasUp && err == nil:
		w.log.Info("the broker answers again")
	}
	if err != nil {
		return false
	}
	routes := false
	for _, held := range w.state.held() {
		routes = routes || held.partition.Topic == broker.Input
		w.refresh(attempt, held, group)
	}
	if !routes {
		w.brake.release()
		return joined
	}
	w.brake.adjust(time.Now(), group, func(p broker.Partition) (broker.Extent, error) { return w.broker.Extent(attempt, p) })
	return joined
}

func (w *worker) refresh(ctx context.Context, held *partitionState, group broker.Group) {
	for _, o := range group.Partitions {
		if o.Partition == held.partition && o.Member == w.member {
			held.cursor.correct(ctx, o.Committed)
		}
	}
	if held.reading.Load() {
		return
	}
	if extent, err := w.broker.Extent(ctx, held.partition); err == nil {
		held.end.Store(extent.End)
	}
}
