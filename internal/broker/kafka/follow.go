package kafka

import (
	"context"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/internal/readahead"
)

// Follow implements broker.Broker.
func (b *Broker) Follow(ctx context.Context) (broker.Reader, error) {
	name := b.own(snapshots)
	t, err := b.lookUp(ctx, name)
	if err != nil {
		return nil, err
	}
	sources := make([]*source, len(t.leaders))
	var opening errgroup.Group
	for i := range sources {
		s := &source{scanner: &scanner{broker: b, log: log{name, int32(i)}, id: t.id, lossy: true}, keyed: true}
		sources[i] = s
		opening.Go(func() error {
			err := s.open(ctx)
			s.goal = s.end
			return err
		})
	}
	if err := opening.Wait(); err != nil {
		return nil, err
	}
	return readahead.Start(ctx, merge(ctx, sources), 0), nil
}

// merged interleaves the partitions of the snapshot topic.
type merged struct {
	arrivals chan arrival
	// behind holds the partitions that have not caught up.
	behind  map[int]bool
	stop    context.CancelFunc
	running sync.WaitGroup
}

type arrival struct {
	partition int
	batch     broker.Batch
	err       error
}

func merge(ctx context.Context, sources []*source) *merged {
	ctx, stop := context.WithCancel(context.WithoutCancel(ctx))
	m := &merged{arrivals: make(chan arrival), behind: map[int]bool{}, stop: stop}
	for i, s := range sources {
		m.behind[i] = true
		m.running.Go(func() {
			following := readahead.Following(s, broker.TombstoneLife)
			for a := (arrival{partition: i}); a.err == nil; {
				a.batch, a.err = following.Fetch(ctx, nil)
				select {
				case m.arrivals <- a:
				case <-ctx.Done():
					return
				}
			}
		})
	}
	return m
}

func (m *merged) Fetch(ctx context.Context, _ []broker.Message) (broker.Batch, error) {
	select {
	case a := <-m.arrivals:
		if a.batch.CaughtUp {
			delete(m.behind, a.partition)
		}
		return broker.Batch{Messages: a.batch.Messages, CaughtUp: len(m.behind) == 0}, a.err
	case <-ctx.Done():
		return broker.Batch{}, ctx.Err()
	}
}

func (m *merged) Close() {
	m.stop()
	m.running.Wait()
}
