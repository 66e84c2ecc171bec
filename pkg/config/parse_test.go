package config

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/google/go-cmp/cmp"

	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/space"
)

const (
	everything = "testdata/everything.yaml"
	onMap      = "map: {lon: lon, lat: lat}, bandwidth: 200m"
	onLine     = "axes: [{field: x, min: 0, max: 10, cells: 100}], bandwidth: 0.5"
)

var sameZone = cmp.Comparer(func(a, b *time.Location) bool { return a.String() == b.String() })

// withLayer is a pipeline of one layer, which has the given settings besides its name.
func withLayer(settings string) string {
	return "name: p\nlayers:\n- {name: l, " + settings + "}\n"
}

// grid is the settings of dims axes whose cells have size 1.
func grid(dims, cells int) string {
	var axes []string
	for i := range dims {
		axes = append(axes, fmt.Sprintf("{field: x%d, min: 0, max: %d, cells: %[2]d}", i, cells))
	}
	return "axes: [" + strings.Join(axes, ", ") + "]"
}

func mustParse(t *testing.T, text string) *Config {
	t.Helper()
	cfg, err := Parse([]byte(text), "testdata")
	if err != nil {
		t.Fatalf("%v in:\n%s", err, text)
	}
	return cfg
}

func mustRead(t testing.TB, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestDefaults(t *testing.T) {
	want := &Config{
		Name: "p", Broker: Embedded, Partitions: 8,
		SnapshotInterval: 500 * time.Millisecond, CheckpointInterval: 5 * time.Second, Lease: 8 * time.Second,
		Input: Input{Topic: "p.observations", Timezone: time.UTC, MaxFuture: 5 * time.Minute},
		Layers: []Layer{{
			Name: "l", Map: &Map{Lon: "lon", Lat: "lat", Zoom: 10}, Tile: []int{64, 64}, Kernel: "gaussian",
			Bandwidth: []float64{0.2, 0.2}, HalfLife: time.Hour, MaxKeys: 100_000, MaxMemory: 1 << 30,
		}},
	}
	if diff := cmp.Diff(want, mustParse(t, withLayer(onMap+", half_life: 1h")), sameZone); diff != "" {
		t.Error(diff)
	}
}

func TestEveryPipelineSetting(t *testing.T) {
	got, err := Load(everything)
	if err != nil {
		t.Fatal(err)
	}
	beside := func(name string) string { return filepath.Join("testdata", name) }
	want := &Config{
		Name: "everything", Broker: "kafka://one:9092,[::1]:9093", Partitions: 4, Replicas: 2,
		SnapshotInterval: 250 * time.Millisecond, CheckpointInterval: 90 * time.Second, Lease: 10 * time.Second,
		Security: Security{
			TLS:       &TLS{CAFile: beside("ca.pem"), CertFile: beside("me.pem"), KeyFile: beside("me.key"), ServerName: "kafka.example"},
			Mechanism: "scram-sha-512", User: "maps", Password: Secret{File: beside("password")},
		},
		Input: Input{
			Topic: "rides_v2", Time: []string{"day", "clock"}, TimeFormat: "%d.%m.%Y %H:%M", Decimal: "comma",
			Timezone: time.FixedZone("Europe/Kyiv", 0), MaxFuture: 90 * time.Minute, StartAtLatest: true,
		},
		Layers: got.Layers,
	}
	if diff := cmp.Diff(want, got, sameZone); diff != "" {
		t.Error(diff)
	}
}

func TestEveryLayerSetting(t *testing.T) {
	want := []Layer{{
		Name: "demand", Map: &Map{Lon: "x", Lat: "y", Zoom: 11, SkipZero: true}, Tile: []int{32, 32}, Weight: "riders",
		Kernel: "quartic", Bandwidth: []float64{0.2, 0.2}, HalfLife: 48 * time.Hour, MaxKeys: 10, MaxMemory: 64 << 20,
		Constraints: constraint.Spec{Regions: []constraint.Region{{
			Polygons: []polygon{{{{30, 50}, {31, 50}, {31, 51}, {30, 50}}}}, Outside: true, Max: []float64{5},
		}}},
	}, {
		Name: "wind", Map: &Map{Point: "geometry", Zoom: 2}, Tile: []int{64, 64}, Values: []string{"u", "v"},
		Kernel: "gaussian", Bandwidth: []float64{50, 50}, MaxKeys: 100_000, MaxMemory: 1 << 30,
		Constraints: constraint.Spec{
			Min: []float64{-30, -20}, Max: []float64{30}, Norm: new(40.0), Simplex: new(2.0),
			Linear: []constraint.Linear{
				{Coefficients: []float64{1, -1}, Min: new(-3.0), Max: new(3.0)},
				{Coefficients: []float64{1, 1}, Equals: new(2.0)},
			},
		},
	}, {
		Name: "latency", Key: "service", Tile: []int{10, 8}, Kernel: "gaussian", Bandwidth: []float64{20, 1},
		Axes: []space.Axis{
			{Field: "ms", Max: 100, Cells: 10, Boundary: space.ReflectMin},
			{Field: "load", Min: -1, Max: 1, Cells: 8, Boundary: space.Open},
		},
		Step: &Step{
			Scale: 2, Power: 0.5, Floor: 0.001, ShrinkPower: 0.2, ShrinkFloor: 0.75,
			Batch: 5, Initial: []float64{0.01}, Cesaro: true, CesaroFrom: 1000,
		},
		Constraints: constraint.Spec{
			Mass: new(1.0), Decreasing: []string{"ms"}, Convex: []string{"ms"}, Increasing: []string{"load"}, Concave: []string{"load"},
			Regions: []constraint.Region{{Box: map[string][2]float64{"ms": {0, 10}}, Min: []float64{0.001}}},
		},
		MaxKeys: 100_000, MaxMemory: 1 << 30,
	}}
	got := mustParse(t, mustRead(t, everything)).Layers
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}

	encoded, err := json.Marshal(got)
	if err != nil {
		t.Fatal(err)
	}
	var decoded []Layer
	if err := json.Unmarshal(encoded, &decoded); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(want, decoded); diff != "" {
		t.Errorf("after a trip through JSON: %s", diff)
	}
}

func TestSpellingsOfTheSameFile(t *testing.T) {
	plain := "name: p\nlayers:\n- {name: a, " + onLine + ", values: ['2024'], step: 0.01, batch: 10}\n" +
		"- {name: b, " + onLine + ", values: ['2024'], step: 0.5, batch: 10}\n"
	utf16 := "\xff\xfe"
	for _, letter := range plain {
		utf16 += string(letter) + "\x00"
	}
	for name, text := range map[string]string{
		"byte order mark":  "\ufeff" + plain,
		"UTF-16":           utf16,
		"Windows":          strings.ReplaceAll(plain, "\n", "\r\n"),
		"document markers": "---\n" + plain + "---\n",
		"one for a list":   strings.ReplaceAll(plain, "['2024']", "2024"),
		"exponent":         strings.ReplaceAll(plain, "0.01", "1e-2"),
		"leading zero":     strings.ReplaceAll(plain, "batch: 10", "batch: 010"),
		"constant step":    strings.ReplaceAll(plain, "0.01", "{scale: 0.01}"),
		"switched off":     strings.ReplaceAll(plain, "batch: 10", "batch: 10, cesaro: false") + "security: {tls: false}",
		"commented out":    strings.ReplaceAll(plain, "batch: 10", "batch: 10, constraints: ") + "input:\n# time: t\nsecurity:\n",
		"merge":            "name: p\nlayers:\n- &a {name: a, " + onLine + ", values: ['2024'], step: 0.01, batch: 10}\n- {name: b, <<: *a, step: 0.5}",
	} {
		if diff := cmp.Diff(mustParse(t, plain), mustParse(t, text), sameZone); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestDefaultTile(t *testing.T) {
	for settings, want := range map[string][]int{
		grid(1, 100_000) + ", bandwidth: 2, half_life: 1h":                      {4096},
		grid(1, 250) + ", bandwidth: 2, half_life: 1h":                          {250},
		grid(2, 512) + ", bandwidth: 2, half_life: 1h":                          {128, 128},
		grid(3, 100) + ", bandwidth: 2, half_life: 1h":                          {32, 32, 32},
		grid(4, 40) + ", bandwidth: 1, half_life: 1h":                           {12, 12, 12, 12},
		grid(2, 2048) + ", bandwidth: [40, 2], half_life: 1h":                   {256, 128},
		grid(2, 2048) + ", bandwidth: 200, half_life: 1h":                       {256, 128},
		grid(3, 100) + ", bandwidth: 2, half_life: 1h, values: [u, v, w]":       {32, 32, 16},
		grid(1, 5000) + ", bandwidth: 2, step: 0.1, constraints: {mass: 1}":     {5000},
		grid(1, 5000) + ", bandwidth: 2, half_life: 1h, constraints: {mass: 1}": {4096},
		grid(2, 512) + ", bandwidth: 2, half_life: 1h, tile: [9999, 500]":       {512, 500},
		"map: {point: p, zoom: 14}, bandwidth: 200m, half_life: 1h":             {128, 128},
	} {
		layer := mustParse(t, withLayer(settings)).Layers[0]
		if !slices.Equal(layer.Tile, want) {
			t.Errorf("%s: tile %v, want %v", settings, layer.Tile, want)
		}
		if bytes := layer.TileBytes(); bytes > 900_000 && !strings.Contains(settings, "tile") {
			t.Errorf("%s: a tile of %d bytes does not fit a message", settings, bytes)
		}
	}
}

func TestTileBytes(t *testing.T) {
	layer := mustParse(t, withLayer(onMap+", values: [u, v], step: 1, cesaro: true")).Layers[0]
	if got, want := layer.TileBytes(), int64(5*64*64*8); got != want {
		t.Errorf("got %d, want %d", got, want)
	}
}

func TestShrinkStopsAtOneCellOfTheFirstAxisToGetThere(t *testing.T) {
	for shrink, want := range map[string]float64{"{power: 1}": 0.25, "{power: 1, floor: 0.1}": 0.25, "{power: 1, floor: 0.5}": 0.5} {
		step := mustParse(t, withLayer(grid(2, 100)+", bandwidth: [8, 4], step: 1, shrink: "+shrink)).Layers[0].Step
		if step.ShrinkFloor != want {
			t.Errorf("%s: floor %v, want %v", shrink, step.ShrinkFloor, want)
		}
	}
}

func TestBandwidthMayBeExactlyAtItsLimits(t *testing.T) {
	for _, settings := range []string{
		"axes: [{field: x, min: 0.1, max: 0.4, cells: 3}], bandwidth: 0.1",
		"axes: [{field: x, min: 1000000.1, max: 1000000.4, cells: 3}], bandwidth: 0.1",
		"axes: [{field: x, min: 0.3, max: 0.7, cells: 40, boundary: wrap}], bandwidth: 0.1",
	} {
		mustParse(t, withLayer(settings+", half_life: 1h"))
	}
}

func TestTimezoneMayBeAnOffset(t *testing.T) {
	zone := mustParse(t, withLayer(onMap+", step: 1")+"input: {timezone: '-03:30'}").Input.Timezone
	if _, offset := time.Unix(0, 0).In(zone).Zone(); offset != -12600 {
		t.Errorf("offset %d s, want -12600", offset)
	}
}

func TestLoadDraft(t *testing.T) {
	draft, err := LoadDraft(writeFile(t, "draft.yaml", `
name: p
layers:
- {name: line, axes: [{field: x, min: 0, max: 10, cells: 40}]}
- {name: free, map: {point: p}, step: 0.1}
- {name: fixed, map: {point: p, zoom: 3}}`))
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range []float64{0.25, 1, space.PixelSize(3)} {
		if layer := draft.Config.Layers[i]; layer.Bandwidth[0] != want || layer.HalfLife != 0 || (layer.Step != nil) != (i == 1) {
			t.Errorf("layer %+v, want bandwidth %v", layer, want)
		}
	}
	if diff := cmp.Diff(map[string]bool{"line": false, "free": false, "fixed": true}, draft.FixedZoom); diff != "" {
		t.Error(diff)
	}
}

func TestLayerByName(t *testing.T) {
	one, three := mustParse(t, withLayer(onMap+", step: 1")), mustParse(t, mustRead(t, everything))
	if layer, err := one.Layer(""); err != nil || layer != &one.Layers[0] {
		t.Errorf("the only layer: %v, %v", layer, err)
	}
	if layer, err := three.Layer("wind"); err != nil || layer != &three.Layers[1] {
		t.Errorf("wind: %v, %v", layer, err)
	}
	for name, want := range map[string]string{"": "demand, wind, latency", "latensy": `did you mean "latency"?`} {
		if _, err := three.Layer(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("layer %q: %v, want %q", name, err, want)
		}
	}
}
