package snapshot_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/snapshot"
	"github.com/driftmap/driftmap/pkg/space"
)

// The share of recent pickups that were in a box, and how many there are per hour.
func ExampleSubscribeURL() {
	ctx := context.Background()
	subscription, err := snapshot.SubscribeURL(ctx, "nats://127.0.0.1:4222", "rides", snapshot.Options{})
	check(err)
	defer subscription.Close()
	check(subscription.Ready(ctx))

	surface, err := subscription.Atlas().Surface("demand", "")
	check(err)
	total, err := surface.MassInBox(ctx, "density", []float64{-74.02, 40.70}, []float64{-73.97, 40.76})
	check(err)
	fmt.Printf("%.0f%% of pickups, %.0f per hour\n", 100*total.Mass, total.Rate)
}

// An Atlas needs no broker. Here the second tile is one half-life newer than the first, so it
// counts twice as much.
func ExampleAtlas() {
	layer := config.Layer{
		Name: "latency", Axes: []space.Axis{{Field: "ms", Min: 0, Max: 40, Cells: 4}}, Tile: []int{2},
		Kernel: "gaussian", Bandwidth: []float64{10}, HalfLife: time.Minute,
	}
	atlas := snapshot.NewAtlas()
	check(atlas.Apply(codec.Snapshot{Description: &codec.Description{Layer: layer}}))
	for i := range int32(2) {
		check(atlas.Apply(codec.Snapshot{Tile: &codec.Tile{
			TileName: codec.TileName{Layer: "latency", ID: space.TileID{i}},
			Version:  1, Clock: int64(i) * int64(time.Minute), Weight: 20,
			Planes: []codec.Plane{{Name: "sum", Values: []float64{1, 1}}},
		}}))
	}

	surface, err := atlas.Surface("latency", "")
	check(err)
	latency, err := surface.Distribution("density")
	check(err)
	median, err := latency.Quantile(0.5)
	check(err)
	worst, err := latency.CVaR(0.9)
	check(err)
	fmt.Printf("weight %.0f, median %.1f ms, slowest tenth %.1f ms\n", surface.Weight(), median, worst)
	// Output: weight 30, median 25.0 ms, slowest tenth 38.5 ms
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
