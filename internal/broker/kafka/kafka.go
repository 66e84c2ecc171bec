// Package kafka implements broker.Broker on Apache Kafka, with kafka-go's protocol, SASL and compression
// packages.
//
// It uses none of that library's clients. Reader and Writer skip and reorder in silence, ConsumerGroup
// revokes everything at each rebalance, and Transport neither refreshes leaders on errors nor shows
// topic ids or the ends of record batches.
//
// Kafka has no conditional write, so owners are fenced by the order of the log: see journal.
package kafka

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/internal/retry"
	"github.com/driftmap/driftmap/pkg/config"
)

// Broker is a connection to Kafka for one pipeline.
type Broker struct {
	cfg     *config.Config
	cluster *cluster
	retry   *retry.Loop
}

var _ broker.Broker = (*Broker)(nil)

// Open reaches one of the hosts, waiting for it until ctx ends.
func Open(ctx context.Context, cfg *config.Config, hosts []string, logger *slog.Logger) (*Broker, error) {
	d, err := newDialer(cfg.Security)
	if err != nil {
		return nil, err
	}
	b := &Broker{cfg: cfg, cluster: newCluster(d, hosts), retry: &retry.Loop{Log: logger}}
	hangUps := 0
	err = b.do(ctx, "connect to Kafka at "+strings.Join(hosts, ","), func() error {
		_, err := b.cluster.metadata(ctx, "")
		// A listener that wants SASL says nothing: it greets, and hangs up at the first real request.
		if errors.Is(err, errHungUp) && cfg.Security.User == "" {
			if hangUps++; hangUps == 3 {
				return fmt.Errorf("%w: it seems to want SASL; set mechanism, user and password under security", broker.ErrDenied)
			}
		}
		return err
	})
	if err != nil {
		b.cluster.close()
		return nil, err
	}
	return b, nil
}

// Close ends the idle connections, and the others as their requests finish.
func (b *Broker) Close() error {
	b.cluster.close()
	return nil
}

// Ping implements broker.Broker.
func (b *Broker) Ping(ctx context.Context) error {
	return b.do(ctx, "reach Kafka", func() error {
		_, err := b.cluster.metadata(ctx, "")
		return err
	})
}

// The pipeline's own topics.
const (
	tileLog     = "tiles"
	snapshots   = "snapshots"
	checkpoints = "checkpoints"
	deadLetters = "dead-letters"
)

// group also prefixes the topics. The pipeline's name alone might be a user's own group, or the start
// of their topics, which Reset would then delete.
func (b *Broker) group() string { return "driftmap." + b.cfg.Name }

func (b *Broker) own(role string) string { return b.group() + "." + role }

func (b *Broker) topicName(topic broker.Topic) string {
	if topic == broker.Input {
		return b.cfg.Input.Topic
	}
	return b.own(tileLog)
}

// log is one partition of a topic.
type log struct {
	topic string
	index int32
}

func (l log) String() string { return fmt.Sprintf("topic %s, partition %d", l.topic, l.index) }

func (b *Broker) log(p broker.Partition) log { return log{b.topicName(p.Topic), int32(p.Index)} }

// do repeats attempt through passing faults.
func (b *Broker) do(ctx context.Context, what string, attempt func() error) error {
	return b.retry.Do(ctx, what, func() error { return classify(attempt()) })
}

// failure turns a response's error code into an error, or nil.
func failure(code int16) error {
	if code == 0 {
		return nil
	}
	return kafkago.Error(code)
}

// explained is failure with the broker's own words.
func explained(code int16, message string) error {
	if code == 0 || message == "" {
		return failure(code)
	}
	return fmt.Errorf("%w (%s)", failure(code), message)
}

// classify marks as final the errors that trying again cannot cure.
func classify(err error) error {
	var code kafkago.Error
	if retry.IsFinal(err) || !errors.As(err, &code) {
		return err
	}
	switch code {
	case kafkago.TopicAuthorizationFailed, kafkago.GroupAuthorizationFailed, kafkago.ClusterAuthorizationFailed:
		return fmt.Errorf("%w: %w", broker.ErrDenied, err)
	case kafkago.MessageSizeTooLarge, kafkago.RecordListTooLarge:
		return fmt.Errorf("%w: %w", broker.ErrTooLarge, err)
	case kafkago.InvalidSessionTimeout:
		return retry.Final(fmt.Errorf("%w; set lease within the broker's limits, which start at 6s by default", err))
	case kafkago.InvalidTopic, kafkago.InvalidRecord, kafkago.InvalidTimestamp, kafkago.InvalidRequest, kafkago.InvalidConfiguration,
		kafkago.InvalidPartitionNumber, kafkago.InvalidReplicationFactor, kafkago.PolicyViolation, kafkago.TopicDeletionDisabled,
		kafkago.UnsupportedVersion, kafkago.UnsupportedForMessageFormat, kafkago.InconsistentGroupProtocol, kafkago.InvalidGroupId,
		kafkago.GroupMaxSizeReached:
		return retry.Final(err)
	}
	return err
}

var errEmptyResponse = errors.New("the response lacks what was asked for")

// only returns the one element that a response to a request for one thing should have.
func only[T any](list []T) (T, error) {
	if len(list) != 1 {
		var zero T
		return zero, errEmptyResponse
	}
	return list[0], nil
}
