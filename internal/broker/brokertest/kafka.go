package brokertest

import (
	"context"
	"errors"
	"os"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/driftmap/driftmap/internal/broker/internal/kafkanode"
)

// Kafka returns the URL of the node that `make kafka-up` started, if it runs, and otherwise starts one,
// which takes some seconds. Name the pipeline with Name. It skips like StartKafka.
func Kafka(t testing.TB) string {
	t.Helper()
	if kafkanode.SharedRunning() {
		return "kafka://" + kafkanode.SharedAddress
	}
	return StartKafka(t, Options{}).URL()
}

// StartKafka starts brokers of the test's own, and returns once they are ready. The first is also the
// only controller, so a cluster rides out the loss of any node but that one.
//
// Without Java and Maven it skips the test, or fails it if the variable CI is set.
func StartKafka(t testing.TB, options Options) *Cluster {
	t.Helper()
	classpath := KafkaClasspath(t)
	cluster, controller := &Cluster{scheme: "kafka"}, FreeAddress(t)
	var formatting errgroup.Group
	for i := range max(options.Nodes, 1) {
		files := kafkanode.Node{
			Classpath: classpath, Dir: t.TempDir(), ID: i + 1, Nodes: max(options.Nodes, 1),
			Listen: FreeAddress(t), Peer: FreeAddress(t), Controller: controller, Listeners: options.Listeners, Properties: options.Config,
		}
		t.Cleanup(func() { showLogOnFailure(t, files.LogFile()) })
		node := cluster.addNode(t, files.Listen, options.Proxied)
		files.Advertise = node.Address
		node.launch = func() func() { return startProcess(t, files.Server(kafkanode.Brief)) }
		formatting.Go(func() error { return files.Format(t.Context()) })
	}
	if err := formatting.Wait(); err != nil {
		t.Fatal(err)
	}
	for _, node := range cluster.Nodes {
		node.Start()
	}
	ctx, cancel := context.WithTimeout(t.Context(), kafkanode.StartTimeout)
	defer cancel()
	for _, node := range cluster.Nodes {
		if err := kafkanode.AwaitReady(ctx, node.Address); err != nil {
			t.Fatalf("Kafka did not come up: %v", err)
		}
	}
	return cluster
}

// KafkaClasspath is the Java class path of Kafka and its clients. It skips like StartKafka.
func KafkaClasspath(t testing.TB) string {
	t.Helper()
	classpath, err := kafkanode.Classpath(t.Context())
	if errors.Is(err, kafkanode.ErrNoTools) && os.Getenv("CI") == "" {
		t.Skipf("skipping Kafka: %v", err)
	}
	if err != nil {
		t.Fatal(err)
	}
	return classpath
}

func showLogOnFailure(t testing.TB, path string) {
	const tail = 3000
	if log, err := os.ReadFile(path); err == nil && t.Failed() {
		t.Logf("the end of Kafka's log:\n%s", log[max(len(log)-tail, 0):])
	}
}
