package nats

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/driftmap/driftmap/internal/broker"
)

// Metadata of the pipeline's own streams.
const (
	pipelineKey   = "driftmap.pipeline"
	partitionsKey = "driftmap.partitions"
)

// EnsureInput implements broker.Broker.
func (b *Broker) EnsureInput(ctx context.Context) error {
	b.input.Store(nil)
	_, err := b.log(ctx, broker.Partition{Topic: broker.Input})
	if !errors.Is(err, broker.ErrNotFound) {
		return err
	}
	info, err := b.ensureStream(ctx, b.cfg.Replicas, jetstream.StreamConfig{
		Name: b.names.stream("input"), Subjects: []string{b.cfg.Input.Topic}, MaxAge: broker.LogRetention,
		Duplicates: 30 * time.Second,
	})
	if code(err) == codeSubjectOverlap { // somebody else has just made one
		if _, again := b.log(ctx, broker.Partition{Topic: broker.Input}); again == nil {
			return nil
		}
	}
	if err != nil {
		return err
	}
	if !slices.Contains(info.Config.Subjects, b.cfg.Input.Topic) {
		return fmt.Errorf("%w: stream %s holds %s and not input.topic %s; add the subject to it, or give the pipeline another name",
			broker.ErrLayout, info.Config.Name, strings.Join(info.Config.Subjects, ", "), b.cfg.Input.Topic)
	}
	return b.attach(info)
}

// findInput attaches to the one stream that holds the input subject.
func (b *Broker) findInput(ctx context.Context) error {
	streams, err := b.streamsOn(ctx, b.cfg.Input.Topic)
	switch {
	case err != nil:
		return err
	case len(streams) == 0:
		return broker.ErrNotFound
	case len(streams) > 1:
		return fmt.Errorf("%w: it spans the streams %s; narrow input.topic to one", broker.ErrLayout, strings.Join(streams, ", "))
	}
	stream, err := b.stream(ctx, streams[0])
	if err != nil {
		return err
	}
	return b.attach(stream.CachedInfo())
}

func (b *Broker) attach(info *jetstream.StreamInfo) error {
	conf := info.Config
	if conf.Retention != jetstream.LimitsPolicy {
		return fmt.Errorf("%w: stream %s has %s retention, which drops messages once read, so none could be read again after a crash; use a stream with limits retention",
			broker.ErrLayout, conf.Name, conf.Retention)
	}
	if conf.SubjectTransform != nil {
		b.retry.Log.Warn("the input stream transforms subjects; only messages stored under input.topic are read", "stream", conf.Name)
	}
	if conf.MaxMsgsPerSubject > 0 {
		b.retry.Log.Warn("the input stream limits messages per subject; those it drops before they are read may go unnoticed", "stream", conf.Name)
	}
	b.input.Store(&log{stream: conf.Name, subject: b.cfg.Input.Topic, replicated: conf.Replicas > 1})
	return nil
}

func (b *Broker) streamsOn(ctx context.Context, subject string) ([]string, error) {
	lister := b.js.StreamNames(ctx, jetstream.WithStreamListSubject(subject))
	var streams []string
	for name := range lister.Name() {
		streams = append(streams, name)
	}
	// A server that is shutting down has no responders either.
	enabled, _ := b.conn.ConnectedServerJetStream()
	if errors.Is(lister.Err(), natsgo.ErrNoResponders) && !enabled && b.conn.IsConnected() && b.conn.ConnectedClusterName() == "" {
		return nil, jetstream.ErrJetStreamNotEnabled
	}
	return streams, lister.Err()
}

// log locates a partition.
func (b *Broker) log(ctx context.Context, p broker.Partition) (log, error) {
	if p.Topic == broker.TileLog {
		tiles := b.names.tileLog(p.Index)
		tiles.replicated = b.replicated.Load()
		return tiles, nil
	}
	if p.Index != 0 {
		return log{}, fmt.Errorf("%s: %w", p, broker.ErrNotFound)
	}
	for {
		if input := b.input.Load(); input != nil {
			return *input, nil
		}
		if err := b.do(ctx, "find the stream of "+b.cfg.Input.Topic, b.findInput); err != nil {
			return log{}, err
		}
	}
}

// Ensure implements broker.Broker.
func (b *Broker) Ensure(ctx context.Context) error {
	if err := b.EnsureInput(ctx); err != nil {
		return err
	}
	// Whoever creates the first stream decides the number of partitions and of replicas.
	first, err := b.ensureOwn(ctx, b.cfg.Replicas, b.keyedStream(checkpoints))
	if err != nil {
		return err
	}
	b.replicated.Store(first.Config.Replicas > 1)

	tiles := b.keyedStream(snapshots)
	tiles.Subjects = append(tiles.Subjects, b.names.subject("owners", "*"))
	rest := []jetstream.StreamConfig{tiles, b.keyedStream(workers), {
		Name: b.names.stream(deadLetters), Subjects: []string{b.names.subject(deadLetters)},
		MaxAge: broker.LogRetention, MaxBytes: broker.DeadLetterBytes,
	}}
	for i := range b.cfg.Partitions {
		partition := b.names.tileLog(i)
		rest = append(rest, jetstream.StreamConfig{
			Name: partition.stream, Subjects: []string{partition.subject}, MaxAge: broker.LogRetention, Duplicates: 10 * time.Second,
		})
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(16)
	for _, conf := range rest {
		group.Go(func() error {
			info, err := b.ensureOwn(ctx, first.Config.Replicas, conf)
			if err == nil && info.Config.Replicas > 1 {
				b.replicated.Store(true)
			}
			return err
		})
	}
	return group.Wait()
}

// keyedStream keeps the latest message of each subject for ever, unless the message has a TTL.
func (b *Broker) keyedStream(role string) jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name: b.names.stream(role), Subjects: []string{b.names.subject(role, ">")}, MaxMsgsPerSubject: 1, AllowMsgTTL: true,
	}
}

func (b *Broker) ensureOwn(ctx context.Context, replicas int, want jetstream.StreamConfig) (*jetstream.StreamInfo, error) {
	want.Metadata = map[string]string{pipelineKey: b.cfg.Name, partitionsKey: strconv.Itoa(b.cfg.Partitions)}
	info, err := b.ensureStream(ctx, replicas, want)
	if err != nil {
		return nil, err
	}
	if problem := mismatch(info.Config, want); problem != "" {
		return nil, fmt.Errorf("%w: stream %s %s", broker.ErrLayout, want.Name, problem)
	}
	if info.Config.Replicas < b.cfg.Replicas {
		b.retry.Log.Warn("a stream has fewer replicas than configured", "stream", want.Name, "replicas", info.Config.Replicas)
	}
	return info, nil
}

// mismatch says what makes an existing stream unfit, or "".
func mismatch(has, want jetstream.StreamConfig) string {
	keyed := want.MaxMsgsPerSubject == 1
	switch {
	case has.Metadata[pipelineKey] != want.Metadata[pipelineKey]:
		return "belongs to something else; give the pipeline another name"
	case has.Metadata[partitionsKey] != want.Metadata[partitionsKey]:
		return fmt.Sprintf("was made for %s partitions and the config has %s; put the setting back, or start again with `driftmap reset`",
			has.Metadata[partitionsKey], want.Metadata[partitionsKey])
	case !slices.Equal(has.Subjects, want.Subjects):
		return "must have the subjects " + strings.Join(want.Subjects, ", ")
	case has.Retention != jetstream.LimitsPolicy:
		return "must have limits retention"
	case keyed && (has.MaxMsgsPerSubject != 1 || !has.AllowMsgTTL):
		return "must keep one message per subject and allow message TTLs"
	case keyed && (has.MaxAge > 0 || has.Discard == jetstream.DiscardOld && (has.MaxBytes > 0 || has.MaxMsgs > 0)):
		return "has a limit that would drop live state; remove its maximum age, size and count"
	}
	return ""
}

// ensureStream creates a stream unless it exists. With 0 replicas it takes up to three.
func (b *Broker) ensureStream(ctx context.Context, replicas int, conf jetstream.StreamConfig) (info *jetstream.StreamInfo, err error) {
	conf.Replicas = replicas
	if replicas == 0 {
		conf.Replicas = 3
	}
	patience := requestTimeout / 16
	err = b.do(ctx, "create stream "+conf.Name, func(ctx context.Context) error {
		// When several ask a cluster for the same stream at once, some get no answer.
		patience = min(2*patience, time.Minute)
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		stream, err := b.stream(ctx, conf.Name)
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			stream, err = b.js.CreateStream(ctx, conf)
		}
		switch {
		case err == nil:
			info = stream.CachedInfo()
		case replicas == 0 && conf.Replicas > 1 && (code(err) == codeNotClustered || code(err) == codeNoPeers):
			conf.Replicas = fewerReplicas(conf.Replicas, err)
			return fmt.Errorf("trying fewer replicas: %s", err.Error())
		}
		return err
	})
	return info, err
}

func fewerReplicas(tried int, refusal error) int {
	if code(refusal) == codeNotClustered {
		return 1
	}
	return tried - 1
}

// Partitions implements broker.Broker.
func (b *Broker) Partitions(ctx context.Context, topic broker.Topic) (count int, err error) {
	if topic == broker.Input {
		if _, err := b.log(ctx, broker.Partition{Topic: broker.Input}); err != nil {
			return 0, err
		}
		return 1, nil
	}
	name := b.names.stream(checkpoints)
	err = b.do(ctx, "look up stream "+name, func(ctx context.Context) error {
		stream, err := b.stream(ctx, name)
		if err != nil {
			return err
		}
		if count, err = strconv.Atoi(stream.CachedInfo().Config.Metadata[partitionsKey]); err != nil {
			return fmt.Errorf("%w: it belongs to something else", broker.ErrLayout)
		}
		return nil
	})
	return count, err
}

// Extent implements broker.Broker.
func (b *Broker) Extent(ctx context.Context, p broker.Partition) (extent broker.Extent, err error) {
	source, err := b.log(ctx, p)
	if err != nil {
		return extent, err
	}
	err = b.do(ctx, "look up stream "+source.stream, func(ctx context.Context) error {
		extent, err = b.extent(ctx, source.stream)
		return err
	})
	if p.Topic == broker.Input && errors.Is(err, broker.ErrNotFound) {
		b.input.Store(nil) // another stream may take over the subject
	}
	return extent, err
}

func (b *Broker) extent(ctx context.Context, name string) (broker.Extent, error) {
	stream, err := b.stream(ctx, name)
	if err != nil {
		return broker.Extent{}, err
	}
	info := stream.CachedInfo()
	return broker.Extent{
		ID:    info.Created.UTC().Format(time.RFC3339Nano),
		First: max(int64(info.State.FirstSeq)-1, 0),
		End:   int64(info.State.LastSeq),
	}, nil
}

// Reset implements broker.Broker.
func (b *Broker) Reset(ctx context.Context) error {
	var live, streams []string
	err := b.do(ctx, "list the pipeline's streams", func(ctx context.Context) (err error) {
		if live, err = b.liveMembers(ctx); err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
			return err
		}
		streams, err = b.streamsOn(ctx, b.names.subject(">"))
		return err
	})
	if err != nil {
		return err
	}
	if len(live) > 0 {
		return fmt.Errorf("%w: the group has %d; stop them, and allow one lease for any that was killed", broker.ErrBusy, len(live))
	}
	if err := b.deleteLagConsumer(ctx); err != nil {
		return err
	}
	// Checkpoints go last, so that workers refuse to start after a reset that was cut short.
	last := b.names.stream(checkpoints)
	for _, name := range append(slices.DeleteFunc(streams, func(name string) bool { return name == last }), last) {
		if err := b.deleteOwn(ctx, name); err != nil {
			return err
		}
	}
	return nil
}

func (b *Broker) deleteOwn(ctx context.Context, name string) error {
	return ignoreMissing(b.do(ctx, "delete stream "+name, func(ctx context.Context) error {
		stream, err := b.js.Stream(ctx, name)
		if err != nil || stream.CachedInfo().Config.Metadata[pipelineKey] != b.cfg.Name {
			return err
		}
		return b.js.DeleteStream(ctx, name)
	}))
}

func ignoreMissing(err error) error {
	if errors.Is(err, broker.ErrNotFound) || errors.Is(err, jetstream.ErrConsumerNotFound) {
		return nil
	}
	return err
}
