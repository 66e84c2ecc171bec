//go:build unix

package e2e

import (
	"strings"
	"testing"

	"github.com/segmentio/kafka-go"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/brokertest"
)

func (r *rig) kafkaClient() *kafka.Client {
	transport := new(kafka.Transport)
	r.Cleanup(transport.CloseIdleConnections)
	return &kafka.Client{Addr: kafka.TCP(strings.TrimPrefix(r.url, "kafka://")), Transport: transport, Timeout: patience}
}

func (r *rig) createInput(partitions int) {
	r.Helper()
	topic := r.cfg.Input.Topic
	response, err := r.kafkaClient().CreateTopics(r.context(), &kafka.CreateTopicsRequest{
		Topics: []kafka.TopicConfig{{Topic: topic, NumPartitions: partitions, ReplicationFactor: 1}},
	})
	r.must(err)
	r.must(response.Errors[topic])
}

func (r *rig) growInput(partitions int32) {
	r.Helper()
	topic := r.cfg.Input.Topic
	response, err := r.kafkaClient().CreatePartitions(r.context(), &kafka.CreatePartitionsRequest{
		Topics: []kafka.TopicPartitionsConfig{{Name: topic, Count: partitions}},
	})
	r.must(err)
	r.must(response.Errors[topic])
}

func TestAStepLayerOfSeveralTilesRefusesUnorderedInput(t *testing.T) {
	t.Parallel()
	r := newRig(t, brokertest.Kafka(t), allLayers)
	r.createInput(1)
	running := r.startWorker().awaitReady()
	r.growInput(3)
	for _, w := range []*worker{running, r.startWorker()} {
		w.wantExit(1, "steps", "one partition", `"tile"`, "half_life")
	}
}

func TestAnAddedInputPartitionIsReadFromItsStart(t *testing.T) {
	t.Parallel()
	r := newRig(t, brokertest.Kafka(t), strings.Replace(heatOnly, "input: {", "input: {start: latest, ", 1))
	r.createInput(2)
	w := r.startWorker()
	r.awaitSharing(w)
	r.produce(1000)
	r.awaitCheckpoints()
	w.stop()
	r.growInput(3)
	r.must(r.connect().Append(r.context(), broker.Partition{Topic: broker.Input, Index: 2}, [][]byte{r.records(1000)}))
	r.startWorker()
	r.wantFit()
}
