// Package examples_test runs the example programs as a user would.
package examples_test

import (
	"bytes"
	"context"
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/broker/brokertest"
	"github.com/driftmap/driftmap/internal/testenv"
)

// moreLayers gives the Python subscriber every other kind of tile to read.
const moreLayers = `
  - {name: regression, map: {lon: lon, lat: lat}, values: [time], bandwidth: 500m, half_life: 3m, tile: 16}
  - {name: classical, axes: [{field: lat, min: 40.5, max: 40.9, cells: 50}], bandwidth: 0.01, half_life: never, tile: 7}
  - name: steps
    axes: [{field: lon, min: -74.1, max: -73.7, cells: 30}, {field: lat, min: 40.5, max: 40.9, cells: 25}]
    tile: [8, 6]
    bandwidth: 0.02
    step: 0.01
    cesaro: {from: 10}
`

func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	var complaints bytes.Buffer
	command := exec.CommandContext(ctx, program, args...)
	command.Stderr = &complaints
	output, err := command.Output()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, args, err, &complaints)
	}
	return string(output)
}

// nodes reads a CSV into each node's columns, and leaves out the nodes that are all zeros.
func nodes(t *testing.T, text string, axes int) (header []string, values map[string][]float64) {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if err != nil || len(rows) < 20 {
		t.Fatalf("%d rows: %v", len(rows), err)
	}
	values = map[string][]float64{}
	for _, row := range rows[1:] {
		numbers := make([]float64, len(row))
		for i, cell := range row {
			if numbers[i], err = strconv.ParseFloat(cell, 64); err != nil {
				t.Fatal(err)
			}
		}
		if slices.Max(numbers[axes:]) > 0 {
			values[fmt.Sprintf("%.5f", numbers[:axes])] = numbers[axes:]
		}
	}
	return rows[0], values
}

func TestSubscribersAgreeWithExport(t *testing.T) {
	python := testenv.Tool(t, "python3", "python")
	if exec.CommandContext(t.Context(), python, "-c", "import msgpack, nats, numpy").Run() != nil {
		testenv.Missing(t, "run: pip install -r examples/python/requirements.txt")
	}
	commands, url, config := testenv.Commands(t), brokertest.NATS(t), filepath.Join(t.TempDir(), "rides.yaml")
	settings, err := os.ReadFile("rides.yaml")
	if err == nil {
		err = os.WriteFile(config, append(settings, moreLayers...), 0o600)
	}
	worker := exec.CommandContext(t.Context(), filepath.Join(commands, "worker"), "-c", config, "--broker", url, "--http", "127.0.0.1:0")
	if err == nil {
		err = worker.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = worker.Wait() }) // killed when the test's context ends
	export := func(layer string) string {
		return run(t, filepath.Join(commands, "driftmap"), "export", "-c", config, "--broker", url, "--layer", layer, "--wait")
	}
	if empty := export("demand"); empty != "lon,lat,density,rate\n" {
		t.Fatalf("before any input, export gave %q", empty)
	}
	run(t, python, "python/producer.py", url, "rides.observations")

	for layer, axes := range map[string]int{"demand": 2, "regression": 2, "classical": 1, "steps": 2} {
		wantHeader, want := nodes(t, export(layer), axes)
		header, got := nodes(t, run(t, python, "python/subscriber.py", url, "rides", layer), axes)
		if !slices.Equal(header, wantHeader) || len(got) != len(want) {
			t.Fatalf("%s: Python has %d nodes of %q, and export %d of %q", layer, len(got), header, len(want), wantHeader)
		}
		for node, values := range want {
			if !slices.EqualFunc(got[node], values, func(a, b float64) bool { return math.Abs(a-b) <= 1e-12*math.Abs(b) }) {
				t.Fatalf("%s at %s: Python has %v, and export %v", layer, node, got[node], values)
			}
		}
	}

	_, demand := nodes(t, export("demand"), 2)
	peak, place := 0.0, ""
	for node, values := range demand {
		if values[0] > peak {
			peak, place = values[0], node
		}
	}
	printed := run(t, "go", "run", "./subscriber", "-broker", url, "-layer", "demand", "-once")
	if want := fmt.Sprintf("Z\n  density %.6g at %s\n", peak, place); !strings.Contains(printed, want) {
		t.Errorf("the Go subscriber printed\n%s\nwithout %q", printed, want)
	}
}

func TestEmbeddedRecoversItsDistribution(t *testing.T) {
	t.Setenv("DRIFTMAP_STATE_DIR", t.TempDir())
	printed := run(t, "go", "run", "./embedded", "-listen", brokertest.FreeAddress(t))
	var mean, p95 float64
	_, err := fmt.Sscanf(printed, "mean %f ms, 95th percentile %f ms", &mean, &p95)
	// The kernel widens the normal of 20 ms by its own 4 ms. The margins are three standard errors.
	if err != nil || math.Abs(mean-120) > 0.6 || math.Abs(p95-(120+1.645*math.Hypot(20, 4))) > 1.3 {
		t.Errorf("it printed %q (%v)", printed, err)
	}
}
