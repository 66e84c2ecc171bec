package conformance

import (
	"fmt"
	"maps"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	kafkago "github.com/segmentio/kafka-go"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/brokertest"
)

var kafkaOnly = map[string]func(*pipeline){
	"CodecsAndTransactions": codecsAndTransactions,
	"Compaction":            compaction,
	"AddedPartitions":       addedPartitions,
	"UnfitTopics":           unfitTopics,
	"SmallUserLimit":        smallUserLimit,
}

func (p *pipeline) kafkaAddress() string { return strings.TrimPrefix(p.cfg.Broker, "kafka://") }

// kafkaClient is the user's own client.
func (p *pipeline) kafkaClient() *kafkago.Client {
	transport := &kafkago.Transport{DialTimeout: patience, MetadataTTL: patience, MetadataTopics: []string{p.cfg.Input.Topic}}
	p.Cleanup(transport.CloseIdleConnections)
	return &kafkago.Client{Addr: kafkago.TCP(p.kafkaAddress()), Transport: transport, Timeout: patience}
}

func (p *pipeline) ownTopic(role string) string { return "driftmap." + p.cfg.Name + "." + role }

func (p *pipeline) createInput() {
	response, err := p.kafkaClient().CreateTopics(p.ctx, &kafkago.CreateTopicsRequest{
		Topics: []kafkago.TopicConfig{{Topic: p.cfg.Input.Topic, NumPartitions: 1, ReplicationFactor: 1}},
	})
	p.ok(err)
	p.ok(response.Errors[p.cfg.Input.Topic])
	p.ok(p.EnsureInput(p.ctx))
}

func (p *pipeline) configure(topic, name, value string) {
	response, err := p.kafkaClient().IncrementalAlterConfigs(p.ctx, &kafkago.IncrementalAlterConfigsRequest{
		Resources: []kafkago.IncrementalAlterConfigsRequestResource{{
			ResourceType: kafkago.ResourceTypeTopic, ResourceName: topic,
			Configs: []kafkago.IncrementalAlterConfigsRequestConfig{{Name: name, Value: value}},
		}},
	})
	p.ok(err)
	p.ok(response.Resources[0].Error)
}

func codecsAndTransactions(p *pipeline) {
	p.createInput()
	start := time.Now().Add(-time.Minute).UnixMilli()
	fill := exec.CommandContext(p.ctx, "java", "-XX:TieredStopAtLevel=1", "-cp", brokertest.KafkaClasspath(p),
		"testdata/Fill.java", p.kafkaAddress(), p.cfg.Input.Topic, strconv.FormatInt(start, 10))
	if output, err := fill.CombinedOutput(); err != nil {
		p.Fatalf("%v\n%s", err, output)
	}
	var want []string
	for _, codec := range []string{"none", "gzip", "snappy", "lz4", "zstd"} {
		for i := range 1000 {
			want = append(want, fmt.Sprint(codec, i))
		}
	}
	want = append(want, "committed 1", "committed 2")
	const end = 5000 + 6 + 5 // with the transactions' records and markers
	p.eventually("the last marker is written", func() bool { return p.extent(input).End == end })

	all := p.catchUp(p.reader(input, 0))
	var got []string
	for i, m := range all {
		got = append(got, strings.TrimSpace(string(m.Value)))
		if i < 5000 && m.Time.UnixMilli() != start+int64(i%1000) {
			p.Fatalf("message %d has the time %s", i, m.Time)
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		p.Fatal(diff)
	}
	// Starting inside a compressed batch or inside a transaction makes no difference.
	for _, from := range []int64{1500, 4999, 5001, 5002, 5003, 5004, 5005, 5006, 5007, 5008, 5009, 5010} {
		for len(all) > 0 && all[0].Offset < from {
			all = all[1:]
		}
		if diff := cmp.Diff(offsets(all), offsets(p.catchUp(p.reader(input, from)))); diff != "" {
			p.Errorf("from %d: %s", from, diff)
		}
	}
	emptiedBatches(p, end)
}

// emptiedBatches compacts an input that has one key. Kafka keeps each producer's last batch, with no
// record in it.
func emptiedBatches(p *pipeline, oldEnd int64) {
	p.configure(p.cfg.Input.Topic, "segment.ms", "50")
	p.configure(p.cfg.Input.Topic, "min.cleanable.dirty.ratio", "0")
	p.configure(p.cfg.Input.Topic, "cleanup.policy", "compact")
	client := p.kafkaClient()
	p.eventually("all the old records are compacted away", func() bool {
		response, err := client.Produce(p.ctx, &kafkago.ProduceRequest{
			Topic: p.cfg.Input.Topic, RequiredAcks: kafkago.RequireAll,
			Records: kafkago.NewRecordReader(kafkago.Record{Key: kafkago.NewBytes([]byte("key")), Value: kafkago.NewBytes([]byte("new"))}),
		})
		p.ok(err)
		p.ok(response.Error)
		reader := p.reader(input, 0)
		defer reader.Close()
		left := p.catchUp(reader)
		if len(left) == 0 || left[len(left)-1].Offset != response.BaseOffset {
			p.Fatalf("read the offsets %v, want them to end with %d", offsets(left), response.BaseOffset)
		}
		return left[0].Offset >= oldEnd
	})
}

func compaction(p *pipeline) {
	first := p.join("first")
	old := p.grant(first, tiles0)
	p.configure(p.ownTopic("snapshots"), "segment.ms", "50")
	p.configure(p.ownTopic("checkpoints"), "segment.ms", "50")
	p.configure(p.ownTopic("snapshots"), "min.cleanable.dirty.ratio", "0")
	p.configure(p.ownTopic("checkpoints"), "min.cleanable.dirty.ratio", "0")
	p.ok(old.Store.Put(p.ctx, entry("kept", "early"), entry("dropped", "x")))
	p.ok(old.Snapshots.Publish(p.ctx, entry("idle", "early"), entry("gone", "early")))
	p.ok(old.Snapshots.Publish(p.ctx, tombstone("gone", "at 7")))
	p.ok(first.stop())

	second := p.join("second")
	grant := p.grant(second, tiles0)
	p.ok(grant.Store.Delete(p.ctx, "dropped"))
	round := 0
	p.eventually("most of the log is compacted away", func() bool {
		round++
		p.ok(grant.Store.Put(p.ctx, entry("busy", strconv.Itoa(round))))
		p.ok(grant.Snapshots.Publish(p.ctx, entry("busy", strconv.Itoa(round))))
		follower, err := p.Follow(p.ctx)
		p.ok(err)
		defer follower.Close()
		return round > 20 && len(p.catchUp(follower)) < round/2
	})
	if got, want := p.latest(), map[string]string{"idle": "early", "gone": "at 7", "busy": strconv.Itoa(round)}; !maps.Equal(got, want) {
		p.Errorf("a late subscriber sees %q, want %q", got, want)
	}
	p.ok(second.stop())

	third := p.grant(p.join("third"), tiles0)
	p.wantKeys(third.Store, "kept", "busy")
	p.wantForeign(third.Snapshots, "idle", "busy")
	if value, err := third.Store.Get(p.ctx, "kept"); string(value) != "early" {
		p.Errorf("got %q, %v", value, err)
	}
	p.is(old.Store.Put(p.ctx, entry("late", "x")), broker.ErrFenced)
}

func addedPartitions(p *pipeline) {
	p.cfg.Layers[0].Step = nil // so that the new input is as wide as the tile log
	workers := []*worker{p.join("a")}
	p.settled(workers, 4)
	workers = append(workers, p.join("b"))
	p.settled(workers, 2, 2)
	response, err := p.kafkaClient().CreatePartitions(p.ctx, &kafkago.CreatePartitionsRequest{
		Topics: []kafkago.TopicPartitionsConfig{{Name: p.cfg.Input.Topic, Count: 4}},
	})
	p.ok(err)
	p.ok(response.Errors[p.cfg.Input.Topic])
	p.settled(workers, 3, 3)
	p.wantTotals(workers, 4+2+2)

	added := broker.Partition{Topic: broker.Input, Index: 3}
	p.ok(workers[0].Append(p.ctx, added, numbered("0 ", 0, 3)))
	p.wantGapless(p.catchUp(p.reader(added, 0)), 1, 3)
}

func unfitTopics(p *pipeline) {
	p.ok(p.Ensure(p.ctx))
	for _, change := range []struct{ role, setting, bad, good string }{
		{"checkpoints", "cleanup.policy", "compact,delete", "compact"},
		{"tiles", "cleanup.policy", "compact", "delete"},
		{"snapshots", "max.message.bytes", "500000", "2000000"},
	} {
		p.configure(p.ownTopic(change.role), change.setting, change.bad)
		var err error
		p.eventually("the change is noticed", func() bool {
			err = p.Ensure(p.ctx)
			return err != nil && strings.Contains(err.Error(), change.role+": ")
		})
		if p.is(err, broker.ErrLayout); !strings.Contains(err.Error(), change.setting) {
			p.Errorf("%s is not named in: %v", change.setting, err)
		}
		p.configure(p.ownTopic(change.role), change.setting, change.good)
	}
}

func smallUserLimit(p *pipeline) {
	p.createInput()
	p.configure(p.cfg.Input.Topic, "max.message.bytes", "1000")
	p.eventually("the limit holds", func() bool { return p.Append(p.ctx, input, [][]byte{make([]byte, 2000)}) != nil })
	start := p.extent(input).End
	p.ok(p.Append(p.ctx, input, numbered("v", 0, 500)))
	if got := len(p.catchUp(p.reader(input, start))); got != 500 {
		p.Errorf("read %d messages, want 500", got)
	}
}

func TestKafka(t *testing.T) { run(t, brokertest.Kafka, suite, kafkaOnly) }
