package pipeline

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/stage"
	"github.com/driftmap/driftmap/pkg/config"
)

// worker is what the partitions of one Run share.
type worker struct {
	cfg     *config.Config
	plan    *stage.Plan
	member  string
	log     *slog.Logger
	health  *Health
	state   *state
	metrics *metrics
	broker  broker.Broker
	brake   *brake

	// startsAtLatest says whether an input partition with no checkpoint skips what it holds.
	startsAtLatest func(partition int) bool
	// routers counts the input partitions that the worker has.
	routers atomic.Int32
	// letterBytes is the size of the dead letters that wait to be stored.
	letterBytes atomic.Int64
	letterRate  *rate.Limiter
	// ownerHook lets the simulation break an owner on purpose.
	ownerHook func(*stage.Owner)
}

func newWorker(cfg *config.Config, options Options) (*worker, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	plan, err := stage.NewPlan(cfg)
	if err != nil {
		return nil, err
	}
	if err := plan.CheckMessageSizes(); err != nil {
		return nil, err
	}
	options = options.withDefaults()
	s := newState()
	log := options.Logger.With("pipeline", cfg.Name)
	return &worker{
		cfg: cfg, plan: plan, member: options.Member, log: log, brake: newBrake(cfg, log),
		health: options.Health, state: s, metrics: newMetrics(cfg, s),
		letterRate: rate.NewLimiter(lettersPerSecond, letterBurst), ownerHook: func(*stage.Owner) {},
	}, nil
}

func (w *worker) run(ctx context.Context, connection broker.Broker) error {
	w.broker = connection
	if err := w.prepare(ctx); err != nil {
		return w.explain(err)
	}
	w.log.Info("worker started", "member", w.member, "broker", w.cfg.Broker, "input", w.cfg.Input.Topic)

	defer context.AfterFunc(ctx, func() { w.state.retire(errors.New("the worker is stopping")) })()
	watchCtx, stopWatching := context.WithCancel(ctx)
	var watcher sync.WaitGroup
	watcher.Go(func() { w.watchBroker(watchCtx) })
	defer watcher.Wait()
	defer stopWatching()

	err := w.broker.Share(ctx, w.member, w.serve)
	if errors.Is(err, stage.ErrUnknownLayer) && w.standAside(ctx, err) {
		err = nil
	}
	if err != nil {
		return w.explain(err)
	}
	w.log.Info("worker stopped")
	return nil
}

func (w *worker) prepare(ctx context.Context) error {
	if err := w.broker.Ensure(ctx); err != nil {
		return err
	}
	sources, err := w.broker.Partitions(ctx, broker.Input)
	if err != nil {
		return err
	}
	if err := w.checkOrder(sources); err != nil {
		return err
	}
	latest := w.cfg.Input.StartAtLatest
	if latest {
		group, err := w.broker.Group(ctx)
		if err != nil {
			return err
		}
		latest = slices.ContainsFunc(group.Partitions, func(o broker.Ownership) bool {
			return o.Partition.Topic == broker.TileLog && o.Committed <= 0
		})
	}
	// `start: latest` is for a new pipeline. A partition added to the input of one that is under way
	// holds nothing but new observations.
	w.startsAtLatest = func(partition int) bool { return latest && partition < sources }
	return nil
}

// standAside is for a worker that has met a layer it does not know, and has left the group. In a
// rolling restart that adds a layer it is an old worker, soon to be replaced, so it waits for as
// long as others carry on. It reports whether they did until ctx ended.
func (w *worker) standAside(ctx context.Context, cause error) bool {
	w.state.retire(fmt.Errorf("standing aside: %w", cause))
	for announced := false; ; announced = true {
		group, err := w.broker.Group(ctx)
		if err != nil {
			return ctx.Err() != nil
		}
		if !slices.ContainsFunc(group.Members, func(member string) bool { return member != w.member }) {
			return false
		}
		if !announced {
			w.log.Warn("leaving the work to other workers until this one is restarted with all the layers", "cause", cause.Error())
		}
		if !sleep(ctx, time.Second) {
			return true
		}
	}
}

// sleep reports false if ctx ended first.
func sleep(ctx context.Context, duration time.Duration) bool {
	select {
	case <-time.After(duration):
		return true
	case <-ctx.Done():
		return false
	}
}
