package kafka

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/createtopics"
	"github.com/segmentio/kafka-go/protocol/deletetopics"
	"github.com/segmentio/kafka-go/protocol/describeconfigs"
	"golang.org/x/sync/errgroup"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/pkg/config"
)

// largestRequest is the least max.message.bytes that fits any entry with its key and headers.
const largestRequest = broker.MaxValue + 4*broker.MaxKey

// layout is how a topic should be.
type layout struct {
	name       string
	partitions int
	settings   map[string]string
	// tuning only saves space, and is left out where a hosted Kafka forbids it.
	tuning map[string]string
}

func millis(d time.Duration) string { return strconv.FormatInt(d.Milliseconds(), 10) }

func (b *Broker) inputLayout() layout {
	partitions := max(b.cfg.Partitions, 1)
	if slices.ContainsFunc(b.cfg.Layers, func(layer config.Layer) bool { return layer.Step != nil }) {
		partitions = 1
	}
	return layout{name: b.cfg.Input.Topic, partitions: partitions, settings: map[string]string{"message.timestamp.type": "LogAppendTime"}}
}

// ownLayouts starts with the tile log.
func (b *Broker) ownLayouts() []layout {
	own := func(role string, partitions int, segmentLife time.Duration, settings map[string]string) layout {
		settings["message.timestamp.type"] = "LogAppendTime"
		settings["max.message.bytes"] = "1048588"
		// The open segment is neither compacted nor deleted, so it should be small.
		return layout{b.own(role), partitions, settings, map[string]string{
			"segment.bytes": strconv.Itoa(16 << 20), "segment.ms": millis(segmentLife),
		}}
	}
	compacted := func() map[string]string {
		return map[string]string{"cleanup.policy": "compact", "delete.retention.ms": millis(broker.TombstoneLife)}
	}
	expiring := func(bytes int) map[string]string {
		return map[string]string{"cleanup.policy": "delete", "retention.ms": millis(broker.LogRetention), "retention.bytes": strconv.Itoa(bytes)}
	}
	return []layout{
		own(tileLog, b.cfg.Partitions, time.Hour, expiring(-1)),
		own(snapshots, b.cfg.Partitions, 10*time.Minute, compacted()),
		own(deadLetters, 1, 24*time.Hour, expiring(broker.DeadLetterBytes)),
		own(checkpoints, b.cfg.Partitions+1, 10*time.Minute, compacted()), // the last is for all routers
	}
}

// EnsureInput implements broker.Broker.
func (b *Broker) EnsureInput(ctx context.Context) error {
	_, err := b.ensureTopic(ctx, b.inputLayout())
	return err
}

// Ensure implements broker.Broker.
func (b *Broker) Ensure(ctx context.Context) error {
	layouts := b.ownLayouts()
	// Whoever creates the first topic decides the number of partitions.
	if err := b.ensureOwn(ctx, layouts[0]); err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return b.EnsureInput(ctx) })
	for _, want := range layouts[1:] {
		group.Go(func() error { return b.ensureOwn(ctx, want) })
	}
	return group.Wait()
}

func (b *Broker) ensureOwn(ctx context.Context, want layout) error {
	has, err := b.ensureTopic(ctx, want)
	if err != nil {
		return err
	}
	if len(has.leaders) != want.partitions {
		return fmt.Errorf("%w: topic %s has %d partitions and the config needs %d; put the setting back, or start again with `driftmap reset`",
			broker.ErrLayout, want.name, len(has.leaders), want.partitions)
	}
	if has.replicas < b.cfg.Replicas {
		b.retry.Log.Warn("a topic has fewer replicas than configured", "topic", want.name, "replicas", has.replicas)
	}
	return b.do(ctx, "check topic "+want.name, func() error {
		settings, err := b.settings(ctx, want.name)
		if err != nil {
			return err
		}
		return b.checkSettings(want, settings)
	})
}

func (b *Broker) checkSettings(want layout, has map[string]string) error {
	number := func(name string) int64 {
		value, _ := strconv.ParseInt(has[name], 10, 64)
		return value
	}
	policy := want.settings["cleanup.policy"]
	switch {
	case has["cleanup.policy"] != policy:
		return fmt.Errorf("%w: its cleanup.policy is %s, which would lose data; set it to %s", broker.ErrLayout, has["cleanup.policy"], policy)
	case number("max.message.bytes") < largestRequest:
		return fmt.Errorf("%w: its max.message.bytes is %s; raise it to %s", broker.ErrLayout, has["max.message.bytes"], want.settings["max.message.bytes"])
	case policy == "compact" && number("delete.retention.ms") < broker.TombstoneLife.Milliseconds():
		b.retry.Log.Warn("a topic keeps tombstones for under an hour, so a slow subscriber may miss one", "topic", want.name)
	case policy == "delete" && number("retention.ms") < 0 && number("retention.bytes") < 0:
		b.retry.Log.Warn("a topic has no retention limit", "topic", want.name)
	case policy == "delete" && number("retention.ms") >= 0 && number("retention.ms") < time.Hour.Milliseconds():
		b.retry.Log.Warn("a topic keeps data for under an hour, so a short outage may lose some", "topic", want.name)
	}
	return nil
}

func (b *Broker) settings(ctx context.Context, name string) (map[string]string, error) {
	const topicResource = 2
	response, err := call[*describeconfigs.Response](ctx, b.cluster.anyBroker, request{message: &describeconfigs.Request{
		Resources: []describeconfigs.RequestResource{{ResourceType: topicResource, ResourceName: name}},
	}})
	if err != nil {
		return nil, err
	}
	resource, err := only(response.Resources)
	if err != nil {
		return nil, err
	}
	settings := map[string]string{}
	for _, entry := range resource.ConfigEntries {
		settings[entry.ConfigName] = entry.ConfigValue
	}
	return settings, failure(resource.ErrorCode)
}

// ensureTopic creates a topic unless it exists, and waits until it shows.
func (b *Broker) ensureTopic(ctx context.Context, want layout) (has topic, err error) {
	err = b.do(ctx, "create topic "+want.name, func() error {
		if has, err = b.cluster.topic(ctx, want.name, 0); !errors.Is(err, broker.ErrNotFound) {
			return err
		}
		err = b.create(ctx, want)
		if errors.Is(err, kafkago.PolicyViolation) && want.tuning != nil {
			want.tuning = nil
			err = b.create(ctx, want)
		}
		if err == nil || errors.Is(err, kafkago.TopicAlreadyExists) {
			return errors.New("the new topic does not show yet")
		}
		return err
	})
	return has, err
}

func (b *Broker) create(ctx context.Context, want layout) error {
	replicas := b.cfg.Replicas
	if replicas == 0 {
		m, err := b.cluster.metadata(ctx, "")
		if err != nil {
			return err
		}
		replicas = min(len(m.brokers), 3)
	}
	settings := map[string]string{"min.insync.replicas": strconv.Itoa((replicas + 1) / 2)}
	maps.Copy(settings, want.settings)
	maps.Copy(settings, want.tuning)
	wanted := createtopics.RequestTopic{Name: want.name, NumPartitions: int32(want.partitions), ReplicationFactor: int16(replicas)}
	for name, value := range settings {
		wanted.Configs = append(wanted.Configs, createtopics.RequestConfig{Name: name, Value: value})
	}
	response, err := call[*createtopics.Response](ctx, b.cluster.controller, request{message: &createtopics.Request{
		Topics: []createtopics.RequestTopic{wanted}, TimeoutMs: brokerTimeout,
	}})
	if err != nil {
		return err
	}
	result, err := only(response.Topics)
	if err != nil {
		return err
	}
	return explained(result.ErrorCode, result.ErrorMessage)
}

// Partitions implements broker.Broker.
func (b *Broker) Partitions(ctx context.Context, topic broker.Topic) (int, error) {
	t, err := b.lookUp(ctx, b.topicName(topic))
	return len(t.leaders), err
}

func (b *Broker) lookUp(ctx context.Context, name string) (t topic, err error) {
	err = b.do(ctx, "look up topic "+name, func() error {
		t, err = b.cluster.topic(ctx, name, 0)
		return err
	})
	return t, err
}

// Reset implements broker.Broker.
func (b *Broker) Reset(ctx context.Context) error {
	if err := b.deleteGroup(ctx); err != nil {
		return err
	}
	// Checkpoints go last, so that workers refuse to start after a reset that was cut short.
	for _, own := range b.ownLayouts() {
		if err := b.do(ctx, "delete topic "+own.name, func() error { return b.deleteTopic(ctx, own.name) }); err != nil {
			return err
		}
	}
	return nil
}

// deleteTopic succeeds only once the topic no longer shows.
func (b *Broker) deleteTopic(ctx context.Context, name string) error {
	b.cluster.forget(name)
	if _, err := b.cluster.topic(ctx, name, 0); err != nil {
		if errors.Is(err, broker.ErrNotFound) {
			return nil
		}
		return err
	}
	response, err := call[*deletetopics.Response](ctx, b.cluster.controller, request{message: &deletetopics.Request{
		TopicNames: []string{name}, TimeoutMs: brokerTimeout,
	}})
	if err != nil {
		return err
	}
	result, err := only(response.Responses)
	if err != nil {
		return err
	}
	if err := failure(result.ErrorCode); err != nil {
		return err
	}
	return errors.New("the deleted topic still shows")
}
