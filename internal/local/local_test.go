package local_test

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/driftmap/driftmap/internal/local"
	"github.com/driftmap/driftmap/internal/naive"
	"github.com/driftmap/driftmap/internal/simd"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/snapshot"
	"github.com/driftmap/driftmap/pkg/space"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// run feeds observations in blocks, and publishes after each.
func run(cfg *config.Config, threads, blockLen int, observations []naive.Observation) *snapshot.Atlas {
	p, atlas := must(local.New(cfg, threads)), snapshot.NewAtlas()
	defer p.Close()
	for some := range slices.Chunk(observations, blockLen) {
		check(p.Add(naive.Block(len(cfg.Layers), some)))
		check(p.Snapshots(atlas.Apply))
	}
	return atlas
}

func read(s *snapshot.Surface, box space.Box) [][]float64 {
	var columns [][]float64
	for _, name := range s.Columns() {
		column := make([]float64, box.Len())
		check(s.Read(name, box, column))
		columns = append(columns, column)
	}
	return columns
}

func compare(t *testing.T, seed uint64, c *naive.Case, atlas *snapshot.Atlas, want func(key string) [][]float64) {
	t.Helper()
	for _, key := range c.Keys {
		got := read(must(atlas.Surface("", key)), c.Box)
		if err := naive.Compare(got, want(key), 1e-10); err != nil {
			t.Errorf("seed %d, key %q: %v", seed, key, err)
		}
	}
}

func TestTilesMatchTheDenseFormulas(t *testing.T) {
	units := simd.Units()
	for seed := range uint64(240) {
		t.Setenv("DRIFTMAP_SIMD", units[seed/2%uint64(len(units))].Name)
		c := naive.RandomCase(1000+seed, seed%2 == 0)
		atlas := run(naive.Config(1+int(seed%5), c.Layer), 1, 50, c.Observations)
		compare(t, seed, c, atlas, func(key string) [][]float64 {
			return must(naive.Estimate(&c.Layer, c.Box, c.Observations, key))
		})
	}
}

func TestTileSizeBatchingAndOrderChangeNothing(t *testing.T) {
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 1))
		c := naive.RandomCase(2000+seed, seed%2 == 0)
		first := run(naive.Config(1, c.Layer), 1, len(c.Observations), c.Observations)
		if c.Layer.Step == nil || !c.Coupled() {
			c.Layer.Tile = naive.RandomTile(random, c.Layer.Dims())
		}
		if all := c.Observations; c.Layer.Step == nil {
			random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
		}
		second := run(naive.Config(7, c.Layer), 2, 1+random.IntN(40), c.Observations)
		compare(t, seed, c, second, func(key string) [][]float64 { return read(must(first.Surface("", key)), c.Box) })
	}
}

func TestThreadsDoNotChangeOneBit(t *testing.T) {
	layer := mapLayer(0.1, 0)
	random := rand.New(rand.NewPCG(1, 1))
	observations := make([]naive.Observation, 60000)
	for i := range observations {
		observations[i] = point(0.01*random.NormFloat64(), 0.01*random.NormFloat64(), 0)
	}
	box := around(layer, 0, 0, 80)
	one := read(must(run(naive.Config(2, layer), 1, 50000, observations).Surface("", "")), box)
	three := read(must(run(naive.Config(2, layer), 3, 50000, observations).Surface("", "")), box)
	if !reflect.DeepEqual(one, three) || slices.Max(one[0]) == 0 {
		t.Error("the surfaces differ, or are empty")
	}
}

func TestNoAllocationPerObservation(t *testing.T) {
	stepped := mapLayer(0.1, 0)
	stepped.Name, stepped.Step = "stepped", &config.Step{Scale: 0.001, Batch: 1}
	p := must(local.New(naive.Config(4, mapLayer(0.1, 1e12), stepped), 1))
	defer p.Close()
	observations := make([]naive.Observation, 2000)
	for i := range observations {
		observations[i] = point(float64(i%50)*1e-4, float64(i%31)*1e-4, 0)
	}
	block := naive.Block(2, observations)
	if n := testing.AllocsPerRun(5, func() { check(p.Add(block)); check(p.Flush()) }); n > 0 {
		t.Errorf("%v allocations for %d observations", n, block.Len)
	}
}
