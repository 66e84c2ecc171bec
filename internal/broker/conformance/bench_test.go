package conformance

import (
	"fmt"
	"strings"
	"testing"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	kafkago "github.com/segmentio/kafka-go"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/brokertest"
	"github.com/driftmap/driftmap/internal/broker/connect"
	"github.com/driftmap/driftmap/pkg/config"
)

const benchMessages = 200_000

var benchValue = fmt.Appendf(nil, `{"time":%q,"lon":-73.985664,"lat":40.748441,"weight":1.5}`, time.Unix(0, 0).UTC().Format(time.RFC3339))

func openForBench(b *testing.B, url string) (broker.Broker, *config.Config) {
	name := brokertest.Name()
	cfg := &config.Config{Name: name, Broker: url, Input: config.Input{Topic: name + ".observations"}, Partitions: 1}
	connection := must(connect.Open(b.Context(), cfg, connect.Options{}))
	b.Cleanup(func() { _ = connection.Close() })
	if err := connection.EnsureInput(b.Context()); err != nil {
		b.Fatal(err)
	}
	return connection, cfg
}

// against reads the input in turn with the adapter and with the library's own reader, and reports the
// ratio of their rates.
func against(b *testing.B, connection broker.Broker, library func()) {
	var ours, theirs time.Duration
	for b.Loop() {
		start := time.Now()
		reader := must(connection.Read(b.Context(), input, "", 0))
		for caughtUp := false; !caughtUp; {
			caughtUp = must(reader.Next(b.Context())).CaughtUp
		}
		reader.Close()
		middle := time.Now()
		library()
		ours, theirs = ours+middle.Sub(start), theirs+time.Since(middle)
	}
	b.ReportMetric(float64(ours)/float64(b.N*benchMessages), "ns/message")
	b.ReportMetric(float64(theirs)/float64(ours), "x-library")
}

func BenchmarkReadNATS(b *testing.B) {
	connection, cfg := openForBench(b, brokertest.StartNATS(b, brokertest.Options{Processes: true}).URL())
	conn := must(natsgo.Connect(cfg.Broker))
	defer conn.Close()
	js := must(jetstream.New(conn))
	for range benchMessages {
		must(js.PublishAsync(cfg.Input.Topic, benchValue, jetstream.WithStallWait(patience)))
	}
	<-js.PublishAsyncComplete()
	against(b, connection, func() {
		consumer := must(js.OrderedConsumer(b.Context(), cfg.Name+"_input", jetstream.OrderedConsumerConfig{}))
		messages := must(consumer.Messages(jetstream.PullMaxBytes(8 << 20)))
		defer messages.Stop()
		for range benchMessages {
			must(messages.Next())
		}
	})
}

func BenchmarkReadKafka(b *testing.B) {
	connection, cfg := openForBench(b, brokertest.Kafka(b))
	values := make([][]byte, 100)
	for i := range values {
		values[i] = benchValue
	}
	for range benchMessages / len(values) {
		if err := connection.Append(b.Context(), input, values); err != nil {
			b.Fatal(err)
		}
	}
	against(b, connection, func() {
		reader := kafkago.NewReader(kafkago.ReaderConfig{
			Brokers: []string{strings.TrimPrefix(cfg.Broker, "kafka://")}, Topic: cfg.Input.Topic, MaxWait: 10 * time.Millisecond, QueueCapacity: 10_000,
		})
		defer reader.Close()
		for range benchMessages {
			must(reader.ReadMessage(b.Context()))
		}
	})
}
