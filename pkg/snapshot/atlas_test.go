package snapshot_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/driftmap/driftmap/internal/atlastest"
	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/snapshot"
	"github.com/driftmap/driftmap/pkg/space"
)

const hour = 3600

var gaussianPeak = 1 / (math.Sqrt(2*math.Pi) * math.Erf(4/math.Sqrt2))

func TestAnIdleTileHalvesInOneHalfLife(t *testing.T) {
	old, recent := record{"x": 5.5, "y": 7}, record{"x": 35.5, "y": 9, "t": hour}
	density := fit(t, line+"half_life: 1h", old, recent)
	near(t, "weight", density.Weight(), 1.5, 1e-15)
	same(t, "old density and rate", valuesAt(t, density, 5.5), []float64{gaussianPeak / 3, gaussianPeak / 2 * math.Ln2})
	same(t, "new density and rate", valuesAt(t, density, 35.5), []float64{gaussianPeak * 2 / 3, gaussianPeak * math.Ln2})
	same(t, "clock", density.Clock().Unix(), int64(hour))

	regression := fit(t, line+"half_life: 1h, values: [y]", old, recent)
	same(t, "old value and support", valuesAt(t, regression, 5.5), []float64{7, 0.5})
	same(t, "between the two", valuesAt(t, regression, 20), []float64{math.NaN(), 0})
}

func TestKeysShareAClockAndAreForgotten(t *testing.T) {
	atlas := atlastest.Fit(t, line+"half_life: 1h, key: k",
		record{"k": "gone", "x": 5}, record{"k": "faint", "x": 5.5, "t": 2 * hour}, record{"k": "new", "x": 5, "t": 41 * hour})
	same(t, "keys", atlas.Keys(""), []string{"faint", "new"})
	faint, err := atlas.Surface("surface", "faint")
	must(t, err)
	near(t, "weight", faint.Weight(), math.Exp2(-39), 1e-12)
	near(t, "density", valuesAt(t, faint, 5.5)[0], gaussianPeak, 1e-12)

	_, err = atlas.Surface("surface", "gone")
	wantError(t, "a forgotten key", err, snapshot.ErrNoData)
	_, err = atlas.Surface("other", "new")
	wantError(t, "another layer", err, snapshot.ErrUnknownLayer)
}

func TestNoWeightGivesZerosRatherThanNaN(t *testing.T) {
	surface := fit(t, line+"half_life: 1h, weight: w", record{"x": 5, "w": 0})
	same(t, "density", readAll(t, surface, "density"), make([]float64, 40))
}

// Any order and any repeats of a history, tombstones and all, end in the same surface.
func TestOrderAndRepeatsChangeNothing(t *testing.T) {
	var records []record
	for i := range 40 {
		records = append(records, record{"x": i, "t": i * 9 * hour})
	}
	for _, settings := range []string{"half_life: 1h", "step: 0.1, cesaro: {from: 3}"} {
		history := atlastest.Messages(t, atlastest.Config(t, line+settings), records...)
		forgets := slices.ContainsFunc(history, func(m codec.Snapshot) bool { return m.Tile != nil && m.Tile.Forgotten })
		if settings == "half_life: 1h" && !forgets {
			t.Fatal("the history has no tombstone")
		}
		want := atlastest.Of(t, history...)
		for seed := range uint64(30) {
			shuffled := slices.Concat(history, history)
			rand.New(rand.NewPCG(seed, 0)).Shuffle(len(shuffled), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
			got := atlastest.Of(t, shuffled...)
			same(t, "density", readAll(t, atlastest.Surface(t, got), ""), readAll(t, atlastest.Surface(t, want), ""))
			same(t, "tiles", got.Layers()[0].Tiles, want.Layers()[0].Tiles)
			same(t, "counts", got.Layers()[0].Counts, want.Layers()[0].Counts)
			if t.Failed() {
				t.Fatalf("%s, seed %d", settings, seed)
			}
		}
	}
}

func TestBoundsHoldWhereThereIsNoTile(t *testing.T) {
	surface := fit(t, line+"half_life: 1h, constraints: {max: 0.3, regions: [{box: {x: [28, 32]}, min: 0.01}, {box: {x: [0, 4]}, max: 0}]}",
		record{"x": 4.5})
	want := readAll(t, fit(t, line+"half_life: 1h", record{"x": 4.5}), "")
	copy(want, []float64{0, 0, 0, 0, 0.3})
	copy(want[28:], []float64{0.01, 0.01, 0.01, 0.01})
	same(t, "density", readAll(t, surface, "density"), want)
	floats.Scale(math.Ln2, want)
	same(t, "rate", readAll(t, surface, "rate"), want)

	raised := fit(t, cityMap+", constraints: {regions: [{box: {lon: [50, 50.1], lat: [10, 10.1]}, min: 2}]}", record{"lon": 1, "lat": 1})
	near(t, "a raised place far from the data", valuesAt(t, raised, 50.05, 10.05)[0], 2, 1e-12)
	near(t, "beside it", valuesAt(t, raised, 50.11, 10.05)[0], 0, 0)
}

func TestMassIsRestoredOnTheAssembledSurface(t *testing.T) {
	free := readAll(t, fit(t, line+"half_life: never", record{"x": 0}), "")
	// All of the lost mass is spread evenly, also over the tiles that have no data.
	floats.AddConst((1-floats.Sum(free))/40, free)
	same(t, "density", readAll(t, fit(t, line+"half_life: never, constraints: {mass: 1}", record{"x": 0}), ""), free)
}

func TestShapeWeighsARegressionBySupport(t *testing.T) {
	surface := fit(t, line+"half_life: 1h, values: [y], constraints: {increasing: [x]}",
		record{"x": 5.5, "y": 10}, record{"x": 35.5, "y": 4, "t": hour})
	// The two places are pooled, and the newer weighs twice as much.
	same(t, "old place", valuesAt(t, surface, 5.5), []float64{6, 0.5})
	same(t, "new place", valuesAt(t, surface, 35.5), []float64{6, 1})
	same(t, "between", valuesAt(t, surface, 20), []float64{math.NaN(), 0})
}

func TestRowsComeInNodeOrderWhateverTheTiles(t *testing.T) {
	const axes = "axes: [{field: a, min: 0, max: 20, cells: 20}, {field: b, min: 0, max: 5, cells: 5}, {field: c, min: 0, max: 7, cells: 7}], "
	point := record{"a": 1, "b": 2, "c": 3}
	want := readAll(t, fit(t, axes+"bandwidth: 1, half_life: 1h", point), "rate")
	surface := fit(t, axes+"bandwidth: 1, half_life: 1h, tile: [6, 2, 3]", point)
	var got []float64
	for row := range surface.Rows() {
		same(t, "start", surface.Space().Whole().Index(row.Start), len(got))
		got = append(got, row.Columns[1]...)
	}
	same(t, "rate", got, want)
}

func TestBadMessagesLeaveTheAtlasAsItWas(t *testing.T) {
	messages := atlastest.Painted(t, line+"half_life: 1h", func([]float64) float64 { return 1 })
	atlas := atlastest.Of(t, messages...)
	before := atlastest.Surface(t, atlas)
	for name, spoil := range map[string]func(*codec.Tile){
		"NaN":             func(tile *codec.Tile) { tile.Planes[0].Values[3] = math.NaN() },
		"short plane":     func(tile *codec.Tile) { tile.Planes[0].Values = tile.Planes[0].Values[1:] },
		"other plane":     func(tile *codec.Tile) { tile.Planes[0].Name = "density" },
		"no plane":        func(tile *codec.Tile) { tile.Planes = nil },
		"off the grid":    func(tile *codec.Tile) { tile.ID = space.TileID{4} },
		"negative weight": func(tile *codec.Tile) { tile.Weight = -1 },
	} {
		tile := &codec.Tile{TileName: codec.TileName{Layer: "surface"}, Version: 2, Planes: []codec.Plane{{Name: "sum", Values: make([]float64, 10)}}}
		if spoil(tile); atlas.Apply(codec.Snapshot{Tile: tile}) == nil {
			t.Errorf("%s: accepted", name)
		}
	}
	if atlas.Apply(codec.Snapshot{Description: &codec.Description{}}) == nil || atlas.Apply(codec.Snapshot{}) == nil {
		t.Error("an empty message was accepted")
	}
	if atlastest.Surface(t, atlas) != before {
		t.Error("the surface changed")
	}
}

func TestASurfaceStaysAsItWasBesideApply(t *testing.T) {
	messages := atlastest.Painted(t, line+"half_life: never, constraints: {max: 1e9}", func([]float64) float64 { return 0 })
	atlas, tile := atlastest.Of(t, messages...), messages[2].Tile
	const last = 300
	var writer sync.WaitGroup
	writer.Go(func() {
		for range last {
			tile.Version++
			floats.AddConst(1, tile.Planes[0].Values) // the atlas must have copied them
			if err := atlas.Apply(codec.Snapshot{Tile: tile}); err != nil {
				t.Error(err)
			}
		}
	})
	for seen := 0.0; seen < last && !t.Failed(); {
		changed := atlas.Changed()
		surface := atlastest.Surface(t, atlas)
		values := readAll(t, surface, "")
		if values[10] < seen || values[19] != values[10] {
			t.Errorf("after %v came %v", seen, values)
		}
		if seen = values[10]; seen < last {
			<-changed
		}
		same(t, "second reading", readAll(t, surface, ""), values)
	}
	writer.Wait()
}

// FuzzApply feeds an atlas whatever decodes, and reads what comes of it.
func FuzzApply(f *testing.F) {
	for _, settings := range []string{"half_life: 1h, constraints: {min: 0.1}", "half_life: 1h, values: [y], constraints: {convex: [x]}", "step: 0.5"} {
		var seed [2][]byte
		for i, message := range atlastest.Messages(f, atlastest.Config(f, line+settings), record{"x": 5, "y": 1}) {
			if i == 0 || message.Tile != nil {
				seed[min(i, 1)], _ = codec.AppendSnapshot(nil, message)
			}
		}
		f.Add(seed[0], seed[1])
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		atlas := snapshot.NewAtlas()
		for _, data := range [][]byte{second, first, second} {
			if message, err := codec.DecodeSnapshot(data); err == nil {
				_ = atlas.Apply(message)
			}
		}
		for _, info := range atlas.Layers() {
			for _, key := range atlas.Keys(info.Layer.Name) {
				if surface, err := atlas.Surface(info.Layer.Name, key); err == nil {
					if lo, hi, err := surface.Range(t.Context(), ""); err == nil && !(lo <= hi) {
						t.Errorf("the range is %v to %v", lo, hi)
					}
				}
			}
		}
	})
}

// BenchmarkFreshSurface changes four tiles of a 512 × 512 grid, and reads the whole of it again.
func BenchmarkFreshSurface(b *testing.B) {
	const grid = "axes: [{field: x, min: 0, max: 1, cells: 512}, {field: y, min: 0, max: 1, cells: 512}], tile: 64, bandwidth: 0.01, half_life: 1h"
	messages := atlastest.Painted(b, grid, func(point []float64) float64 { return point[0] })
	atlas, values := atlastest.Of(b, messages...), make([]float64, 512*512)
	for b.Loop() {
		for _, message := range messages[1:5] {
			message.Tile.Version++
			message.Tile.Clock++
			must(b, atlas.Apply(message))
		}
		surface := atlastest.Surface(b, atlas)
		must(b, surface.Read("", surface.Space().Whole(), values))
	}
}
