// Embedded runs a whole pipeline inside one program: the broker, a worker, a producer and a subscriber.
//
//	go run ./examples/embedded
package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/pipeline"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

const settings = `
name: embedded-example
broker: embedded
layers:
  - name: latency
    axes: [{field: ms, min: 0, max: 500, cells: 250, boundary: reflect-min}]
    bandwidth: 4
    half_life: 5m
`

var listen = flag.String("listen", "127.0.0.1:14222", "the address of the embedded broker")

func main() {
	flag.Parse()
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	cfg, err := config.Parse([]byte(settings), "")
	if err != nil {
		return err
	}
	store, err := os.MkdirTemp("", "driftmap-example") // a real program would keep it, and its state
	if err != nil {
		return err
	}
	defer os.RemoveAll(store)

	ctx, stop := context.WithTimeout(context.Background(), time.Minute)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return pipeline.Run(ctx, cfg, pipeline.Options{DataDir: store, Listen: *listen}) })
	group.Go(func() error {
		defer stop()
		return measure(ctx, cfg)
	})
	return group.Wait()
}

func measure(ctx context.Context, cfg *config.Config) error {
	subscription, err := snapshot.Subscribe(ctx, cfg, snapshot.Options{})
	if err != nil {
		return err
	}
	defer subscription.Close()
	if err := subscription.Ready(ctx); err != nil { // the worker has now created the input
		return err
	}
	if err := send(ctx, cfg.Input.Topic); err != nil {
		return err
	}
	if err := subscription.Sync(ctx); err != nil {
		return err
	}
	surface, err := subscription.Atlas().Surface("latency", "")
	if err != nil {
		return err
	}
	latency, err := surface.Distribution("density")
	if err != nil {
		return err
	}
	p95, err := latency.Quantile(0.95)
	fmt.Printf("mean %.1f ms, 95th percentile %.1f ms\n", latency.Mean(), p95)
	return err
}

// send publishes latencies with a mean of 120 ms and a standard deviation of 20, as one JSON array.
func send(ctx context.Context, subject string) error {
	type request struct {
		Milliseconds float64 `json:"ms"`
	}
	random, requests := rand.New(rand.NewPCG(1, 2)), make([]request, 10_000)
	for i := range requests {
		requests[i].Milliseconds = 120 + 20*random.NormFloat64()
	}
	message, err := json.Marshal(requests)
	if err != nil {
		return err
	}
	connection, err := nats.Connect(*listen)
	if err != nil {
		return err
	}
	defer connection.Close()
	streams, err := jetstream.New(connection)
	if err != nil {
		return err
	}
	_, err = streams.Publish(ctx, subject, message)
	return err
}
