package space_test

import (
	"math"
	"slices"
	"testing"

	"github.com/driftmap/driftmap/pkg/space"
)

func line(t *testing.T, boundary space.Boundary) *space.Space {
	t.Helper()
	s, err := space.NewGrid([]space.Axis{{Field: "x", Min: 10, Max: 30, Cells: 10, Boundary: boundary}}, []int{4})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestLocateAtAndBeyondEachKindOfEdge(t *testing.T) {
	refused := math.NaN()
	for boundary, want := range map[space.Boundary][4]float64{
		space.Open:       {-1.5, -0.5, 9.5, 21.5},
		space.Reflect:    {refused, -0.5, 9.5, refused},
		space.ReflectMin: {refused, -0.5, 9.5, 21.5},
		space.ReflectMax: {-1.5, -0.5, 9.5, refused},
		space.Wrap:       {8.5, -0.5, 9.5, 1.5},
	} {
		for i, x := range []float64{8, 10, 30, 54} {
			var position [1]float64
			_, ok := line(t, boundary).Locate(position[:], []float64{x})
			if ok == math.IsNaN(want[i]) || ok && math.Abs(position[0]-want[i]) > 1e-12 {
				t.Errorf("%s, %v: got %v, %v; want %v", boundary, x, position[0], ok, want[i])
			}
		}
	}
}

func TestSpansOfEachImage(t *testing.T) {
	for boundary, want := range map[space.Boundary][]space.Span{
		space.Open:    {{0, 3, 0.25}},
		space.Reflect: {{0, 3, 0.25}, {0, 1, -1.25}},
		space.Wrap:    {{0, 3, 0.25}, {8, 9, 10.25}},
	} {
		if got := line(t, boundary).AppendSpans(nil, 0, 0.25, 3); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", boundary, got, want)
		}
	}
}

func TestTilesCoverEveryNodeOnce(t *testing.T) {
	s, err := space.NewGrid([]space.Axis{{Max: 1, Cells: 7}, {Max: 1, Cells: 5}, {Max: 1, Cells: 3}}, []int{3, 9, 2})
	if err != nil {
		t.Fatal(err)
	}
	seen := make([]int, s.Whole().Len())
	for id := range s.Tiles(s.Whole()) {
		for i, node := range s.Tile(id).Nodes() {
			if seen[s.Whole().Index(node)]++; s.TileOf(node) != id || s.Tile(id).Index(node) != i || !s.HasTile(id) {
				t.Errorf("node %v of tile %v", node, id)
			}
		}
	}
	if slices.Min(seen) != 1 || slices.Max(seen) != 1 || s.HasTile(space.TileID{3}) {
		t.Errorf("nodes were seen %v times", seen)
	}
}

func TestTheMapIsThatOfXYZTiles(t *testing.T) {
	world, err := space.NewMap(10, nil)
	if err != nil {
		t.Fatal(err)
	}
	// Trafalgar Square is in tile 10/511/340.
	if x, y := world.Position(0, -0.128), world.Position(1, 51.508); int(x)/256 != 511 || int(y)/256 != 340 {
		t.Errorf("pixel %v, %v", x, y)
	}
	for _, lat := range []float64{-85, -33.3, 0, 60} {
		if back := world.Coordinate(1, world.Position(1, lat)); math.Abs(back-lat) > 1e-12 {
			t.Errorf("%v came back as %v", lat, back)
		}
	}
	for lat := -85.05; lat < 85.05; lat += 0.0137 {
		var positions [2]float64
		stretch, _ := world.Locate(positions[:], []float64{0, lat})
		southing := (1 - math.Asinh(math.Tan(lat*math.Pi/180))/math.Pi) / 2
		if math.Abs((positions[1]+0.5)/(256<<10)-southing) > 1e-15 || math.Abs(stretch*math.Cos(lat*math.Pi/180)-1) > 1e-14 {
			t.Fatalf("latitude %v is at %v, stretched by %v", lat, positions[1], stretch)
		}
	}
	if got := []int{space.ZoomFor(1000), space.ZoomFor(0.2), space.ZoomFor(0.1)}; !slices.Equal(got, []int{0, 10, 11}) {
		t.Errorf("zooms %v", got)
	}
}
