package local_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/local"
	"github.com/driftmap/driftmap/internal/naive"
	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/snapshot"
	"github.com/driftmap/driftmap/pkg/space"
)

func mapLayer(km float64, halfLife time.Duration) config.Layer {
	return config.Layer{
		Name: "map", Map: &config.Map{Lon: "lon", Lat: "lat", Zoom: space.ZoomFor(km)}, Tile: []int{64, 64},
		Kernel: "gaussian", Bandwidth: []float64{km, km}, HalfLife: halfLife, MaxKeys: 10, MaxMemory: 1 << 30,
	}
}

func point(lon, lat float64, at time.Duration, values ...float64) naive.Observation {
	return naive.Observation{X: []float64{lon, lat}, Y: values, Time: int64(1.7e18 + at), Weight: 1}
}

// around returns the side × side nodes whose middle one is nearest to a place.
func around(layer config.Layer, lon, lat float64, side int) space.Box {
	world := must(layer.Space())
	x, y := int(math.Round(world.Position(0, lon))), int(math.Round(world.Position(1, lat)))
	return space.Box{Origin: space.Node{x - side/2, y - side/2}, Size: space.Node{side, side, 1, 1}}
}

func surfaceOf(layer config.Layer, observations ...naive.Observation) *snapshot.Surface {
	return must(run(naive.Config(4, layer), 1, 7, observations).Surface("", ""))
}

func massIn(s *snapshot.Surface, box space.Box) (mass float64) {
	density := read(s, box)[0]
	for i, node := range box.Nodes() {
		mass += density[i] * s.Space().CellVolume(node)
	}
	return mass
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestAPointOnACornerGivesEachTileAQuarter(t *testing.T) {
	s := surfaceOf(mapLayer(0.1, time.Hour), point(0, 0, 0))
	tiles := slices.Collect(s.Space().Tiles(around(*s.Layer(), 0, 0, 4)))
	if len(tiles) != 4 {
		t.Fatalf("%d tiles meet at the corner", len(tiles))
	}
	for _, id := range tiles {
		near(t, "a tile's mass", massIn(s, s.Space().Tile(id)), 0.25, 5e-5)
	}
	near(t, "the total weight", s.Weight(), 1, 0)
}

func TestThePeakIsTheSameAtEveryLatitude(t *testing.T) {
	layer := mapLayer(0.1, time.Hour)
	world := must(layer.Space())
	for _, lat := range []float64{0, 60} {
		node := around(layer, 10, lat, 1)
		s := surfaceOf(layer, point(world.Coordinate(0, float64(node.Origin[0])), world.Coordinate(1, float64(node.Origin[1])), 0))
		near(t, "the peak per km²", read(s, node)[0][0], 15.92, 0.005)
		near(t, "the mass", massIn(s, around(layer, 10, lat, 41)), 1, 2e-4)
	}
}

func TestAPointByTheAntimeridianShowsOnBothSides(t *testing.T) {
	layer := mapLayer(0.1, time.Hour)
	s := surfaceOf(layer, point(179.9995, 0, 0))
	east, west := around(layer, 0, 0, 20), around(layer, 0, 0, 20)
	east.Origin[0], west.Origin[0] = s.Space().Axis(0).Cells-20, 0
	// The point is 55.6 m, or 0.556 bandwidths, short of the line: Φ(0.556) = 0.711.
	near(t, "the mass before the line", massIn(s, east), 0.711, 0.01)
	near(t, "the mass beyond it", massIn(s, west), 0.289, 0.01)
}

func TestARegressionIsALevelNotASum(t *testing.T) {
	const fiveKm = 5 / 111.195
	layer := mapLayer(0.1, time.Hour)
	layer.Values = []string{"celsius"}
	s := surfaceOf(layer, append(slices.Repeat([]naive.Observation{point(10, 0, 0, 20)}, 100), point(10+fiveKm, 0, 0, 20))...)
	near(t, "the busy place", read(s, around(layer, 10, 0, 1))[0][0], 20, 1e-12)
	near(t, "the lone reading", read(s, around(layer, 10+fiveKm, 0, 1))[0][0], 20, 1e-12)
	if between := read(s, around(layer, 10+fiveKm/2, 0, 1)); !math.IsNaN(between[0][0]) || between[1][0] != 0 {
		t.Errorf("between them there is %v", between)
	}
}

func TestAnIdleTileHalvesInOneHalfLife(t *testing.T) {
	layer := mapLayer(0.1, time.Hour)
	node := around(layer, 10, 50, 1)
	before := read(surfaceOf(layer, point(10, 50, 0)), node)[1][0]
	after := read(surfaceOf(layer, point(10, 50, 0), point(20, 50, time.Hour)), node)[1][0]
	near(t, "the rate's ratio", after/before, 0.5, 1e-15)
}

func TestThousandsOfHalfLivesOverflowNothing(t *testing.T) {
	layer := mapLayer(0.1, time.Second)
	node := around(layer, 10, 50, 1)
	var observations []naive.Observation
	for i := range 2001 {
		observations = append(observations, point(10, 50, time.Duration(i)*time.Second))
	}
	want := read(surfaceOf(layer, observations[0]), node)[0][0]
	backwards := slices.Clone(observations)
	slices.Reverse(backwards)
	for name, run := range map[string]struct {
		observations []naive.Observation
		weight       float64
	}{
		"steadily": {observations, 2}, "backwards": {backwards, 2},
		"in one jump":           {[]naive.Observation{observations[0], observations[2000]}, 1},
		"across four centuries": {[]naive.Observation{{X: []float64{10, 50}, Time: -9e18, Weight: 1}, {X: []float64{10, 50}, Time: 4e18, Weight: 1}}, 1},
	} {
		s := surfaceOf(layer, run.observations...)
		near(t, name+", the density", read(s, node)[0][0], want, 1e-12)
		near(t, name+", the weight", s.Weight(), run.weight, 1e-12)
	}
}

func TestOldTilesAreForgottenWithATombstone(t *testing.T) {
	stepped := mapLayer(0.1, 0)
	stepped.Step = &config.Step{Scale: 0.9, Batch: 1}
	for _, layer := range []config.Layer{mapLayer(0.1, time.Second), stepped} {
		p, live := must(local.New(naive.Config(4, layer), 1)), map[space.TileID]bool{}
		for i := range 200 {
			check(p.Add(naive.Block(1, []naive.Observation{point(float64(min(i, 1)), 0.01, time.Duration(i)*time.Second)})))
			check(p.Snapshots(func(s codec.Snapshot) error {
				if s.Tile != nil {
					live[s.Tile.ID] = !s.Tile.Forgotten
				}
				return nil
			}))
		}
		world := must(layer.Space())
		if alive, seen := live[world.TileOf(around(layer, 0, 0.01, 1).Origin)]; alive || !seen || !live[world.TileOf(around(layer, 1, 0.01, 1).Origin)] {
			t.Errorf("tiles still alive: %v", live)
		}
	}
}

func TestPointsOffTheMapAreRejectedNotMoved(t *testing.T) {
	p := must(local.New(naive.Config(4, mapLayer(0.1, time.Hour)), 1))
	check(p.Add(naive.Block(1, []naive.Observation{
		point(0, 91, 0), point(0, -85.06, 0), point(180.1, 0, 0), point(180, space.MaxLatitude, 0), point(-180, -space.MaxLatitude, 0),
	})))
	if counts := p.Counts()["map"]; counts.Accepted != 2 || counts.Rejected["out_of_range"] != 3 || counts.Outside != 0 {
		t.Errorf("got %+v", counts)
	}
}
