// Subscriber follows a running pipeline and prints a layer's hot spots whenever they may have changed.
//
//	go run ./examples/subscriber -broker nats://127.0.0.1:4222 -name rides
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"log/slog"
	"os"
	"os/signal"
	"time"

	"github.com/driftmap/driftmap/pkg/snapshot"
)

var (
	url   = flag.String("broker", "nats://127.0.0.1:4222", "the broker's URL, or embedded")
	name  = flag.String("name", "rides", "the pipeline's name")
	layer = flag.String("layer", "", "the layer, if there are several")
	key   = flag.String("key", "", "the key, if the layer has keys")
	once  = flag.Bool("once", false, "print once and exit")
)

func main() {
	flag.Parse()
	if err := run(); err != nil && !errors.Is(err, context.Canceled) {
		log.Fatal(err)
	}
}

func run() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	subscription, err := snapshot.SubscribeURL(ctx, *url, *name, snapshot.Options{Logger: slog.Default()})
	if err != nil {
		return err
	}
	defer subscription.Close()

	for {
		// Ready returns at once, except at the start, while the broker is away and after a reset.
		if err := subscription.Ready(ctx); err != nil {
			return err
		}
		changed := subscription.Atlas().Changed() // taken before reading, so that no change is missed
		if err := printHotSpots(ctx, subscription.Atlas()); err != nil || *once {
			return err
		}
		time.Sleep(time.Second) // let changes gather
		select {
		case <-changed:
		case <-ctx.Done():
			return nil
		}
	}
}

func printHotSpots(ctx context.Context, atlas *snapshot.Atlas) error {
	surface, err := atlas.Surface(*layer, *key)
	if errors.Is(err, snapshot.ErrNoData) {
		fmt.Println(err)
		return nil
	} else if err != nil {
		return err
	}
	spots, err := surface.HotSpots(ctx, "", 3)
	if err != nil {
		return err
	}
	fmt.Println("as of", surface.Clock().Format(time.RFC3339))
	for _, spot := range spots {
		fmt.Printf("  %s %.6g at %.5f\n", surface.Columns()[0], spot.Value, spot.Point)
	}
	return nil
}
