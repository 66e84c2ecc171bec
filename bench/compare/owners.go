package main

import (
	"context"

	"github.com/driftmap/driftmap/bench/internal/work"
	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/stage"
)

// owners gives a worker a backlog, with one partition of the tile log and with two. A backlog in the
// tile log is work for the owners alone, and one in the input is work for the router too.
func (s *session) owners(ctx context.Context, on *server) error {
	const often = "snapshot_interval: 250ms" // a fast machine clears a backlog in a second or two
	wide := work.Reference().With(func(w *work.Work) { w.Bandwidth *= 10 })
	for _, c := range []struct {
		name   string
		work   work.Work
		count  int
		routed bool
	}{
		{"Two owners in a worker: rate", work.Reference(), 30 * work.Places, true},
		{"The same at 10 × the bandwidth: rate", wide, work.Places, true},
		{"The same with the router at work: rate", work.Reference(), 10 * work.Places, false},
	} {
		in, err := openInput(ctx, on, c.work, msgpack)
		if err != nil {
			return err
		}
		defer in.close()
		if c.routed {
			in.beforeStart = func(w *worker) error { return w.fillTileLog(ctx, c.count) }
		} else if err := in.load(ctx, c.count); err != nil {
			return err
		}
		want := in.Surface(c.count)
		var cores series
		costs, err := s.inTurn(ctx,
			func() (float64, error) {
				pace, err := s.drain(ctx, in, want, "partitions: 2\n"+often)
				return pace.cost, err
			},
			func() (float64, error) {
				pace, err := s.drain(ctx, in, want, "partitions: 1\n"+often)
				cores = append(cores, pace.cores)
				return pace.cost, err
			})
		if err != nil {
			return err
		}
		s.add(c.name, perSecond(costs[0]), "one owner, "+perSecond(costs[1])+", with "+cores.in("cores busy"),
			costs[1].over(costs[0]), aim{atLeast: 1.7})
	}
	return nil
}

// fillTileLog does a router's work on an input of count observations, which is never sent.
func (w *worker) fillTileLog(ctx context.Context, count int) error {
	plan, err := stage.NewPlan(w.cfg)
	if err != nil {
		return err
	}
	router := stage.NewRouter(plan, 0, 0)
	for from := 0; from < count; from += w.in.chunk {
		for _, block := range w.in.Blocks(from, min(count, from+w.in.chunk)) {
			router.Route(router.Next(), block)
		}
		for index, batches := range router.Flush() {
			if err := w.broker.Append(ctx, broker.Partition{Topic: broker.TileLog, Index: index}, batches); err != nil {
				return err
			}
		}
	}
	w.in.sent, w.in.ends[0] = count, router.Next()
	return nil
}
