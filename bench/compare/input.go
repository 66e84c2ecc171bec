package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/driftmap/driftmap/bench/internal/work"
	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/connect"
	"github.com/driftmap/driftmap/pkg/config"
)

// A server is a broker that a row has to itself.
type server struct {
	// kind is NATS or Kafka.
	kind, url string
	// prefix is in the name of every topic that the row makes.
	prefix string
	names  int
}

func newServer(kind, url string) *server {
	return &server{kind: kind, url: url, prefix: "bench-" + strings.ToLower(rand.Text()[:8])}
}

func (s *server) newName() string {
	s.names++
	return fmt.Sprintf("%s-%d", s.prefix, s.names)
}

// onNATS measures on a new nats-server that stores its streams in files.
func onNATS(measure brokerMeasurement) measurement {
	return func(s *session, ctx context.Context) error {
		address, err := freeAddress()
		if err != nil {
			return err
		}
		store := s.scratchFile("nats")
		defer os.RemoveAll(store)
		node, err := s.start(ctx, nil, filepath.Join(s.bin, "nats-server"),
			"--jetstream", "--store_dir", store, "--addr", address.IP.String(), "--port", fmt.Sprint(address.Port))
		if err != nil {
			return err
		}
		defer node.stop()
		return measure(s, ctx, newServer("NATS", "nats://"+address.String()))
	}
}

// onKafka measures on the broker given, and then deletes the topics that were made.
func onKafka(measure brokerMeasurement) measurement {
	return func(s *session, ctx context.Context) error {
		if s.kafka == "" {
			return errors.New("there is no --kafka")
		}
		on := newServer("Kafka", s.kafka)
		return errors.Join(measure(s, ctx, on), deleteTopics(context.WithoutCancel(ctx), on))
	}
}

// An encoding turns a range of observations into messages.
type encoding struct {
	encode func(stream *work.Stream, from, to int) ([][]byte, error)
	// chunk is the number of observations that are sent at once, to one partition.
	chunk int
}

var (
	singleJSON = encoding{(*work.Stream).JSON, 8192}
	msgpack    = encoding{(*work.Stream).Batches, 8 * work.BlockLen}
)

// An input is a topic, and the stream that is being sent to it.
type input struct {
	*work.Stream
	encoding
	on     *server
	topic  string
	broker broker.Broker
	// jetStream is nil on Kafka.
	jetStream  jetstream.JetStream
	partitions int
	// sent counts observations, and ends the messages in each partition.
	sent   int
	ends   []int64
	chunks int
	// beforeStart, if set, is called for each worker once its pipeline's topics exist.
	beforeStart func(*worker) error
}

func openInput(ctx context.Context, on *server, w work.Work, e encoding) (*input, error) {
	name := on.newName()
	in := &input{Stream: w.Stream(), encoding: e, on: on, topic: name + ".observations"}
	cfg, err := config.Parse([]byte(w.YAML(name, in.topic, "broker: "+on.url)), "")
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if in.broker, err = connect.Open(ctx, cfg, connect.Options{}); err != nil {
		return nil, err
	}
	if err := in.prepare(ctx); err != nil {
		in.close()
		return nil, err
	}
	return in, nil
}

func (in *input) prepare(ctx context.Context) (err error) {
	if err := in.broker.EnsureInput(ctx); err != nil {
		return err
	}
	in.partitions, err = in.broker.Partitions(ctx, broker.Input)
	if in.ends = make([]int64, in.partitions); err != nil || in.on.kind != "NATS" {
		return err
	}
	connection, err := nats.Connect(in.on.url)
	if err == nil {
		in.jetStream, err = jetstream.New(connection)
	}
	return err
}

func (in *input) close() {
	if in.jetStream != nil {
		in.jetStream.Conn().Close()
	}
	in.broker.Close()
}

// next encodes the next observations, as chunks to send. That is done ahead, off the clock.
func (in *input) next(count, chunk int) ([][][]byte, error) {
	var chunks [][][]byte
	for end := in.sent + count; in.sent < end; in.sent = min(end, in.sent+chunk) {
		messages, err := in.encode(in.Stream, in.sent, min(end, in.sent+chunk))
		if err != nil {
			return nil, err
		}
		chunks = append(chunks, messages)
	}
	return chunks, nil
}

// send gives each chunk to the next partition, and returns when the broker has stored them all.
func (in *input) send(ctx context.Context, chunks ...[][]byte) error {
	for _, messages := range chunks {
		partition := in.chunks % in.partitions
		if err := in.append(ctx, partition, messages); err != nil {
			return err
		}
		in.chunks++
		in.ends[partition] += int64(len(messages))
	}
	return nil
}

func (in *input) append(ctx context.Context, partition int, messages [][]byte) error {
	if in.jetStream == nil {
		return in.broker.Append(ctx, broker.Partition{Topic: broker.Input, Index: partition}, messages)
	}
	// Bare messages, as most senders publish them. The last one's acknowledgement vouches for the rest.
	for _, message := range messages[:len(messages)-1] {
		if err := in.jetStream.Conn().Publish(in.topic, message); err != nil {
			return err
		}
	}
	ack, err := in.jetStream.Publish(ctx, in.topic, messages[len(messages)-1])
	if want := in.ends[0] + int64(len(messages)); err == nil && int64(ack.Sequence) != want {
		return fmt.Errorf("the stream has %d of %d messages", ack.Sequence, want)
	}
	return err
}

// load sends the next observations.
func (in *input) load(ctx context.Context, count int) error {
	chunks, err := in.next(count, in.chunk)
	if err != nil {
		return err
	}
	return in.send(ctx, chunks...)
}
