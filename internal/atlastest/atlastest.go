// Package atlastest builds atlases for tests, from records or from a formula.
package atlastest

import (
	"encoding/json"
	"slices"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/local"
	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

// Record is one observation. Its time, if it has one, is "t" in Unix seconds.
type Record = map[string]any

// Config returns a pipeline of the one layer "surface", whose other settings are given as the inside
// of a YAML flow mapping.
func Config(t testing.TB, settings string) *config.Config {
	t.Helper()
	cfg, err := config.Parse([]byte("name: test\ninput: {time: t, time_format: unix}\nlayers: [{name: surface, "+settings+"}]"), "")
	Must(t, err)
	return cfg
}

// Messages returns what workers would publish of the records, if they did so after every one.
func Messages(t testing.TB, cfg *config.Config, records ...Record) []codec.Snapshot {
	t.Helper()
	pipeline, err := local.New(cfg, 1)
	Must(t, err)
	defer pipeline.Close()
	var messages []codec.Snapshot
	keep := func(message codec.Snapshot) error {
		data, err := codec.AppendSnapshot(nil, message)
		Must(t, err)
		message, err = codec.DecodeSnapshot(data)
		messages = append(messages, message)
		return err
	}
	decoder := observe.NewDecoder(cfg)
	Must(t, pipeline.Snapshots(keep))
	for _, record := range records {
		Must(t, pipeline.Add(decoder.Message(JSON(t, record), time.Now())))
		Must(t, pipeline.Snapshots(keep))
	}
	for name, counts := range pipeline.Counts() {
		if counts.Accepted != int64(len(records)) {
			t.Fatalf("layer %s rejected records: %v", name, counts.Rejected)
		}
	}
	return messages
}

// JSON encodes a record, at time 0 if it has none.
func JSON(t testing.TB, record Record) []byte {
	t.Helper()
	if record["t"] == nil {
		record["t"] = 0
	}
	data, err := json.Marshal(record)
	Must(t, err)
	return data
}

// Of returns an atlas that has taken the messages.
func Of(t testing.TB, messages ...codec.Snapshot) *snapshot.Atlas {
	t.Helper()
	atlas := snapshot.NewAtlas()
	for _, message := range messages {
		Must(t, atlas.Apply(message))
	}
	return atlas
}

// Fit returns the atlas of a layer that has seen the records.
func Fit(t testing.TB, settings string, records ...Record) *snapshot.Atlas {
	t.Helper()
	return Of(t, Messages(t, Config(t, settings), records...)...)
}

// Painted returns the messages of a half_life density of weight 1 that is density at every node.
func Painted(t testing.TB, settings string, density func(point []float64) float64) []codec.Snapshot {
	t.Helper()
	layer := Config(t, settings).Layers[0]
	grid, err := layer.Space()
	Must(t, err)
	messages := []codec.Snapshot{{Description: &codec.Description{Layer: layer, Partitions: 1}}}
	ids := slices.Collect(grid.Tiles(grid.Whole()))
	point := make([]float64, grid.Dims())
	for _, id := range ids {
		sum := make([]float64, grid.Tile(id).Len())
		for i, node := range grid.Tile(id).Nodes() {
			for axis := range point {
				point[axis] = grid.Coordinate(axis, float64(node[axis]))
			}
			sum[i] = density(point)
		}
		messages = append(messages, codec.Snapshot{Tile: &codec.Tile{
			TileName: codec.TileName{Layer: layer.Name, ID: id}, Version: 1, Planes: []codec.Plane{{Name: "sum", Values: sum}},
		}})
	}
	messages[1].Tile.Weight = 1
	return messages
}

// Surface returns the surface of the atlas' only layer, which has no key.
func Surface(t testing.TB, atlas *snapshot.Atlas) *snapshot.Surface {
	t.Helper()
	surface, err := atlas.Surface("", "")
	Must(t, err)
	return surface
}

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
