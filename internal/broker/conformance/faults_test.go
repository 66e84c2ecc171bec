package conformance

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/brokertest"
)

func TestNATSFaults(t *testing.T) {
	t.Parallel()
	cluster := brokertest.StartNATS(t, brokertest.Options{Processes: true, Proxied: true})
	t.Run("CutConnections", func(t *testing.T) { ridesOut(newPipeline(t, cluster.URL()), cluster.Cut, cluster.Cut, cluster.Cut) })
	t.Run("Restart", func(t *testing.T) { ridesOut(newPipeline(t, cluster.URL()), restart(cluster.Nodes[0])) })
	t.Run("CutOff", func(t *testing.T) { cutOff(newPipeline(t, cluster.URL()), cluster) })
}

// A server that is shutting down must not be taken for one that has lost its streams.
func TestNATSGracefulRestarts(t *testing.T) {
	t.Parallel()
	cluster := brokertest.StartNATS(t, brokertest.Options{})
	ridesOut(newPipeline(t, cluster.URL()), restart(cluster.Nodes[0]), restart(cluster.Nodes[0]))
}

// Losing each node in turn takes every leader and every consumer with it.
func TestNATSClusterFaults(t *testing.T) {
	t.Parallel()
	cluster := brokertest.StartNATS(t, brokertest.Options{Nodes: 3})
	n := cluster.Nodes
	ridesOut(newPipeline(t, cluster.URL()), n[0].Kill, n[0].Start, n[1].Kill, n[1].Start, n[2].Kill)
}

func TestKafkaFaults(t *testing.T) {
	t.Parallel()
	cluster := brokertest.StartKafka(t, brokertest.Options{Nodes: 3, Proxied: true})
	t.Run("CutConnections", func(t *testing.T) { ridesOut(newPipeline(t, cluster.URL()), cluster.Cut, cluster.Cut, cluster.Cut) })
	t.Run("CutOff", func(t *testing.T) { cutOff(newPipeline(t, cluster.URL()), cluster) })
	t.Run("LeaderChange", func(t *testing.T) { ridesOut(newPipeline(t, cluster.URL()), cluster.Nodes[1].Kill) })
}

func restart(node *brokertest.Node) func() {
	return func() {
		node.Kill()
		node.Start()
	}
}

// ridesOut lets each fault strike while three partitions are written and read, and a grant is in use.
func ridesOut(p *pipeline, faults ...func()) {
	p.cfg.Partitions, p.cfg.Lease = 3, patience // on Kafka, one partition is led by each node
	w := p.join("w")
	grant := p.grant(w, tiles0)
	follower, err := p.Follow(p.ctx)
	p.ok(err)
	defer follower.Close()
	var streams []*stream
	for index := range p.cfg.Partitions {
		streams = append(streams, p.stream(w, broker.Partition{Topic: broker.TileLog, Index: index}))
	}
	var keys []string
	for i, fault := range faults {
		for _, s := range streams {
			s.advance()
		}
		fault()
		keys = append(keys, strings.Repeat("k", i+1))
		p.ok(grant.Store.Put(p.ctx, entry(keys[i], "v")))
		p.ok(grant.Snapshots.Publish(p.ctx, entry(keys[i], "v")))
		for seen := false; !seen; {
			for _, m := range p.catchUp(follower) {
				seen = seen || m.Key == keys[i]
			}
		}
	}
	for _, s := range streams {
		s.advance()
		s.finish()
	}
	p.wantKeys(grant.Store, keys...)
	p.wantTotals([]*worker{w}, 4)
}

// stream appends to a partition without a pause, and reads it back.
type stream struct {
	*pipeline
	partition broker.Partition
	id        string
	reader    broker.Reader
	read      []broker.Message
	stop      context.CancelFunc
	// sent gives the number of values acknowledged, once stopped.
	sent chan int
}

func (p *pipeline) stream(writer broker.Broker, partition broker.Partition) *stream {
	const run = 20
	running, stop := context.WithCancel(p.ctx)
	s := &stream{pipeline: p, partition: partition, id: p.extent(partition).ID, reader: p.reader(partition, 0), stop: stop, sent: make(chan int, 1)}
	go func() {
		sent := 0
		for running.Err() == nil && writer.Append(p.ctx, partition, numbered("0 ", sent, sent+run)) == nil {
			sent += run
			time.Sleep(5 * time.Millisecond) // leaves the processor to the brokers
		}
		s.sent <- sent
	}()
	return s
}

func (s *stream) readTo(end int64) {
	for int64(len(s.read)) < end {
		batch, err := s.reader.Next(s.ctx)
		s.ok(err)
		s.read = append(s.read, batch.Messages...)
	}
}

// advance waits until something written from now on has been read.
func (s *stream) advance() { s.readTo(s.extent(s.partition).End + 50) }

func (s *stream) finish() {
	s.stop()
	sent := <-s.sent
	extent := s.extent(s.partition)
	s.readTo(extent.End)
	s.wantGapless(s.read, 1, sent)
	if extent.ID != s.id {
		s.Errorf("the identity went from %s to %s", s.id, extent.ID)
	}
}

// cutOff keeps a worker from the broker for longer than its lease.
func cutOff(p *pipeline, cluster *brokertest.Cluster) {
	p.cfg.Lease = time.Second
	w := p.join("w")
	before := p.grant(w, tiles0)
	resume := cluster.Stall()
	for held := 1; held > 0 && p.ctx.Err() == nil; held, _, _ = w.tally() {
		time.Sleep(10 * time.Millisecond)
	}
	resume()
	if _, _, lost := w.tally(); lost == 0 {
		p.Fatal("no partition was reported lost")
	}
	if after := p.grant(w, tiles0); after.Epoch <= before.Epoch {
		p.Errorf("the epoch went from %d to %d", before.Epoch, after.Epoch)
	}
}
