package codec_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/vmihailenco/msgpack/v5"

	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/space"
)

// goldenSnapshots are format 1 as it is stored on brokers. These bytes must stay readable.
var goldenSnapshots = map[string]struct {
	message  codec.Snapshot
	key, hex string
}{
	"layer": {
		codec.Snapshot{Description: &codec.Description{Partitions: 4, Layer: config.Layer{
			Name: "demand", Map: &config.Map{Lon: "x", Lat: "y", Zoom: 10}, Tile: []int{64, 64},
			Kernel: "gaussian", Bandwidth: []float64{0.25, 0.25}, HalfLife: time.Hour,
			Constraints: constraint.Spec{Max: []float64{2}}, MaxKeys: 10, MaxMemory: 1 << 20,
		}}},
		"layer.demand",
		"84a6666f726d617401a474797065a56c61796572aa706172746974696f6e7304a56c6179657289a46e616d65a664656d616e64a36d61" +
			"7083a36c6f6ea178a36c6174a179a47a6f6f6d0aa474696c65924040a66b65726e656ca8676175737369616ea962616e647769647468" +
			"92cb3fd0000000000000cb3fd0000000000000ac68616c665f6c6966655f6e73cf0000034630b8a000ab636f6e73747261696e747381" +
			"a36d617891cb4000000000000000a86d61785f6b6579730aaa6d61785f6d656d6f7279ce00100000",
	},
	"tile": {
		codec.Snapshot{Tile: &codec.Tile{
			TileName:  codec.TileName{Layer: "demand", Key: "eu", ID: space.TileID{3, 300}},
			Partition: 2, Version: 70000, Clock: 1_700_000_000_000_000_000, Weight: 1.5,
			Planes: []codec.Plane{{Name: "sum", Values: []float64{1, -2}}},
		}},
		"tile.demand.eu.3_300_0_0",
		"8aa6666f726d617401a474797065a474696c65a56c61796572a664656d616e64a36b6579a26575a269649403cd012c0000a970617274" +
			"6974696f6e02a776657273696f6ece00011170a5636c6f636bcf17979cfe362a0000a6776569676874cb3ff8000000000000a6706c61" +
			"6e65739182a46e616d65a373756da676616c756573c410000000000000f03f00000000000000c0",
	},
	"tombstone": {
		codec.Snapshot{Tile: &codec.Tile{
			TileName: codec.TileName{Layer: "demand", ID: space.TileID{3, 300}}, Partition: 2, Version: 70001, Forgotten: true,
		}},
		"tile.demand.=.3_300_0_0",
		"87a6666f726d617401a474797065a9746f6d6273746f6e65a56c61796572a664656d616e64a36b6579a0a269649403cd012c0000a970" +
			"6172746974696f6e02a776657273696f6ece00011171",
	},
	"progress": {
		codec.Snapshot{Progress: &codec.Progress{
			Partition: 2, Version: 70001, Input: map[int]int64{1: 9, 0: 5},
			Layers: map[string]codec.LayerProgress{
				"idle": {Clock: math.MinInt64},
				"demand": {
					Clock: 1_700_000_000_000_000_000, Tiles: 3, VersionSum: math.MaxUint64, Dropped: 1,
					Counts: codec.Counts{Accepted: 12, Outside: 2, Rejected: map[string]int64{"null": 2, "future": 1}},
				},
			},
		}},
		"progress.2",
		"86a6666f726d617401a474797065a870726f6772657373a9706172746974696f6e02a776657273696f6ece00011171a5696e70757492" +
			"82a9706172746974696f6e00a46e6578740582a9706172746974696f6e01a46e65787409a66c617965727382a664656d616e6487a563" +
			"6c6f636bcf17979cfe362a0000a574696c657303ab76657273696f6e5f73756dcfffffffffffffffffa861636365707465640ca76f75" +
			"747369646502a872656a656374656482a666757475726501a46e756c6c02a764726f7070656401a469646c6587a5636c6f636bd38000" +
			"000000000000a574696c657300ab76657273696f6e5f73756d00a8616363657074656400a76f75747369646500a872656a6563746564" +
			"80a764726f7070656400",
	},
}

func encodeSnapshot(t testing.TB, message codec.Snapshot) []byte {
	t.Helper()
	data, err := codec.AppendSnapshot(nil, message)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func checkSnapshotDecodes(t *testing.T, data []byte, want codec.Snapshot) {
	t.Helper()
	got, err := codec.DecodeSnapshot(data)
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty(), cmpopts.EquateNaNs()); diff != "" {
		t.Errorf("decoded message (-want +got):\n%s", diff)
	}
}

func TestSnapshotGoldenBytes(t *testing.T) {
	for name, golden := range goldenSnapshots {
		t.Run(name, func(t *testing.T) {
			if got := hex.EncodeToString(encodeSnapshot(t, golden.message)); got != golden.hex {
				t.Fatalf("encoded %s as %s", name, got)
			}
			if got := golden.message.BrokerKey(); got != golden.key {
				t.Errorf("key is %q, want %q", got, golden.key)
			}
			data, _ := hex.DecodeString(golden.hex)
			checkSnapshotDecodes(t, data, golden.message)
			for cut := range data {
				if _, err := codec.DecodeSnapshot(data[:cut]); err == nil {
					t.Errorf("the first %d bytes passed for a message", cut)
				}
			}
		})
	}
}

func TestSnapshotKeepsEverySettingAndBit(t *testing.T) {
	zero := 0.0
	long := make([]float64, 1300)
	for i := range long {
		long[i] = math.Exp(-float64(i))
	}
	for _, message := range []codec.Snapshot{
		{Description: &codec.Description{Layer: config.Layer{
			Name: "all", Key: "k", Values: []string{"u", "v"}, Axes: []space.Axis{{Field: "x", Max: 1, Cells: 9, Boundary: space.Wrap}},
			Step: &config.Step{Scale: 1, Power: 0.5, Batch: 2, Initial: []float64{1}, Cesaro: true, CesaroFrom: 7},
			Constraints: constraint.Spec{
				Norm: &zero, Concave: []string{"x"}, Linear: []constraint.Linear{{Coefficients: []float64{1, 2}, Equals: &zero}},
				Regions: []constraint.Region{
					{Box: map[string][2]float64{"x": {0, 1}}, Min: []float64{math.Inf(-1)}},
					{Polygons: [][][][2]float64{{{{0, 0}, {1, 0}, {0, 1}}}}, Outside: true},
				},
			},
		}}},
		{Tile: &codec.Tile{TileName: codec.TileName{Key: "caf\xe9"}, Planes: []codec.Plane{{Name: "a", Values: long}}}},
	} {
		checkSnapshotDecodes(t, encodeSnapshot(t, message), message)
	}
}

func TestSnapshotsOfLaterVersions(t *testing.T) {
	for want, fields := range map[error]map[string]any{
		codec.ErrNewerSnapshot: {"format": 2, "type": "tile", "id": "changed"},
		codec.ErrSnapshotType:  {"format": 1, "type": "news"},
		nil:                    {"format": 1, "type": "progress", "added": []any{1, "x"}},
	} {
		data, _ := msgpack.Marshal(fields)
		if _, err := codec.DecodeSnapshot(data); !errors.Is(err, want) {
			t.Errorf("%v gave %v, want %v", fields, err, want)
		}
	}
}

func hostileSnapshots() map[string][]byte {
	const tile = "\x84\xa6format\x01\xa4type\xa4tile\xa2id\x94\x00\x00\x00\x00"
	return map[string][]byte{
		"empty":               nil,
		"json":                []byte(`{"format": 1}`),
		"no format":           []byte("\x80"),
		"four billion fields": []byte("\xdf\xff\xff\xff\xff"),
		"four billion planes": []byte(tile + "\xa6planes\xdd\xff\xff\xff\xff"),
		"four billion bytes":  []byte(tile + "\xa6planes\x91\x81\xa6values\xc6\xff\xff\xff\xf8"),
		"long extension":      []byte(tile + "\xa1x\xc9\xff\xff\xff\xff\x01"),
		"a million planes":    []byte(tile + "\xa6planes\xdd\x00\x0f\x00\x00" + strings.Repeat("\x80", 0xf0000)),
		"deep":                []byte(tile + "\xa1x" + strings.Repeat("\x91", 1<<20) + "\x00"),
		"ragged plane":        []byte(tile + "\xa6planes\x91\x81\xa6values\xc4\x03abc"),
		"id out of range":     []byte(tile + "\xa2id\x94\xcf\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00"),
		"trailing bytes":      []byte(tile + "\xa1x\x00\x00"),
	}
}

func TestHostileSnapshotsAreRefusedCheaply(t *testing.T) {
	for name, data := range hostileSnapshots() {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := codec.DecodeSnapshot(data)
		runtime.ReadMemStats(&after)
		if allocated := after.TotalAlloc - before.TotalAlloc; err == nil || allocated > 1<<20 {
			t.Errorf("%s: error %v after allocating %d bytes", name, err, allocated)
		}
	}
}

func TestTileKeysAreSafeAndReversible(t *testing.T) {
	safe := regexp.MustCompile(`^tile(\.[-\w=]+){3}$`)
	texts := []string{"", "=", "=YQ", "a", "a.b *>", "../x", "<script>", "=1+1", "x\r\nPUB y", "\x00\xff", "é"}
	for _, layer := range texts {
		for _, text := range texts {
			name := codec.TileName{Layer: layer, Key: text, ID: space.TileID{1, 20, 0, math.MaxInt32}}
			key := codec.Snapshot{Tile: &codec.Tile{TileName: name}}.BrokerKey()
			if parsed, ok := codec.ParseTileKey(key); !safe.MatchString(key) || !ok || parsed != name {
				t.Errorf("%+v has the key %q, which reads back as %+v", name, key, parsed)
			}
		}
	}
	for _, key := range []string{"", "progress.1", "layer.a", "tile.a.b.1_2", "tile.a.=!.0_0_0_0", "other.a.b.0_0_0_0"} {
		if name, ok := codec.ParseTileKey(key); ok {
			t.Errorf("%q passed for the key of %+v", key, name)
		}
	}
}

func FuzzDecodeSnapshot(f *testing.F) {
	for _, golden := range goldenSnapshots {
		f.Add(encodeSnapshot(f, golden.message))
	}
	for _, data := range hostileSnapshots() {
		f.Add(bytes.Clone(data[:min(len(data), 200)]))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if message, err := codec.DecodeSnapshot(data); err == nil {
			checkSnapshotDecodes(t, encodeSnapshot(t, message), message)
		}
	})
}
