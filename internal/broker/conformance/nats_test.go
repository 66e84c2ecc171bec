package conformance

import (
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/brokertest"
)

// jetStream is the user's own client.
func (p *pipeline) jetStream(options ...natsgo.Option) jetstream.JetStream {
	conn, err := natsgo.Connect(p.cfg.Broker, options...)
	p.ok(err)
	p.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	p.ok(err)
	return js
}

// usersStream holds every subject under the pipeline's name.
func (p *pipeline) usersStream(js jetstream.JetStream, conf jetstream.StreamConfig) jetstream.Stream {
	conf.Name, conf.Subjects = "USERS", []string{p.cfg.Name + ".>"}
	stream, err := js.CreateStream(p.ctx, conf)
	p.ok(err)
	return stream
}

func (p *pipeline) publishOn(js jetstream.JetStream, lastTokens ...string) {
	for _, token := range lastTokens {
		_, err := js.Publish(p.ctx, p.cfg.Name+"."+token, []byte(token))
		p.ok(err)
	}
}

func offsets(messages []broker.Message) (list []int64) {
	for _, m := range messages {
		list = append(list, m.Offset)
	}
	return list
}

func TestNATSSharesTheUsersStream(t *testing.T) {
	t.Parallel()
	p := newPipeline(t, brokertest.NATS(t))
	js := p.jetStream()
	stream := p.usersStream(js, jetstream.StreamConfig{AllowDirect: true})
	before := stream.CachedInfo().Config
	p.publishOn(js, "other", "observations", "other", "observations", "observations", "other")

	w := p.join("w")
	reader := p.reader(input, 0)
	if diff := cmp.Diff([]int64{1, 3, 4}, offsets(p.catchUp(reader))); diff != "" {
		t.Error(diff)
	}
	p.publishOn(js, "other", "other")
	for next := int64(0); next != 8; {
		batch, err := reader.Next(p.ctx)
		if p.ok(err); len(batch.Messages) > 0 {
			t.Fatalf("read another subject's %+v", batch.Messages)
		}
		next = batch.Next
	}

	for _, step := range []struct{ committed, lag int64 }{{2, 2}, {8, 0}, {0, 3}, {4, 1}} {
		p.ok(p.grant(w, input).Cursor.Commit(p.ctx, step.committed))
		consumer, err := stream.Consumer(p.ctx, p.cfg.Name+"_lag")
		if p.ok(err); int64(consumer.CachedInfo().NumPending) != step.lag {
			t.Errorf("at offset %d the lag shows as %d, want %d", step.committed, consumer.CachedInfo().NumPending, step.lag)
		}
	}

	p.ok(w.stop())
	p.ok(p.Reset(p.ctx))
	_, err := stream.Consumer(p.ctx, p.cfg.Name+"_lag")
	p.is(err, jetstream.ErrConsumerNotFound)
	after, err := stream.Info(p.ctx)
	if p.ok(err); after.State.Msgs != 8 || !cmp.Equal(before, after.Config) {
		t.Errorf("the stream has %d messages, and changed by %s", after.State.Msgs, cmp.Diff(before, after.Config))
	}
}

func TestNATSWildcardInput(t *testing.T) {
	t.Parallel()
	p := unconnected(t, brokertest.NATS(t))
	p.cfg.Input.Topic = p.cfg.Name + ".*.seen"
	p.Broker = p.open()
	js := p.jetStream()
	p.usersStream(js, jetstream.StreamConfig{})
	p.publishOn(js, "a.seen", "a.other", "b.seen")
	if diff := cmp.Diff([]int64{0, 2}, offsets(p.catchUp(p.reader(input, 0)))); diff != "" {
		t.Error(diff)
	}
	if err := p.Append(p.ctx, input, numbered("v", 0, 1)); err == nil || !strings.Contains(err.Error(), "wildcard") {
		t.Errorf("sending to a wildcard: %v", err)
	}
}

func TestNATSRefusesStreamsThatForget(t *testing.T) {
	t.Parallel()
	for _, retention := range []jetstream.RetentionPolicy{jetstream.WorkQueuePolicy, jetstream.InterestPolicy} {
		p := newPipeline(t, brokertest.NATS(t))
		p.usersStream(p.jetStream(), jetstream.StreamConfig{Retention: retention})
		p.is(p.Ensure(p.ctx), broker.ErrLayout)
	}

	p := newPipeline(t, brokertest.NATS(t))
	p.ok(p.Ensure(p.ctx))
	js := p.jetStream()
	stream, err := js.Stream(p.ctx, p.cfg.Name+"_checkpoints")
	p.ok(err)
	conf := stream.CachedInfo().Config
	conf.MaxMsgs = 1000
	_, err = js.UpdateStream(p.ctx, conf)
	p.ok(err)
	p.is(p.Ensure(p.ctx), broker.ErrLayout)
}

func TestNATSLeavesANamesakeAlone(t *testing.T) {
	t.Parallel()
	p := newPipeline(t, brokertest.NATS(t))
	js := p.jetStream()
	_, err := js.CreateStream(p.ctx, jetstream.StreamConfig{Name: p.cfg.Name + "_checkpoints"})
	p.ok(err)
	p.is(p.Ensure(p.ctx), broker.ErrLayout)
	p.ok(p.Reset(p.ctx))
	_, err = js.Stream(p.ctx, p.cfg.Name+"_checkpoints")
	p.ok(err)
}

// A refusal in the middle of a run must stop the rest, although the server would take them.
func TestNATSRefusalLeavesNoGap(t *testing.T) {
	t.Parallel()
	p := newPipeline(t, brokertest.NATS(t))
	p.usersStream(p.jetStream(), jetstream.StreamConfig{MaxMsgSize: 500})
	values := numbered("0 ", 0, 100)
	values[40] = make([]byte, 600)
	p.is(p.Append(p.ctx, input, values), broker.ErrTooLarge)
	p.wantGapless(p.catchUp(p.reader(input, 0)), 1, 40)
}

func TestNATSIdentityOutlastsEditsAndRestarts(t *testing.T) {
	t.Parallel()
	cluster := brokertest.StartNATS(t, brokertest.Options{})
	p := newPipeline(t, cluster.URL())
	conf := p.usersStream(p.jetStream(), jetstream.StreamConfig{}).CachedInfo().Config
	id := p.extent(input).ID
	for conf.MaxMsgs = 10; conf.MaxMsgs < 12; conf.MaxMsgs++ {
		_, err := p.jetStream().UpdateStream(p.ctx, conf)
		p.ok(err)
		restart(cluster.Nodes[0])()
		if now := p.extent(input).ID; now != id {
			t.Fatalf("the identity went from %s to %s", id, now)
		}
	}
	p.ok(p.jetStream().DeleteStream(p.ctx, conf.Name))
	_, err := p.Read(p.ctx, input, id, 0)
	p.is(err, broker.ErrRecreated)
}

func TestNATSReadsWhatExceedsALoweredPayloadLimit(t *testing.T) {
	t.Parallel()
	limit := file(t, "max_payload: 8MB")
	cluster := brokertest.StartNATS(t, brokertest.Options{Config: "include " + relativeToTempDir(limit)})
	p := newPipeline(t, cluster.URL())
	p.ok(p.EnsureInput(p.ctx))
	p.ok(p.Append(p.ctx, input, [][]byte{{1}, make([]byte, 5<<20), {2}}))
	p.ok(os.WriteFile(limit, []byte("max_payload: 1MB"), 0o600))
	restart(cluster.Nodes[0])()
	for from, want := range [][]int64{{0, 1, 2}, {1, 2}} {
		if diff := cmp.Diff(want, offsets(p.catchUp(p.reader(input, int64(from))))); diff != "" {
			t.Errorf("from offset %d: %s", from, diff)
		}
	}
}

func TestNATSWithoutJetStream(t *testing.T) {
	t.Parallel()
	p := newPipeline(t, brokertest.StartNATS(t, brokertest.Options{Config: "jetstream: false"}).URL())
	if err := p.Ensure(p.ctx); !errors.Is(err, jetstream.ErrJetStreamNotEnabled) || !strings.Contains(err.Error(), "-js") {
		t.Error(err)
	}
}
