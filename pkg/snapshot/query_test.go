package snapshot_test

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/driftmap/driftmap/pkg/snapshot"
	"github.com/driftmap/driftmap/pkg/space"
)

const cylinder = "axes: [{field: hour, min: 0, max: 24, cells: 24, boundary: wrap}, {field: y, min: 0, max: 10, cells: 20}], " +
	"tile: 7, bandwidth: 1, half_life: 1h"

func TestAtInterpolatesAcrossTilesAndSeams(t *testing.T) {
	surface := painted(t, cylinder, func(p []float64) float64 { return p[0] + 100*p[1] })
	for _, c := range []struct{ hour, y, want float64 }{
		{6.9, 3.6, 366.9},
		{0, 5, 512},       // half way between the last node and the first
		{-41.1, 5, 506.9}, // two turns back
		{3, 0, 28},        // beyond the first node the value is the node's
	} {
		near(t, "value", valuesAt(t, surface, c.hour, c.y)[0], c.want, 1e-12)
	}
	for _, point := range [][]float64{{1}, {1, 10.1}, {math.NaN(), 1}, {math.Inf(1), 1}} {
		_, err := surface.At(point...)
		wantError(t, "a wrong point", err, snapshot.ErrBadQuery)
	}
}

func TestMassInBox(t *testing.T) {
	surface := painted(t, cylinder, func([]float64) float64 { return 2 })
	inf := math.Inf(1)
	for name, c := range map[string]struct {
		lo, hi []float64
		area   float64
	}{
		"cut cells":       {[]float64{1.25, 0.1}, []float64{9.5, 4.3}, 8.25 * 4.2},
		"inside one cell": {[]float64{1.25, 0.1}, []float64{1.5, 0.2}, 0.025},
		"over midnight":   {[]float64{22.5, 0}, []float64{2, 1}, 3.5},
		"unwrapped":       {[]float64{-1.5, 0}, []float64{2, 1}, 3.5},
		"everything":      {[]float64{-inf, -inf}, []float64{inf, inf}, 240},
		"many turns":      {[]float64{0, 9}, []float64{100, 50}, 24},
		"off the grid":    {[]float64{0, 11}, []float64{5, 12}, 0},
	} {
		total, err := surface.MassInBox(t.Context(), "", c.lo, c.hi)
		must(t, err)
		same(t, name, total, snapshot.Total{Mass: 2 * c.area, Rate: 2 * c.area * math.Ln2})
	}
	_, err := surface.MassInBox(t.Context(), "", []float64{0, 2}, []float64{1, 1})
	wantError(t, "an upside-down box", err, snapshot.ErrBadQuery)
	_, err = fit(t, line+"half_life: 1h, values: [y]", record{"x": 1, "y": 1}).MassInBox(t.Context(), "", []float64{0}, []float64{1})
	wantError(t, "a regression", err, snapshot.ErrBadQuery)
}

func rectangle(west, south, east, north float64) [][2]float64 {
	return [][2]float64{{west, south}, {east, south}, {east, north}, {west, north}, {west, south}}
}

func TestMassOnTheAntimeridian(t *testing.T) {
	surface := fit(t, cityMap, record{"lon": 180, "lat": 60}, record{"lon": 10, "lat": 10})
	boxMass := func(west, south, east, north float64) float64 {
		total, err := surface.MassInBox(t.Context(), "", []float64{west, south}, []float64{east, north})
		must(t, err)
		return total.Mass
	}
	near(t, "the world", boxMass(-180, -90, 180, 90), 1, 1e-4)
	near(t, "both sides", boxMass(179, 59, -179, 61), 0.5, 1e-4)
	near(t, "one side", boxMass(179, 59, 180, 61), 0.25, 1e-4)

	core := boxMass(179.998, 59.9991, -179.997, 60.0013)
	type polygons = [][][][2]float64
	for name, c := range map[string]struct {
		polygons polygons
		want     float64
	}{
		"jumping":     {polygons{{rectangle(179.998, 59.9991, -179.997, 60.0013)}}, core},
		"beyond 180":  {polygons{{rectangle(179.998, 59.9991, 180.003, 60.0013)}}, core},
		"split":       {polygons{{rectangle(179.998, 59.9991, 180, 60.0013)}, {rectangle(-180, 59.9991, -179.997, 60.0013)}}, core},
		"overlapping": {polygons{{rectangle(179.998, 59.9991, 180.002, 60.0013)}, {rectangle(-180.001, 59.9991, -179.997, 60.0013)}}, core},
		"with a hole": {polygons{{rectangle(179, 59, -179, 61), rectangle(-179.997, 59.9991, 179.998, 60.0013)}}, boxMass(179, 59, -179, 61) - core},
		"the world":   {polygons{{rectangle(-180, -90, 180, 90)}}, boxMass(-180, -90, 180, 90)},
	} {
		total, err := surface.MassInPolygons(t.Context(), "", c.polygons)
		must(t, err)
		near(t, name, total.Mass, c.want, 1e-8)
	}
}

func TestMassInASlantedPolygon(t *testing.T) {
	surface := painted(t, "map: {lon: lon, lat: lat, zoom: 0}, bandwidth: 200km, half_life: 1h", func([]float64) float64 { return 1 })
	polygons, err := snapshot.ParsePolygons([]byte(`{"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [[[0,0], [40,0], [0,40], [0,0]]]}}`))
	must(t, err)
	total, err := surface.MassInPolygons(t.Context(), "", polygons)
	must(t, err)
	// ∫ (a − φ) cos φ dφ = 1 − cos a. Cells of 1.4° count as flat, which costs about 1e-4.
	near(t, "area", total.Mass, 6371.0088*6371.0088*(1-math.Cos(40*math.Pi/180)), 3e-4)

	for _, ring := range [][][2]float64{nil, {{0, 0}, {1, 91}, {2, 0}}, {{0, 0}, {math.NaN(), 1}, {2, 0}}} {
		_, err := surface.MassInPolygons(t.Context(), "", [][][][2]float64{{ring}})
		wantError(t, "a wrong ring", err, snapshot.ErrBadQuery)
	}
}

func TestHotSpots(t *testing.T) {
	surface := fit(t, cylinder+", weight: w",
		record{"hour": 0.1, "y": 5.25, "w": 3},  // on the seam
		record{"hour": 7, "y": 3.5, "w": 5},     // on the corner of four tiles, between four equal nodes
		record{"hour": 15.5, "y": 9.75, "w": 1}) // on the edge
	spots, err := surface.HotSpots(t.Context(), "", 10)
	must(t, err)
	if len(spots) != 3 {
		t.Fatalf("found %v", spots)
	}
	near(t, "first hour", spots[0].Point[0], 7, 0.5/7)
	same(t, "second", spots[1], snapshot.HotSpot{Point: []float64{0.5, 5.25}, Value: valuesAt(t, surface, 0.5, 5.25)[0]})
	same(t, "third", spots[2].Point, []float64{15.5, 9.75})
	top, _ := surface.HotSpots(t.Context(), "", 1)
	same(t, "the top one", top, spots[:1])

	capped, _ := fit(t, cylinder+", constraints: {max: 0.01}", record{"hour": 7, "y": 5}).HotSpots(t.Context(), "", 10)
	same(t, "hot spots of a plateau", len(capped), 1)

	faint, _ := fit(t, line+"half_life: 1h, values: [y]", record{"x": 5.5, "y": 99}, record{"x": 30.5, "y": -1, "t": 20 * hour}).
		HotSpots(t.Context(), "y", 10)
	if len(faint) != 1 || faint[0].Value > 0 {
		t.Errorf("beside a faded reading of 99, found %v", faint)
	}
}

func TestDistributionOfANormal(t *testing.T) {
	normal := distuv.Normal{Mu: 100, Sigma: 10}
	d, err := painted(t, "axes: [{field: x, min: 20, max: 180, cells: 1600}], tile: 300, bandwidth: 1, half_life: 1h",
		func(p []float64) float64 { return normal.Prob(p[0]) / 2 }).Distribution("")
	must(t, err)
	near(t, "mass", d.Mass(), 0.5, 1e-12)
	near(t, "mean", d.Mean(), 100, 1e-12)
	for _, p := range []float64{0.01, 0.5, 0.95, 0.999} {
		want := normal.Quantile(p)
		quantile, _ := d.Quantile(p)
		cvar, _ := d.CVaR(p)
		near(t, "quantile", quantile, want, 1e-5)
		near(t, "CDF", d.CDF(quantile), p, 1e-12)
		near(t, "CVaR", cvar, 100+10*10*normal.Prob(want)/(1-p), 1e-5)
	}
}

func TestDistributionAtItsEnds(t *testing.T) {
	d, err := painted(t, line+"half_life: 1h", func(p []float64) float64 { return map[float64]float64{3.5: 1, 20.5: 1}[p[0]] }).Distribution("")
	must(t, err)
	for p, want := range map[float64][2]float64{0: {3, 12}, 0.5: {4, 20.5}, 0.75: {20.5, 20.75}, 1: {21, 21}} {
		quantile, _ := d.Quantile(p)
		cvar, _ := d.CVaR(p)
		same(t, "quantile and CVaR", [2]float64{quantile, cvar}, want)
	}
	same(t, "CDF", []float64{d.CDF(math.Inf(-1)), d.CDF(10), d.CDF(40)}, []float64{0, 0.5, 1})
	_, err = d.CVaR(1.1)
	wantError(t, "a probability above 1", err, snapshot.ErrBadQuery)
	_, err = fit(t, line+"half_life: 1h", record{"x": 1000}).Distribution("")
	wantError(t, "no mass on the grid", err, snapshot.ErrNoData)
}

func TestExtentTakesTheShortWayAndLeavesOutStrays(t *testing.T) {
	surface := fit(t, cityMap+", weight: w",
		record{"lon": 179, "lat": 1, "w": 100}, record{"lon": -178, "lat": 2, "w": 100}, record{"lon": -100, "lat": 50, "w": 1})
	for share, want := range map[float64][4]float64{1: {179, 1, 260, 50}, 0.99: {179, 1, 182, 2}} {
		box, err := surface.Extent(t.Context(), share)
		must(t, err)
		last := space.Node{box.Origin[0] + box.Size[0] - 1, box.Origin[1] + box.Size[1] - 1}
		for i, position := range []int{box.Origin[0], last[1], last[0], box.Origin[1]} {
			near(t, "a side's error in degrees", surface.Space().Coordinate(i%2, float64(position))-want[i], 0, 0.02)
		}
	}
	lo, hi, err := surface.Range(t.Context(), "")
	must(t, err)
	spots, _ := surface.HotSpots(t.Context(), "", 1)
	same(t, "range", []float64{lo, hi}, []float64{0, spots[0].Value})
}

func TestQueriesStopWithTheirContext(t *testing.T) {
	surface := fit(t, cityMap, record{"lon": 1, "lat": 1})
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	errs := map[string]error{}
	_, _, errs["Range"] = surface.Range(ctx, "")
	_, errs["Extent"] = surface.Extent(ctx, 1)
	_, errs["MassInBox"] = surface.MassInBox(ctx, "", []float64{0, 0}, []float64{2, 2})
	_, errs["MassInPolygons"] = surface.MassInPolygons(ctx, "", [][][][2]float64{{rectangle(0, 0, 2, 2)}})
	_, errs["HotSpots"] = surface.HotSpots(ctx, "", 1)
	_, errs["XYZ"] = surface.XYZ(ctx, "", 0, 0, 0, 256)
	for name, err := range errs {
		wantError(t, name, err, context.Canceled)
	}
}
