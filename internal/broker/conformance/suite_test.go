package conformance

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/brokertest"
	"github.com/driftmap/driftmap/internal/broker/connect"
	"github.com/driftmap/driftmap/pkg/config"
)

var suite = map[string]func(*pipeline){
	"NothingThereYet":       nothingThereYet,
	"EnsureAllAtOnce":       ensureAllAtOnce,
	"AppendAndRead":         appendAndRead,
	"WritersKeepTheirOrder": writersKeepTheirOrder,
	"LostPositions":         lostPositions,
	"Reset":                 reset,
	"DeadLetters":           deadLetters,
	"Store":                 storeSurvivesOwners,
	"Snapshots":             snapshots,
	"StaleOwner":            staleOwner,
	"JoinAndLeave":          joinAndLeave,
	"DeadMember":            deadMember,
	"ServeOutcomes":         serveOutcomes,
	"Commit":                commit,
}

// TestMain runs more tests at once than there are processors, since they mostly wait for timers.
func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "8")
	m.Run()
}

func TestNATS(t *testing.T)        { run(t, brokertest.NATS, suite) }
func TestNATSCluster(t *testing.T) { run(t, brokertest.NATSCluster, suite) }

func run(t *testing.T, start func(testing.TB) string, suites ...map[string]func(*pipeline)) {
	t.Parallel()
	url := start(t)
	for _, tests := range suites {
		for name, test := range tests {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				test(newPipeline(t, url).tidied())
			})
		}
	}
}

const patience = 2 * time.Minute

var (
	input  = broker.Partition{Topic: broker.Input}
	tiles0 = broker.Partition{Topic: broker.TileLog}
)

// pipeline is a fresh name on a broker, with one connection.
type pipeline struct {
	*testing.T
	broker.Broker
	ctx context.Context
	cfg config.Config
}

func newPipeline(t *testing.T, url string) *pipeline {
	p := unconnected(t, url)
	p.Broker = p.open()
	return p
}

// tidied resets the pipeline when the test ends, for a broker that lives on.
func (p *pipeline) tidied() *pipeline {
	p.Cleanup(func() { _ = p.Reset(p.ctx) })
	return p
}

func unconnected(t *testing.T, url string) *pipeline {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	t.Cleanup(cancel)
	name := brokertest.Name()
	return &pipeline{T: t, ctx: ctx, cfg: config.Config{
		Name: name, Broker: url, Input: config.Input{Topic: name + ".observations"}, Partitions: 2, Lease: 30 * time.Second,
		Layers: []config.Layer{{Step: &config.Step{}}},
	}}
}

// open makes another connection, with the config as it is now.
func (p *pipeline) open() broker.Broker {
	cfg := p.cfg
	b, err := connect.Open(p.ctx, &cfg, connect.Options{Logger: slog.New(slog.NewTextHandler(p.Output(), nil))})
	p.ok(err)
	p.Cleanup(func() { _ = b.Close() })
	return b
}

func (p *pipeline) ok(err error) {
	p.Helper()
	if err != nil {
		p.Fatal(err)
	}
}

func (p *pipeline) is(err, want error) {
	p.Helper()
	if !errors.Is(err, want) {
		p.Fatalf("got error %v, want %v", err, want)
	}
}

func (p *pipeline) eventually(what string, holds func() bool) {
	p.Helper()
	for !holds() {
		if p.ctx.Err() != nil {
			p.Fatalf("gave up waiting until %s", what)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

func (p *pipeline) extent(partition broker.Partition) broker.Extent {
	p.Helper()
	extent, err := p.Extent(p.ctx, partition)
	p.ok(err)
	return extent
}

func (p *pipeline) reader(partition broker.Partition, from int64) broker.Reader {
	p.Helper()
	reader, err := p.Read(p.ctx, partition, p.extent(partition).ID, from)
	p.ok(err)
	p.Cleanup(reader.Close)
	return reader
}

// catchUp returns copies of the messages up to Batch.CaughtUp.
func (p *pipeline) catchUp(reader broker.Reader) (messages []broker.Message) {
	p.Helper()
	for {
		batch, err := reader.Next(p.ctx)
		p.ok(err)
		if messages = append(messages, batch.Messages...); batch.CaughtUp {
			return messages
		}
	}
}

// failure reads until an error.
func (p *pipeline) failure(reader broker.Reader) error {
	for {
		if _, err := reader.Next(p.ctx); err != nil {
			return err
		}
	}
}

func numbered(prefix string, from, to int) (values [][]byte) {
	for i := from; i < to; i++ {
		values = append(values, fmt.Appendf(nil, "%s%d", prefix, i))
	}
	return values
}

// worker is a member that does nothing with its grants but hold them.
type worker struct {
	broker.Broker
	stop func() error

	mu      sync.Mutex
	grants  map[broker.Partition]broker.Grant
	granted int
	lost    int
}

func (p *pipeline) join(name string) *worker {
	w := &worker{Broker: p.open(), grants: map[broker.Partition]broker.Grant{}}
	p.ok(w.Ensure(p.ctx))
	ctx, cancel := context.WithCancel(p.ctx)
	done := make(chan error)
	go func() { done <- w.Share(ctx, name, w.serve) }()
	w.stop = sync.OnceValue(func() error {
		cancel()
		return <-done
	})
	p.Cleanup(func() { _ = w.stop() })
	return w
}

func (w *worker) serve(ctx context.Context, grant broker.Grant) error {
	w.mu.Lock()
	w.grants[grant.Partition] = grant
	w.granted++
	w.mu.Unlock()
	select {
	case <-ctx.Done():
	case <-grant.Revoked:
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if ctx.Err() != nil {
		w.lost++
	}
	delete(w.grants, grant.Partition)
	return nil
}

// tally counts the grants held now, ever given, and lost.
func (w *worker) tally() (held, granted, lost int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.grants), w.granted, w.lost
}

func (p *pipeline) grant(w *worker, partition broker.Partition) (grant broker.Grant) {
	p.Helper()
	p.eventually("a worker has "+partition.String(), func() bool {
		w.mu.Lock()
		defer w.mu.Unlock()
		grant = w.grants[partition]
		return grant.Epoch != 0
	})
	return grant
}
