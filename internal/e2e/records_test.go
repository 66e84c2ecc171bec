//go:build unix

package e2e

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

// Layers for the records of this file. Those that never forget show a single lost or doubled
// record however long ago it was; with a step of 1/(1+t), so does the step layer.
const (
	heatLayer = `
  - {name: heat, map: {lon: lon, lat: lat}, bandwidth: 300m, tile: 16, half_life: 1h}
`
	meanLayer = `
  - {name: mean, key: k, values: [y], axes: [{field: x, min: 0, max: 100, cells: 100}], tile: 20, bandwidth: 2, half_life: never}
`
	stepLayer = `
  - {name: steps, key: k, axes: [{field: x, min: 0, max: 100, cells: 100}], tile: 20, bandwidth: 2, step: {scale: 1, power: 1}, cesaro: {from: 10}}
`
	heatOnly  = brisk + timedInput + "layers:" + heatLayer
	allLayers = heatOnly + meanLayer + stepLayer
)

var firstEvent = time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)

// records makes the rig's next n records as JSON Lines, and notes them for fit. They are 10 ms apart,
// and one in 500 has a latitude that only the map rejects.
func (r *rig) records(n int) []byte {
	random := rand.New(rand.NewPCG(1, uint64(r.made)))
	var lines []byte
	for range n {
		r.made++
		lat, x := 48.85+0.01*random.NormFloat64(), 50+15*random.NormFloat64()
		if r.made%500 == 0 {
			lat = 91
		}
		lines = fmt.Appendf(lines, `{"t":%d,"lon":%.5f,"lat":%.5f,"k":"%c","x":%.3f,"y":%.3f}`+"\n",
			firstEvent.UnixMilli()+10*int64(r.made), 2.35+0.015*random.NormFloat64(), lat, 'a'+random.IntN(3), x, x+random.NormFloat64())
	}
	if _, err := r.sent.Write(lines); err != nil {
		r.Error(err)
	}
	return lines
}

// forgetSent makes fit leave out all records so far.
func (r *rig) forgetSent() {
	r.Helper()
	r.must(r.sent.Truncate(0))
	_, err := r.sent.Seek(0, io.SeekStart)
	r.must(err)
}

func (r *rig) produce(n int) {
	r.Helper()
	_, err := r.try(string(r.records(n)), "producer", "-")
	r.must(err)
}

// flow has one producer send about perSecond records a second until the returned function is called.
func (r *rig) flow(perSecond int) (stop func()) {
	r.Helper()
	producer := r.command(r.Context(), "producer", "-")
	var stderr bytes.Buffer
	producer.Stderr = &stderr
	stdin, err := producer.StdinPipe()
	r.must(err)
	r.must(producer.Start())
	ctx, cancel := context.WithCancel(r.Context())
	written := make(chan struct{})
	go func() {
		defer close(written)
		defer stdin.Close()
		for tick := time.Tick(20 * time.Millisecond); ctx.Err() == nil; <-tick {
			if _, err := stdin.Write(r.records(perSecond / 50)); err != nil {
				return
			}
		}
	}()
	r.Cleanup(func() { <-written })
	return func() {
		r.Helper()
		cancel()
		<-written
		if err := producer.Wait(); err != nil {
			r.Fatalf("producer: %v\n%s", err, &stderr)
		}
	}
}

// subscribe returns a new subscriber that has caught up with the input.
func (r *rig) subscribe() *snapshot.Subscription {
	r.Helper()
	subscription, err := snapshot.Subscribe(r.Context(), r.cfg, snapshot.Options{Logger: quiet})
	r.must(err)
	r.Cleanup(subscription.Close)
	r.must(subscription.Sync(r.context()))
	return subscription
}

// wantFit checks that the named layers, or else all, have the surfaces and the counts that fit makes
// of the records sent. It returns the worst error as a share of the peak.
func (r *rig) wantFit(names ...string) (worst float64) {
	r.Helper()
	subscription := r.subscribe()
	defer subscription.Close()
	for i := range r.cfg.Layers {
		layer := &r.cfg.Layers[i]
		if len(names) > 0 && !slices.Contains(names, layer.Name) {
			continue
		}
		want, wantCounts := r.fit(layer)
		info, err := subscription.Atlas().Layer(layer.Name)
		r.must(err)
		if info.Counts.Accepted != wantCounts.Accepted || !maps.Equal(info.Counts.Rejected, wantCounts.Rejected) {
			r.Errorf("layer %s counts %+v, and fit %+v", layer.Name, info.Counts, wantCounts)
		}
		got := r.parse(layer, r.run("driftmap", "export", "--wait", "--layer", layer.Name))
		worst = max(worst, r.compare(layer.Name, got, want))
	}
	return worst
}

// table holds each node's values under its key and coordinates.
type table map[string][]float64

func (r *rig) fit(layer *config.Layer) (table, codec.Counts) {
	r.Helper()
	path := filepath.Join(r.dir, "report.json")
	surface := r.parse(layer, r.run("driftmap", "fit", "--layer", layer.Name, "--report", path, r.sent.Name()))
	text, err := os.ReadFile(path)
	r.must(err)
	var report struct{ Layers map[string]codec.Counts }
	r.must(json.Unmarshal(text, &report))
	return surface, report.Layers[layer.Name]
}

func (r *rig) parse(layer *config.Layer, text string) table {
	r.Helper()
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if err != nil || len(rows) < 2 {
		r.Fatalf("layer %s has %d rows; error %v", layer.Name, len(rows), err)
	}
	nodes := table{}
	for _, row := range rows[1:] {
		split := len(row) - len(layer.Columns())
		node := strings.Join(row[:split], ",")
		for _, cell := range row[split:] {
			value, err := strconv.ParseFloat(cell, 64)
			r.must(err)
			nodes[node] = append(nodes[node], value)
		}
	}
	return nodes
}

func (r *rig) compare(layer string, got, want table) (worst float64) {
	r.Helper()
	if len(got) != len(want) {
		r.Fatalf("layer %s has %d nodes, and fit %d", layer, len(got), len(want))
	}
	peaks := map[int]float64{}
	for _, values := range want {
		for column, value := range values {
			peaks[column] = max(peaks[column], math.Abs(value))
		}
	}
	for node, values := range want {
		for column, value := range values {
			if got[node] == nil {
				r.Fatalf("layer %s lacks node %s", layer, node)
			}
			worst = max(worst, math.Abs(got[node][column]-value)/peaks[column])
			if !(worst <= 1e-9) {
				r.Fatalf("layer %s has %v at %s, and fit %v", layer, got[node], node, values)
			}
		}
	}
	return worst
}
