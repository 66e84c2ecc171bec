package snapshot_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/driftmap/driftmap/pkg/snapshot"
	"github.com/driftmap/driftmap/pkg/space"
)

// naivePixel gathers one pixel of a window over a grid whose second axis wraps.
func naivePixel(whole space.Box, values, weights []float64, w snapshot.Window, x, y int) float64 {
	sum, total, highest := 0.0, 0.0, math.Inf(-1)
	for i := range w.Stride * w.Stride {
		node := w.Origin
		node[w.X] += x*w.Stride + i%w.Stride
		if w.Y >= 0 {
			node[w.Y] += y*w.Stride + i/w.Stride
		}
		node[1] = (node[1] + 10*whole.Size[1]) % whole.Size[1]
		if node[0] < 0 || node[0] >= whole.Size[0] || node[2] < 0 || node[2] >= whole.Size[2] {
			continue
		}
		value, weight := values[whole.Index(node)], 1.0
		if weights != nil {
			weight = weights[whole.Index(node)]
		}
		if weight > 0 {
			sum, total, highest = sum+weight*value, total+weight, max(highest, value)
		}
	}
	if w.Peak && weights == nil && total > 0 {
		return highest
	}
	return sum / total
}

func TestRasterAgreesWithANaiveOne(t *testing.T) {
	const grid = "axes: [{field: a, min: 0, max: 23, cells: 23}, {field: b, min: 0, max: 14, cells: 14, boundary: wrap}, " +
		"{field: c, min: 0, max: 9, cells: 9}], tile: [5, 4, 3], bandwidth: 1, half_life: 1h"
	records := []record{{"a": 2, "b": 0.3, "c": 4, "y": -3}, {"a": 5, "b": 3, "c": 6, "y": 8}, {"a": 21, "b": 9, "c": 1, "y": 1}}
	for _, surface := range []*snapshot.Surface{fit(t, grid, records...), fit(t, grid+", values: [y]", records...)} {
		whole, values := surface.Space().Whole(), readAll(t, surface, "")
		var weights []float64
		if slices.Contains(surface.Columns(), "support") {
			weights = readAll(t, surface, "support")
		}
		random := rand.New(rand.NewPCG(1, 2))
		for range 300 {
			axes := random.Perm(3)
			w := snapshot.Window{X: axes[0], Y: axes[1], Width: 1 + random.IntN(12), Height: 1 + random.IntN(12), Stride: 1 + random.IntN(4), Peak: random.IntN(2) == 0}
			w.Origin[w.X], w.Origin[w.Y], w.Origin[axes[2]] = random.IntN(30)-15, random.IntN(9), random.IntN(9)
			if random.IntN(5) == 0 {
				w.Y, w.Height = -1, 1
			}
			raster, err := surface.Raster(t.Context(), "", w)
			must(t, err)
			for i, got := range raster.Values {
				if near(t, "a pixel", got, naivePixel(whole, values, weights, w, i%w.Width, i/w.Width), 1e-9); t.Failed() {
					t.Fatalf("pixel %d of %+v", i, w)
				}
			}
		}
	}
}

func TestSliceCutsAtTheNearestNode(t *testing.T) {
	surface := painted(t, "axes: [{field: a, min: 0, max: 2, cells: 2}, {field: b, min: 0, max: 4, cells: 4}, {field: c, min: 0, max: 3, cells: 3}], "+
		"bandwidth: 1, half_life: never", func(p []float64) float64 { return 100*math.Floor(p[0]) + 10*math.Floor(p[1]) + math.Floor(p[2]) })
	raster, err := surface.Slice(t.Context(), "", 2, 0, []float64{0, 3.1, 0})
	must(t, err)
	same(t, "slice", raster, &snapshot.Raster{Width: 3, Height: 2, Values: []float64{30, 31, 32, 130, 131, 132}})
}

// Every pixel of a magnified tile is the value at its centre, so neighbouring tiles cannot differ.
func TestXYZHasNoSeams(t *testing.T) {
	records := []record{{"lon": 179.9995, "lat": 0.001, "y": 1}, {"lon": -179.997, "lat": -0.001, "y": 5}}
	for _, settings := range []string{cityMap, cityMap + ", values: [y]"} {
		surface := fit(t, settings, records...)
		const size = 16
		for _, z := range []int{14, 15, 18, 30} {
			for _, tile := range [][2]int{{-1, 1<<z/2 - 1}, {0, 1<<z/2 - 1}, {1<<z - 1, 1 << z / 2}, {1 << z, 1 << z / 2}} {
				raster, err := surface.XYZ(t.Context(), "", z, tile[0], tile[1], size)
				must(t, err)
				for i, got := range raster.Values {
					east := (float64(tile[0]) + (float64(i%size)+0.5)/size) / math.Exp2(float64(z))
					south := (float64(tile[1]) + (float64(i/size)+0.5)/size) / math.Exp2(float64(z))
					want := valuesAt(t, surface, 360*east-180, math.Atan(math.Sinh(math.Pi*(1-2*south)))*180/math.Pi)[0]
					// On a node, rounding decides whether At counts the next one at all.
					if near(t, "a pixel", got+1, want+1, 1e-9); t.Failed() {
						t.Fatalf("pixel %d of tile %d/%v of %s", i, z, tile, settings)
					}
				}
			}
		}
	}
}

func TestXYZKeepsPeaksFromAfar(t *testing.T) {
	surface := fit(t, cityMap, record{"lon": 90.5, "lat": -0.5})
	_, peak, _ := surface.Range(t.Context(), "")
	world, err := surface.XYZ(t.Context(), "", 0, 0, 0, 256)
	must(t, err)
	want := make([]float64, 256*256)
	want[128*256+192] = peak
	if !slices.Equal(world.Values, want) {
		t.Errorf("the highest pixel is %v at %d", slices.Max(world.Values), slices.Index(world.Values, slices.Max(world.Values)))
	}
}

func TestRastersAreBounded(t *testing.T) {
	surface := fit(t, cityMap, record{"lon": 1, "lat": 1})
	for _, w := range []snapshot.Window{
		{Y: 1}, {Y: 0, Width: 1, Height: 1}, {Y: 2, Width: 1, Height: 1}, {Y: 1, Width: math.MaxInt, Height: math.MaxInt},
		{Y: 1, Width: 1, Height: 1, Stride: math.MaxInt}, {Y: 1, Width: 1000, Height: 1, Stride: 1 << 30},
		{Y: 1, Width: 1, Height: 1, Origin: space.Node{math.MinInt}}, {Y: 1, Width: 1, Height: 1, Origin: space.Node{2: 1}},
	} {
		_, err := surface.Raster(t.Context(), "", w)
		wantError(t, "a wrong window", err, snapshot.ErrBadQuery)
	}
	for _, tile := range [][4]int{{-1, 0, 0, 256}, {31, 0, 0, 256}, {1, 0, 2, 256}, {1, 0, 0, 300}, {1, 0, 0, 1 << 20}} {
		_, err := surface.XYZ(t.Context(), "", tile[0], tile[1], tile[2], tile[3])
		wantError(t, "a wrong tile", err, snapshot.ErrBadQuery)
	}
	_, err := surface.Slice(t.Context(), "", 0, 1, nil)
	wantError(t, "a slice of the whole world", err, snapshot.ErrBadQuery)
}
