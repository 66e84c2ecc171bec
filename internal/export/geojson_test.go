package export_test

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/driftmap/driftmap/internal/atlastest"
	"github.com/driftmap/driftmap/internal/export"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

type feature struct {
	Properties struct {
		Key   string
		Level float64
	}
	Geometry struct{ Coordinates [][][2]float64 }
}

// contours also checks that every corner lies on its level.
func contours(t *testing.T, atlas *snapshot.Atlas, options export.Options) []feature {
	t.Helper()
	var collection struct{ Features []feature }
	must(t, json.Unmarshal(contents(t, written(t, atlas, "a.geojson", options)), &collection))
	for _, f := range collection.Features {
		surface, err := atlas.Surface("", f.Properties.Key)
		must(t, err)
		for _, line := range f.Geometry.Coordinates {
			for _, corner := range line {
				values, err := surface.At(corner[:]...)
				must(t, err)
				equal(t, "the value on a contour", values[0], f.Properties.Level, cmpopts.EquateApprox(1e-3, 0))
			}
		}
	}
	return collection.Features
}

func closed(line [][2]float64) bool { return line[0] == line[len(line)-1] }

func TestAConeHasOneCircleAcrossBlocks(t *testing.T) {
	atlas := atlastest.Of(t, atlastest.Painted(t, plane, func(p []float64) float64 { return max(0, 9-math.Hypot(p[0]-21, p[1]-128)) })...)
	features := contours(t, atlas, export.Options{Levels: []float64{4, 100}})
	if len(features) != 1 || len(features[0].Geometry.Coordinates) != 1 || !closed(features[0].Geometry.Coordinates[0]) {
		t.Fatalf("want one closed line, got %v", features)
	}
	circle, length := features[0].Geometry.Coordinates[0], 0.0
	for i := range circle[1:] {
		length += math.Hypot(circle[i+1][0]-circle[i][0], circle[i+1][1]-circle[i][1])
	}
	equal(t, "length", length, 2*math.Pi*5, cmpopts.EquateApprox(2e-3, 0))
}

func TestASaddleFollowsItsCentre(t *testing.T) {
	const square = "axes: [{field: x, min: 0, max: 2, cells: 2}, {field: y, min: 0, max: 2, cells: 2}], bandwidth: 1, half_life: 1h"
	atlas := atlastest.Of(t, atlastest.Painted(t, square, func(p []float64) float64 { return math.Abs(p[0] - p[1]) })...)
	for _, f := range contours(t, atlas, export.Options{Levels: []float64{0.25, 0.75}}) {
		equal(t, "lines", len(f.Geometry.Coordinates), 2)
		for _, line := range f.Geometry.Coordinates {
			equal(t, "a line cuts off the nearest corner, so its width", math.Abs(line[0][0]-line[1][0]), 0.25)
		}
	}
}

func TestContoursAreCutAtTheAntimeridian(t *testing.T) {
	atlas := atlastest.Fit(t, cityMap, record{"lon": 179.9995, "lat": 10}, record{"lon": -60, "lat": -40})
	for bbox, want := range map[*[]float64]int{new([]float64): 1, {179, 9, -179, 11}: 0} {
		rings, ends := 0, map[float64]float64{}
		for _, line := range contours(t, atlas, export.Options{Levels: []float64{0.5}, BBox: *bbox})[0].Geometry.Coordinates {
			if closed(line) {
				rings++
				continue
			}
			for _, end := range [][2]float64{line[0], line[len(line)-1]} {
				equal(t, "an end's longitude", math.Abs(end[0]), 180.0)
				ends[end[1]] += end[0]
			}
		}
		equal(t, "closed lines", rings, want)
		equal(t, "latitudes at which the halves meet", len(ends), 2)
	}
}

func TestEachKeyGetsRoundLevels(t *testing.T) {
	atlas := atlastest.Fit(t, cityMap+", key: k", record{"k": "</script>", "lon": 1, "lat": 1}, record{"k": "b", "lon": 2, "lat": 2})
	levels := map[string][]float64{}
	for _, f := range contours(t, atlas, export.Options{Scale: "linear"}) {
		levels[f.Properties.Key] = append(levels[f.Properties.Key], f.Properties.Level)
	}
	round := []float64{0.5, 1, 1.5, 2, 2.5, 3, 3.5}
	equal(t, "levels", levels, map[string][]float64{"</script>": round, "b": round})

	summary := string(gdal(t, "", "ogrinfo", "-al", "-so", written(t, atlas, "a.geojson", export.Options{Levels: []float64{1}})))
	if !strings.Contains(summary, "Geometry: Multi Line String\nFeature Count: 2") {
		t.Errorf("GDAL reads:\n%s", summary)
	}
}

func TestAFlatRegressionHasNoContours(t *testing.T) {
	atlas := atlastest.Fit(t, cityMap+", values: [y]", record{"lon": 1, "lat": 1, "y": 20}, record{"lon": 1.001, "lat": 1, "y": 20})
	equal(t, "features", len(contours(t, atlas, export.Options{})), 0)
}
