package constraint_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/planar"

	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/space"
)

func world(t testing.TB, zoom int) *space.Space {
	t.Helper()
	s, err := space.NewMap(zoom, []int{16, 16})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func star(random *rand.Rand, lon, lat, radius float64, points int) (ring [][2]float64) {
	for i := range points {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(points))
		reach := radius * (0.6 + 0.4*random.Float64())
		ring = append(ring, [2]float64{lon + reach*cos, lat + reach*sin})
	}
	return append(ring, ring[0])
}

func rectangle(west, south, east, north float64) [][][][2]float64 {
	return [][][][2]float64{{{{west, south}, {east, south}, {east, north}, {west, north}, {west, south}}}}
}

func toOrb(polygons [][][][2]float64) (all orb.MultiPolygon) {
	for i, rings := range polygons {
		all = append(all, make(orb.Polygon, len(rings)))
		for j, ring := range rings {
			for _, point := range ring {
				all[i][j] = append(all[i][j], point)
			}
		}
	}
	return all
}

func TestPolygonsMatchPointInPolygon(t *testing.T) {
	s := world(t, 0)
	for seed := range 4 {
		random := seeded(seed)
		polygons := [][][][2]float64{
			{star(random, -20, 10, 78, 30), star(random, -20, 10, 25, 7)},
			{star(random, 40, 20, 40, 12)}, // overlaps the first
			{star(random, -20, 10, 5, 5)},  // an island in its hole
		}
		reference, outside, whole := toOrb(polygons), seed%2 == 1, 0
		f := compile(t, constraint.Spec{Regions: []constraint.Region{{Polygons: polygons, Outside: outside, Max: []float64{0}}}}, s, 0)
		for id := range s.Tiles(s.Whole()) {
			_, hi := f.Local(s.Tile(id)).Bounds()
			if len(hi) == 1 && hi[0] == 0 {
				whole++
			}
			for i, node := range s.Tile(id).Nodes() {
				point := orb.Point{s.Coordinate(0, float64(node[0])), s.Coordinate(1, float64(node[1]))}
				if want := planar.MultiPolygonContains(reference, point) != outside; (hi[i%len(hi)] == 0) != want {
					t.Fatalf("seed %d: %v should be in the region: %v", seed, point, want)
				}
			}
		}
		if whole == 0 {
			t.Errorf("seed %d: no tile within the region was recognised as such", seed)
		}
	}
}

func TestRaisedCoversEveryPositiveLowerBound(t *testing.T) {
	s := world(t, 0)
	f := compile(t, constraint.Spec{Regions: []constraint.Region{
		{Polygons: [][][][2]float64{{star(seeded(1), 30, 60, 20, 9)}}, Min: []float64{1}},
		{Box: map[string][2]float64{"lon": {170, -170}, "lat": {-10, 10}}, Min: []float64{1}},
	}}, s, 0)
	covered := make([]bool, s.Whole().Len())
	for _, box := range f.Raised() {
		for _, node := range box.Nodes() {
			covered[s.Whole().Index(node)] = true
		}
	}
	lo, _ := f.Local(s.Whole()).Bounds()
	for i, bound := range lo {
		if bound > 0 && !covered[i] {
			t.Fatalf("node %d is raised but not covered", i)
		}
	}
	if equator := lo[128*256:][:256]; equator[0] != 1 || equator[255] != 1 || equator[128] != 0 {
		t.Error("the box does not cross the antimeridian")
	}
}

func TestBoxIncludesNodesOnItsEdges(t *testing.T) {
	s, err := space.NewGrid([]space.Axis{{Field: "x", Min: 0.1, Max: 0.7, Cells: 6}}, nil)
	if err != nil {
		t.Fatal(err)
	}
	spec := constraint.Spec{Regions: []constraint.Region{{Box: map[string][2]float64{"x": {0.25, 0.45}}, Min: []float64{1}}}}
	if lo, _ := compile(t, spec, s, 0).Local(s.Whole()).Bounds(); !slices.Equal(lo, []float64{0, 1, 1, 1, 0, 0}) {
		t.Errorf("lower bounds are %v", lo)
	}
}

func TestContradictoryRegionsMayShareABorder(t *testing.T) {
	a, b, c, d := [2]float64{0, 0}, [2]float64{1, 0}, [2]float64{1, 1}, [2]float64{0, 1}
	compile(t, constraint.Spec{Regions: []constraint.Region{
		{Polygons: [][][][2]float64{{{a, b, c, a}}}, Min: []float64{2}},
		{Polygons: [][][][2]float64{{{a, c, d, a}}}, Max: []float64{1}},
	}}, world(t, 12), 1)
}

// BenchmarkRasterise is a tile on the shore of a polygon with 100,000 points.
func BenchmarkRasterise(b *testing.B) {
	s, random := world(b, 12), seeded(1)
	ring := make([][2]float64, 100_000)
	for i := range ring {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(len(ring)))
		ring[i] = [2]float64{cos + random.Float64()/1e3, sin + random.Float64()/1e3}
	}
	f := compile(b, constraint.Spec{Regions: []constraint.Region{{Polygons: [][][][2]float64{{ring}}, Max: []float64{0}}}}, s, 0)
	box := space.Box{Origin: space.Node{int(s.Position(0, 1)) - 32, int(s.Position(1, 0)) - 32}, Size: space.Node{64, 64, 1, 1}}
	for b.Loop() {
		f.Local(box)
	}
}
