package pipeline

import (
	"context"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/brokertest"
	"github.com/driftmap/driftmap/internal/broker/connect"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

var (
	quiet = slog.New(slog.DiscardHandler)
	input = broker.Partition{Topic: broker.Input}
)

const goodRecord = `{"t":1,"k":"a","x":8}` + "\n"

// bench is a pipeline on a real broker, in this process.
type bench struct {
	*testing.T
	ctx        context.Context
	cfg        *config.Config
	connection broker.Broker
}

func newBench(t *testing.T) *bench {
	t.Helper()
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	t.Cleanup(cancel)
	b := &bench{T: t, ctx: ctx}
	var err error
	b.cfg, err = config.Parse([]byte("lease: 1m\nbroker: "+brokertest.NATS(t)+simSettings+timeLayer), "")
	b.must(err)
	b.connection, err = connect.Open(ctx, b.cfg, connect.Options{Logger: quiet})
	b.must(err)
	t.Cleanup(func() { b.connection.Close() })
	b.must(b.connection.Ensure(ctx))
	return b
}

func (b *bench) must(err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// background runs a worker until the returned function is called, or the test ends.
func (b *bench) background(run func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(b.ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := run(ctx); err != nil {
			b.Error(err)
		}
	}()
	stop = func() { cancel(); <-done }
	b.Cleanup(stop)
	return stop
}

func (b *bench) newWorker() *worker {
	w, err := newWorker(b.cfg, Options{Logger: quiet})
	b.must(err)
	return w
}

func (b *bench) send(times int, message string) {
	b.Helper()
	for range times {
		b.must(b.connection.Append(b.ctx, input, [][]byte{[]byte(message)}))
	}
}

func (b *bench) until(what string, condition func() bool) {
	b.Helper()
	for !condition() {
		if !sleep(b.ctx, 10*time.Millisecond) {
			b.Fatalf("waited in vain until %s", what)
		}
	}
}

func (b *bench) wantAccepted(want int64) {
	b.Helper()
	subscription, err := snapshot.Subscribe(b.ctx, b.cfg, snapshot.Options{Logger: quiet})
	b.must(err)
	defer subscription.Close()
	b.must(subscription.Sync(b.ctx))
	if info, err := subscription.Atlas().Layer(""); err != nil || info.Counts.Accepted != want {
		b.Fatalf("%d records are accepted, want %d; error %v", info.Counts.Accepted, want, err)
	}
}

// congested takes no dead letters until open closes.
type congested struct {
	broker.Broker
	open chan struct{}
}

func (c *congested) Reject(ctx context.Context, _ []broker.DeadLetter) error {
	return task(c.open).wait(ctx)
}

func TestASlowTileLogHoldsBackTheInput(t *testing.T) {
	const messages, records = 100, 5000
	world := simWorlds(t)[0]
	synctest.Test(t, func(t *testing.T) {
		r := newSimRun(world, schedule{})
		defer r.killAll()
		r.grant(input)
		message := []byte(strings.Repeat(goodRecord, records))
		for range messages {
			r.logs[input].append(message)
		}
		r.hangs = func(c *call) bool { return strings.HasPrefix(c.name, "append") }
		r.sent = len(world.input)
		if err := r.settle(); err != nil {
			t.Fatal(err)
		}
		if len(r.calls) != world.worker.cfg.Partitions {
			t.Errorf("%d calls are under way, want one append to each partition", len(r.calls))
		}
		if routed := holding(world.worker, input).next.Load(); routed > messages/5 {
			t.Errorf("%d messages were routed with nowhere to go", routed)
		}
		if manifest := r.stores[input]["1-2-manifest"]; manifest != nil {
			t.Error("the router took a checkpoint ahead of the tile log")
		}
	})
}

func TestAFloodOfBadRecordsDoesNotHoldBackGoodOnes(t *testing.T) {
	const messages, bad = 100, 6
	b := newBench(t)
	slow := &congested{Broker: b.connection, open: make(chan struct{})}
	w := b.newWorker()
	b.background(func(ctx context.Context) error { return w.run(ctx, slow) })
	b.send(messages, goodRecord+strings.Repeat(`{"padding":"`+strings.Repeat("x", 100_000)+`"}`+"\n", bad))
	b.wantAccepted(messages)
	if queued := w.letterBytes.Load(); queued > maxLetterBytes+broker.MaxDeadLetter {
		t.Errorf("%d bytes of dead letters are queued", queued)
	}
	close(slow.open)
	outcome := func(name string) float64 { return testutil.ToFloat64(w.metrics.deadLetters.WithLabelValues(name)) }
	b.until("every letter is accounted for", func() bool { return outcome("stored")+outcome("dropped") == messages*bad })
	if outcome("dropped") == 0 || w.letterBytes.Load() != 0 {
		t.Errorf("%v letters were dropped, and %d bytes are still queued", outcome("dropped"), w.letterBytes.Load())
	}
}

func TestHealthAndMetricsFollowTheWorker(t *testing.T) {
	b := newBench(t)
	health, registry := new(Health), prometheus.NewPedanticRegistry()
	if health.Live() != nil || health.Ready() == nil {
		t.Error("a worker that is about to start must be live and not ready")
	}
	stop := b.background(func(ctx context.Context) error {
		return Run(ctx, b.cfg, Options{Logger: quiet, Health: health, Metrics: registry})
	})
	b.send(3, goodRecord+"{}")
	b.wantAccepted(3)
	const want = `
# HELP driftmap_event_time_seconds The layer's newest event time, since the Unix epoch.
# TYPE driftmap_event_time_seconds gauge
driftmap_event_time_seconds{layer="time"} 1
# HELP driftmap_observations_accepted_total Observations that a layer accepted.
# TYPE driftmap_observations_accepted_total counter
driftmap_observations_accepted_total{layer="time"} 3
# HELP driftmap_partitions Partitions that the worker holds.
# TYPE driftmap_partitions gauge
driftmap_partitions{stage="input"} 1
driftmap_partitions{stage="tiles"} 2
# HELP driftmap_tiles Tiles that the worker holds.
# TYPE driftmap_tiles gauge
driftmap_tiles{layer="time"} 2
# HELP driftmap_snapshot_age_seconds Age of the oldest work that no snapshot shows, or 0.
# TYPE driftmap_snapshot_age_seconds gauge
driftmap_snapshot_age_seconds{partition="0"} 0
driftmap_snapshot_age_seconds{partition="1"} 0
# HELP driftmap_checkpoint_age_seconds Age of the oldest work that no checkpoint holds, or 0.
# TYPE driftmap_checkpoint_age_seconds gauge
driftmap_checkpoint_age_seconds{partition="0",stage="input"} 0
driftmap_checkpoint_age_seconds{partition="0",stage="tiles"} 0
driftmap_checkpoint_age_seconds{partition="1",stage="tiles"} 0
`
	b.until("the worker is ready and at rest", func() bool {
		return health.Ready() == nil && testutil.GatherAndCompare(registry, strings.NewReader(want),
			"driftmap_event_time_seconds", "driftmap_observations_accepted_total", "driftmap_partitions", "driftmap_tiles",
			"driftmap_snapshot_age_seconds", "driftmap_checkpoint_age_seconds") == nil
	})
	if problems, err := testutil.GatherAndLint(registry); err != nil || len(problems) > 0 {
		t.Errorf("the metrics break conventions: %v; error %v", problems, err)
	}
	stop()
	if health.Live() == nil || health.Ready() == nil || testutil.CollectAndCount(registry) > 0 {
		t.Error("a worker that has stopped must be neither live nor ready, and leave no metrics")
	}
}

func TestAWorkerStuckInOneBatchIsNotLive(t *testing.T) {
	s, began := newState(), time.Now()
	s.hold(input, nil).computing.set(began)
	if s.live(began.Add(stuckAfter-time.Second)) != nil || s.live(began.Add(stuckAfter+time.Second)) == nil {
		t.Errorf("a batch may take up to %v", stuckAfter)
	}
}

// stuckTiles lets no owner read the tile log until open closes.
type stuckTiles congested

type stuckReader struct {
	broker.Reader
	open chan struct{}
}

func (s *stuckTiles) Read(ctx context.Context, p broker.Partition, id string, from int64) (broker.Reader, error) {
	reader, err := s.Broker.Read(ctx, p, id, from)
	if err != nil || p.Topic == broker.Input {
		return reader, err
	}
	return stuckReader{reader, s.open}, nil
}

func (s stuckReader) Next(ctx context.Context) (broker.Batch, error) {
	if err := task(s.open).wait(ctx); err != nil {
		return broker.Batch{}, err
	}
	return s.Reader.Next(ctx)
}

func TestOwnersFarBehindPauseTheInput(t *testing.T) {
	b := newBench(t)
	stuck := &stuckTiles{Broker: b.connection, open: make(chan struct{})}
	w := b.newWorker()
	w.brake.allowance = 0
	b.background(func(ctx context.Context) error { return w.run(ctx, stuck) })
	b.send(1, goodRecord)
	b.until("the brake holds", func() bool { return w.brake.held.Load() != nil })
	// The router may be waiting for one more batch, but for no other.
	b.send(1, goodRecord)
	router := holding(w, input)
	b.until("the router waits at the brake", func() bool { return !router.reading.Load() })
	b.send(5, goodRecord)
	b.until("the input shows the lag", func() bool { return router.lag() >= 5 })
	close(stuck.open)
	b.wantAccepted(7)
}

func TestAWrongCommittedOffsetIsPutRight(t *testing.T) {
	b := newBench(t)
	b.send(3, goodRecord)
	w := b.newWorker()
	b.background(func(ctx context.Context) error { return w.run(ctx, b.connection) })
	committed := func() bool {
		group, err := b.connection.Group(b.ctx)
		return err == nil && group.Partitions[0].Committed == 3
	}
	b.until("the input is committed", committed)
	c := holding(w, input).cursor
	c.mutex.Lock()
	b.must(c.broker.Commit(b.ctx, 1))
	c.mutex.Unlock()
	b.until("it is committed again", committed)
}

func holding(w *worker, p broker.Partition) *partitionState {
	w.state.mutex.Lock()
	defer w.state.mutex.Unlock()
	return w.state.partitions[p]
}
