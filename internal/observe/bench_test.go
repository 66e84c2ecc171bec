package observe

import (
	"encoding/json"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/driftmap/driftmap/pkg/config"
)

const smallObject = `{"t":1700000000123,"lon":-73.9549,"lat":40.769,"id":"a81f"}`

var arrival = time.Date(2024, 6, 1, 0, 0, 0, 0, time.UTC)

func parseConfig(t testing.TB, yaml string) *config.Config {
	t.Helper()
	cfg, err := config.Parse([]byte("name: test\n"+yaml), "")
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

const mapLayer = "input: {time: t}\nlayers: [{name: a, map: {lon: lon, lat: lat}, bandwidth: 200m, half_life: 1h}]"

// usualMessages has one message of each form for mapLayer.
func usualMessages(t testing.TB) map[string][]byte {
	packed, err := msgpack.Marshal(map[string]any{"t": 1700000000123, "lon": -73.9549, "lat": 40.769, "id": "a81f"})
	if err != nil {
		t.Fatal(err)
	}
	writer := NewBatchWriter([]Field{{Name: "lon"}, {Name: "lat"}})
	for range 4096 {
		writer.Add(&Record{Time: 1700000000e9, Values: []Value{{Kind: Number, X: rand.Float64()}, {Kind: Number, X: rand.Float64()}}})
	}
	return map[string][]byte{
		"json":      []byte(smallObject),
		"json-long": []byte(`{"t":"2023-11-14T22:13:20.123Z","lon":-73.956134493786134,"lat":40.794082388408612,"id":"a81f"}`),
		"msgpack":   packed,
		"batch":     writer.Append(nil, 1, 1),
	}
}

func BenchmarkMessage(b *testing.B) {
	decoder := NewDecoder(parseConfig(b, mapLayer))
	for name, payload := range usualMessages(b) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			records := 0
			for b.Loop() {
				records += decoder.Message(payload, arrival).Len
			}
			b.ReportMetric(float64(b.Elapsed())/float64(records), "ns/obs")
		})
	}
}

// BenchmarkStandardLibrary is what the scanner of this package replaces.
func BenchmarkStandardLibrary(b *testing.B) {
	var record struct{ T, Lon, Lat float64 }
	payload := []byte(smallObject)
	for b.Loop() {
		if err := json.Unmarshal(payload, &record); err != nil {
			b.Fatal(err)
		}
	}
}

func TestUsualMessagesAllocateNothing(t *testing.T) {
	decoder := NewDecoder(parseConfig(t, mapLayer))
	for name, payload := range usualMessages(t) {
		if block := decoder.Message(payload, arrival); block.Layers[0].Reasons[0] != Accepted {
			t.Fatalf("%s: %s", name, decoder.Explain(0, 0))
		}
		if allocations := testing.AllocsPerRun(20, func() { decoder.Message(payload, arrival) }); allocations > 0 {
			t.Errorf("%s: %v allocations", name, allocations)
		}
	}
}
