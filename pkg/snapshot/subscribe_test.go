package snapshot_test

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/atlastest"
	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/brokertest"
	"github.com/driftmap/driftmap/internal/broker/connect"
	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/pipeline"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

const liveLayer = line + "half_life: 1h"

var quiet = slog.New(slog.DiscardHandler)

// rig is a pipeline on a real broker.
type rig struct {
	*testing.T
	ctx    context.Context
	cfg    *config.Config
	broker broker.Broker
}

func newRig(t *testing.T, url string) *rig {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	r := &rig{T: t, ctx: ctx, cfg: atlastest.Config(t, liveLayer)}
	r.cfg.Partitions, r.cfg.SnapshotInterval = 2, 20*time.Millisecond
	must(t, r.cfg.SetBroker(url))
	var err error
	r.broker, err = connect.Open(ctx, r.cfg, connect.Options{Logger: quiet})
	must(t, err)
	t.Cleanup(func() { r.broker.Close() })
	return r
}

// background runs a task until stop is called or the test ends.
func (r *rig) background(task func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(r.ctx)
	var running sync.WaitGroup
	running.Go(func() {
		if err := task(ctx); err != nil && ctx.Err() == nil {
			r.Error(err)
		}
	})
	stop = func() { cancel(); running.Wait() }
	r.Cleanup(stop)
	return stop
}

func (r *rig) startWorker() (stop func()) {
	return r.background(func(ctx context.Context) error { return pipeline.Run(ctx, r.cfg, pipeline.Options{Logger: quiet}) })
}

func (r *rig) send(records ...record) {
	must(r, r.broker.EnsureInput(r.ctx))
	for _, one := range records {
		must(r, r.broker.Append(r.ctx, broker.Partition{}, [][]byte{atlastest.JSON(r, one)}))
	}
}

// publish puts messages on the snapshot topic in a worker's place.
func (r *rig) publish(entries ...broker.Entry) {
	must(r, r.broker.Ensure(r.ctx))
	ctx, done := context.WithCancel(r.ctx)
	defer done()
	must(r, r.broker.Share(ctx, "stand-in", func(ctx context.Context, grant broker.Grant) error {
		if grant.Partition == (broker.Partition{Topic: broker.TileLog}) {
			defer done()
			return grant.Snapshots.Publish(ctx, entries...)
		}
		<-grant.Revoked
		return nil
	}))
}

func (r *rig) entries(messages ...codec.Snapshot) []broker.Entry {
	entries := make([]broker.Entry, len(messages))
	for i, message := range messages {
		value, err := codec.AppendSnapshot(nil, message)
		must(r, err)
		entries[i] = broker.Entry{Key: message.BrokerKey(), Value: value}
	}
	return entries
}

func (r *rig) subscribe() *snapshot.Subscription {
	subscription, err := snapshot.SubscribeURL(r.ctx, r.cfg.Broker, r.cfg.Name, snapshot.Options{})
	must(r, err)
	r.Cleanup(subscription.Close)
	return subscription
}

// until waits on Changed alone, so it also shows that every change is announced.
func (r *rig) until(s *snapshot.Subscription, what string, holds func(snapshot.State) bool) {
	r.Helper()
	for changed := s.Atlas().Changed(); !holds(s.State()); changed = s.Atlas().Changed() {
		select {
		case <-changed:
		case <-r.ctx.Done():
			r.Fatalf("never %s: %+v", what, s.State())
		}
	}
}

func (r *rig) syncsTo(s *snapshot.Subscription, records ...record) {
	r.Helper()
	must(r, s.Sync(r.ctx))
	same(r.T, "rate", readAll(r, atlastest.Surface(r, s.Atlas()), "rate"), readAll(r, fit(r.T, liveLayer, records...), "rate"))
}

// stuckOn tries a wait for short whiles until it fails for the given reason. It must never succeed.
func (r *rig) stuckOn(wait func(context.Context) error, reason string) {
	r.Helper()
	for {
		ctx, cancel := context.WithTimeout(r.ctx, 200*time.Millisecond)
		err := wait(ctx)
		cancel()
		if !errors.Is(err, context.DeadlineExceeded) || r.ctx.Err() != nil {
			r.Fatalf("waiting gave %v, want %q", err, reason)
		}
		if strings.Contains(err.Error(), reason) {
			return
		}
	}
}

func TestSyncBeforeTheWorkerAndAfterAReset(t *testing.T) {
	t.Parallel()
	r := newRig(t, brokertest.NATS(t))
	s := r.subscribe()
	r.stuckOn(s.Sync, "no worker has created")

	stop := r.startWorker()
	must(t, s.Sync(r.ctx)) // the input is empty
	_, err := s.Atlas().Surface("", "")
	wantError(t, "an empty input", err, snapshot.ErrNoData)

	records := []record{{"x": 9}, {"x": 31, "t": hour}, {"x": 20, "t": 5}}
	r.send(records[:2]...)
	r.syncsTo(s, records[:2]...)
	revision := s.Atlas().Layers()[0].Revision
	stop()
	r.send(records[2])
	r.stuckOn(s.Sync, "has reached offset 2 of 3 in input partition 0")

	must(t, r.broker.Reset(r.ctx))
	r.until(s, "emptied", func(state snapshot.State) bool { return !state.CaughtUp && len(s.Atlas().Layers()) == 0 })
	r.startWorker()
	r.syncsTo(s, records...)
	if after := s.Atlas().Layers()[0].Revision; after <= revision {
		t.Errorf("the revision went from %d to %d", revision, after)
	}
}

func TestSyncEndsAtTheLatestAndOnAFlowingStream(t *testing.T) {
	t.Parallel()
	r := newRig(t, brokertest.NATS(t))
	r.cfg.Input.StartAtLatest = true
	r.send(record{"x": 1}, record{"x": 2})
	r.startWorker()
	s := r.subscribe()
	must(t, s.Sync(r.ctx))
	same(t, "accepted", s.Atlas().Layers()[0].Counts.Accepted, int64(0))

	r.background(func(ctx context.Context) (err error) {
		for err == nil {
			err = r.broker.Append(ctx, broker.Partition{}, [][]byte{[]byte(`[{"t":0,"x":10}]`), []byte(`[{"t":0,"x":30}]`)})
		}
		return err
	})
	for range 3 {
		input, err := r.broker.Extent(r.ctx, broker.Partition{})
		must(t, err)
		late := r.subscribe()
		must(t, late.Sync(r.ctx))
		if surface, err := late.Atlas().Surface("", ""); input.End > 2 && (err != nil || surface.Weight() < float64(input.End-2)) {
			t.Fatalf("of %d observations, Sync gave %+v (%v)", input.End-2, late.Atlas().Layers(), err)
		}
	}
}

func TestASubscriptionOutlivesItsBroker(t *testing.T) {
	t.Parallel()
	cluster := brokertest.StartNATS(t, brokertest.Options{})
	r := newRig(t, cluster.URL())
	records := []record{{"x": 9}, {"x": 12}}
	r.startWorker()
	r.send(records[0])
	s := r.subscribe()
	r.syncsTo(s, records[0])

	cluster.Nodes[0].Kill()
	r.until(s, "noticed the loss", func(state snapshot.State) bool { return !state.Connected && state.Err != nil })
	near(t, "the weight meanwhile", atlastest.Surface(t, s.Atlas()).Weight(), 1, 0)
	cluster.Nodes[0].Start()
	r.until(s, "came back", func(state snapshot.State) bool { return state == snapshot.State{Connected: true, CaughtUp: true} })
	r.send(records[1])
	r.syncsTo(s, records...)

	s.Close()
	if s.Ready(r.ctx) == nil {
		t.Error("a closed subscription is ready")
	}
}

func TestReadyWaitsForWholeTilesAndRefusesNewerFormats(t *testing.T) {
	t.Parallel()
	r := newRig(t, brokertest.NATS(t))
	messages := atlastest.Painted(t, liveLayer, func([]float64) float64 { return 1 })
	progress := codec.Snapshot{Progress: &codec.Progress{Version: 2, Layers: map[string]codec.LayerProgress{"surface": {Tiles: 4, VersionSum: 5}}}}
	r.publish(append(r.entries(append(messages, progress)...), broker.Entry{Key: "junk", Value: []byte("\xdd\xff\xff\xff\xff")})...)
	s := r.subscribe()
	r.stuckOn(s.Ready, "has 4 tiles here, which are not the 4") // one of them is out of date

	messages[3].Tile.Version = 2
	r.publish(r.entries(messages[3])...)
	must(t, s.Ready(r.ctx))

	r.publish(broker.Entry{Key: "layer.next", Value: []byte("\x81\xa6format\x02")})
	wantError(t, "a newer format", r.subscribe().Ready(r.ctx), codec.ErrNewerSnapshot)
}

func TestSubscribeURLChecksItsArguments(t *testing.T) {
	for _, c := range [][3]string{{"http://127.0.0.1:1", "a", "broker"}, {"nats://127.0.0.1:1", "a.b *>\n", "name"}, {"nats://127.0.0.1:1", "", "name"}} {
		if _, err := snapshot.SubscribeURL(t.Context(), c[0], c[1], snapshot.Options{}); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q gave %v", c, err)
		}
	}
}
