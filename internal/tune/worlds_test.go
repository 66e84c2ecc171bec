package tune

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/pkg/config"
)

// A world is a simulated stream whose truth is known. It yields one row a second.
type world struct {
	name string
	// layer is the inside of the layer's YAML mapping.
	layer string
	rows  int
	// places is the distribution of the points at second t.
	places func(t float64) mixture
	// value is a regression's truth, to which noise of deviation ½ is added.
	value func(t float64, at place) float64
	// unit rounds the coordinates, and tick the times, if they are not 0.
	unit float64
	tick int
}

// A mixture is a list of equally likely normal distributions.
type mixture []struct{ centre, deviation place }

func (m mixture) draw(random *rand.Rand, dims int) (at place) {
	part := m[random.IntN(len(m))]
	for axis := range dims {
		at[axis] = part.centre[axis] + part.deviation[axis]*random.NormFloat64()
	}
	return at
}

func (m mixture) density(at place, dims int) (sum float64) {
	for _, part := range m {
		product := 1 / float64(len(m))
		for axis := range dims {
			u := (at[axis] - part.centre[axis]) / part.deviation[axis]
			product *= math.Exp(-u*u/2) / (math.Sqrt(2*math.Pi) * part.deviation[axis])
		}
		sum += product
	}
	return sum
}

func turning(t, period float64) (sin, cos float64) { return math.Sincos(2 * math.Pi * t / period) }

func swinging(period float64) func(float64) mixture {
	return func(t float64) mixture {
		sin, _ := turning(t, period)
		return mixture{{place{2 * sin}, place{1}}}
	}
}

func twoPeaks(t float64) mixture {
	sin, cos := turning(t, 15000)
	return mixture{{place{-2 + sin}, place{0.3}}, {place{1.5 + cos}, place{1}}}
}

func circling(centre, size place) func(float64) mixture {
	return func(t float64) mixture {
		sin, cos := turning(t, 20000)
		return mixture{{place{centre[0] + 1.5*size[0]*sin, centre[1] + 1.5*size[1]*cos}, size}}
	}
}

func still(float64) mixture { return mixture{{place{}, place{1.5, 1.5}}} }

func wave(t float64, at place) float64 {
	return math.Sin(1.5*at[0]-2*math.Pi*t/10000) * math.Cos(at[1])
}

const (
	line  = "axes: [{field: x, min: -7, max: 7, cells: 280}]"
	plane = "axes: [{field: x, min: -6, max: 6, cells: 80}, {field: y, min: -6, max: 6, cells: 80}]"
)

var worlds = []world{
	{name: "slow normal", layer: line, rows: 40000, places: swinging(40000)},
	{name: "fast normal", layer: line, rows: 20000, places: swinging(2000)},
	{name: "two peaks", layer: line, rows: 30000, places: twoPeaks},
	{name: "rounded", layer: line, rows: 20000, places: swinging(10000), unit: 0.5},
	{name: "tied times", layer: line, rows: 20000, places: swinging(10000), tick: 60},
	{
		name: "reflecting", rows: 20000, places: swinging(20000),
		layer: "axes: [{field: x, min: 0, max: 7, cells: 140, boundary: reflect-min}]",
	},
	{name: "plane", layer: plane, rows: 30000, places: circling(place{}, place{1, 1})},
	{
		name: "unequal axes", rows: 30000, places: circling(place{}, place{1, 100}),
		layer: "axes: [{field: x, min: -6, max: 6, cells: 80}, {field: y, min: -900, max: 900, cells: 120}]",
	},
	{
		name: "map", rows: 30000, places: circling(place{10, 60}, place{0.02, 0.01}),
		layer: "map: {lon: x, lat: y, zoom: 10}",
	},
	{name: "regression", layer: line + ", values: [v]", rows: 20000, places: still, value: wave},
	{name: "plane regression", layer: plane + ", values: [v]", rows: 30000, places: still, value: wave},
	{name: "step", layer: line + ", step: 1", rows: 20000, places: swinging(10000)},
	{name: "step in batches", layer: line + ", step: 1, batch: 20", rows: 20000, places: swinging(10000)},
	{name: "step regression", layer: line + ", values: [v], step: 1", rows: 20000, places: still, value: wave},
}

func worldNamed(t *testing.T, name string) world {
	t.Helper()
	for _, w := range worlds {
		if w.name == name {
			return w
		}
	}
	t.Fatalf("no world is called %q", name)
	return world{}
}

// configWith returns a pipeline of one layer, whose bandwidth is left for tuning to find.
func configWith(t *testing.T, settings string) *config.Config {
	t.Helper()
	path := filepath.Join(t.TempDir(), "draft.yaml")
	text := fmt.Sprintf("{name: test, input: {time: t}, layers: [{name: test, %s}]}", settings)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	draft, err := config.LoadDraft(path)
	if err != nil {
		t.Fatal(err)
	}
	return draft.Config
}

// A record is one row of a test's file.
type record struct {
	second        int
	at            place
	value, weight float64
	key           string
}

func (w *world) records(layer *config.Layer, seed uint64) []record {
	random := rand.New(rand.NewPCG(seed, 7))
	records := make([]record, w.rows)
	for i := range records {
		r := record{second: i - i%max(1, w.tick), at: w.places(float64(i)).draw(random, layer.Dims()), weight: 1}
		if w.value != nil {
			r.value = w.value(float64(i), r.at) + random.NormFloat64()/2
		}
		if layer.Map == nil && reflectsMin(layer.Axes[0]) {
			r.at[0] = math.Abs(r.at[0])
		}
		if w.unit > 0 {
			r.at[0] = w.unit * math.Round(r.at[0]/w.unit)
		}
		records[i] = r
	}
	return records
}

// trueDensity is the density of the records drawn from places, in the unit of the layer.
func trueDensity(layer *config.Layer, places mixture, at place) float64 {
	density := places.density(at, layer.Dims())
	switch {
	case layer.Map != nil:
		return density / (kmPerDegree * kmPerDegree * math.Cos(at[1]*math.Pi/180))
	case reflectsMin(layer.Axes[0]):
		return density + places.density(place{-at[0]}, 1)
	}
	return density
}

func blockOf(layer *config.Layer, records []record) *observe.Block {
	columns := observe.Columns{Reasons: make([]observe.Reason, len(records))}
	block := &observe.Block{Len: len(records)}
	for _, r := range records {
		block.Times = append(block.Times, int64(r.second)*int64(time.Second))
		columns.Coordinates = append(columns.Coordinates, r.at[:layer.Dims()]...)
		if len(layer.Values) > 0 {
			columns.Values = append(columns.Values, r.value)
		}
		if layer.Weight != "" {
			columns.Weights = append(columns.Weights, r.weight)
		}
		if layer.Key != "" {
			columns.Keys = append(columns.Keys, r.key)
		}
	}
	block.Layers = []observe.Columns{columns}
	return block
}

func tuned(t *testing.T, layer *config.Layer, records []record, options Options) *Result {
	t.Helper()
	sample := emptySample(t, layer, len(records))
	sample.Add(blockOf(layer, records))
	result, err := sample.Tune(t.Context(), options)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func emptySample(t *testing.T, layer *config.Layer, limit int) *Sample {
	t.Helper()
	sample, err := NewSample(layer, limit)
	must(t, err)
	return sample
}
