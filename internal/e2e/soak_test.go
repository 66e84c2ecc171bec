//go:build unix

package e2e

import (
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/broker/brokertest"
)

var soak = flag.Duration("soak", 0, "length of the soak on each broker; 0 skips it")

// In the soak, the points wander over the map and keys come and go, so that tiles are made and
// forgotten all the time: with a half-life of 0.5 s they last 40 s.
const soakSettings = timedInput + `layers:
  - {name: heat, map: {lon: lon, lat: lat}, bandwidth: 300m, half_life: 500ms}
  - {name: keyed, key: k, axes: [{field: x, min: 0, max: 100, cells: 100}], bandwidth: 2, half_life: 500ms}
  - {name: steps, axes: [{field: x, min: 0, max: 100, cells: 100}], tile: 20, bandwidth: 2, step: 0.001}
`

func TestSoak(t *testing.T) {
	if *soak == 0 {
		t.Skip("run by `make soak`")
	}
	t.Run("nats", func(t *testing.T) { t.Parallel(); runSoak(t, brokertest.StartNATS(t, brokertest.Options{})) })
	t.Run("kafka", func(t *testing.T) { t.Parallel(); runSoak(t, brokertest.StartKafka(t, brokertest.Options{})) })
}

func runSoak(t *testing.T, cluster *brokertest.Cluster) {
	const perTick, tick, ticksPerSample = 500, 100 * time.Millisecond, 20
	r := newRig(t, cluster.URL(), soakSettings)
	w, connection := r.startWorker().awaitReady(), r.connect()
	random, ticker := rand.New(rand.NewPCG(1, 1)), time.Tick(tick)
	var memory, storage []float64
	ticks := int(*soak / tick)
	for i := range ticks {
		var message []byte
		for range perTick {
			message = fmt.Appendf(message, `{"t":%d,"lon":%.4f,"lat":%.4f,"k":%d,"x":%.2f}`+"\n", firstEvent.Add(time.Duration(i)*tick).UnixMilli(),
				float64(i%100_000)/1000+0.02*random.NormFloat64(), 0.02*random.NormFloat64(), i/10+random.IntN(20), 100*random.Float64())
		}
		r.must(connection.Append(t.Context(), input, [][]byte{message}))
		if <-ticker; i%ticksPerSample == 0 {
			memory = append(memory, w.metric("process_resident_memory_bytes"))
			storage = append(storage, r.storedBytes())
		}
	}
	if counts := r.counts("steps"); counts.Accepted != int64(ticks*perTick) {
		t.Errorf("%d records gave %+v", ticks*perTick, counts)
	}
	t.Logf("%d records in %v", ticks*perTick, *soak)
	wantLevel(t, "the worker's resident memory", memory)
	wantLevel(t, "the broker's files, less the input", storage)
}

// storedBytes adds up the broker's files for the pipeline's own topics. The broker keeps its store
// among the test's temporary folders.
func (r *rig) storedBytes() (total float64) {
	_ = filepath.WalkDir(filepath.Dir(r.dir), func(path string, entry fs.DirEntry, _ error) error {
		own := strings.Contains(path, r.name) && !strings.Contains(path, "_input") && !strings.Contains(path, ".observations")
		// Kafka's indexes are sparse files, which take far less than their length.
		if info, err := entry.Info(); err == nil && own && !strings.HasSuffix(path, "index") {
			total += float64(info.Size())
		}
		return nil // files come and go meanwhile
	})
	return total
}

// wantLevel compares the peaks of the last two thirds. Steady growth would put them at 3 to 2.
func wantLevel(t *testing.T, what string, samples []float64) {
	t.Helper()
	third := len(samples) / 3
	first, second, last := slices.Max(samples[:third]), slices.Max(samples[third:2*third]), slices.Max(samples[2*third:])
	t.Logf("%s peaked at %.1f, %.1f and %.1f MB in the three thirds", what, first/1e6, second/1e6, last/1e6)
	if second == 0 || last > 1.25*second {
		t.Errorf("%s does not level off", what)
	}
}
