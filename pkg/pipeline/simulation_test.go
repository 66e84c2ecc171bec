package pipeline

import (
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"maps"
	"math"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/local"
	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

var schedules = flag.Int("schedules", 500, "random schedules for each simulated pipeline")

// sampling thins the schedules out under the race detector, which makes each ten times as dear.
func sampling() int {
	if build, ok := debug.ReadBuildInfo(); ok && slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		return 13
	}
	return 1
}

var simNow = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

const simSettings = `
name: sim
partitions: 2
snapshot_interval: 40ms
checkpoint_interval: 30ms
input: {time: t, time_format: unix}
layers:
`

// The input jumps by a hundred half-lives at two thirds of its length, so that tiles are forgotten.
const timeLayer = `
  - {name: time, key: k, axes: [{field: x, min: 0, max: 24, cells: 24}], tile: 8, bandwidth: 1, half_life: 10s}
`

const stepLayer = `
  - name: step
    axes: [{field: x, min: 0, max: 24, cells: 24}]
    tile: 8
    bandwidth: 1
    step: {scale: 1, power: 0.7}
    cesaro: {from: 3}
`

const regressionLayer = `
  - {name: values, values: [y], axes: [{field: x, min: 0, max: 24, cells: 24}], tile: 12, bandwidth: 1, half_life: never}
`

// simWorld is a pipeline, its input, and what must come of them.
type simWorld struct {
	name       string
	worker     *worker
	partitions []broker.Partition
	input      []simMessage
	want       map[string][]float64
	counts     map[string]codec.Counts
	letters    int
	// decoded spares the runs from decoding the same messages again and again.
	decoded map[string]codec.Snapshot
}

type simMessage struct {
	partition broker.Partition
	value     []byte
}

func simWorlds(t *testing.T) []*simWorld {
	t.Helper()
	return []*simWorld{
		newSimWorld(t, "one source", 1, timeLayer+stepLayer),
		newSimWorld(t, "two sources", 2, timeLayer+regressionLayer),
	}
}

func newSimWorld(t *testing.T, name string, sources int, layers string) *simWorld {
	t.Helper()
	cfg, err := config.Parse([]byte(simSettings+layers), "")
	if err != nil {
		t.Fatal(err)
	}
	w := &simWorld{name: name, input: simInput(t, sources), decoded: map[string]codec.Snapshot{}}
	if w.worker, err = newWorker(cfg, Options{Logger: slog.New(slog.DiscardHandler)}); err != nil {
		t.Fatal(err)
	}
	for i := range sources {
		w.partitions = append(w.partitions, broker.Partition{Topic: broker.Input, Index: i})
	}
	for i := range cfg.Partitions {
		w.partitions = append(w.partitions, broker.Partition{Topic: broker.TileLog, Index: i})
	}
	w.fit(t, cfg)
	return w
}

// simInput has JSON Lines, bad records, and a compact batch that its producer sends twice.
func simInput(t *testing.T, sources int) (input []simMessage) {
	t.Helper()
	const messages = 12
	random := rand.New(rand.NewPCG(7, 7))
	retried, err := (&codec.Batch{Producer: 9, Sequence: 1, Times: []time.Time{time.Unix(1e9, 0)}, Columns: []codec.Column{
		{Field: "x", Numbers: []float64{8}}, {Field: "y", Numbers: []float64{2}}, {Field: "k", Texts: []string{"a"}},
	}}).AppendBinary(nil)
	if err != nil {
		t.Fatal(err)
	}
	for i := range messages {
		at, reach := 1_000_000_000+3*i, 24.0
		if i >= 2*messages/3 {
			at, reach = at+1000, 10
		}
		var value []byte
		for range 3 {
			value = fmt.Appendf(value, `{"t":%d,"k":"%c","x":%v,"y":%v}`+"\n", at, 'a'+random.IntN(2), reach*random.Float64(), random.Float64())
		}
		switch i {
		case 2, 6:
			value = retried
		case 3, 9:
			value = append(value, `{"t":1000000000,"x":null}`...)
		}
		input = append(input, simMessage{broker.Partition{Topic: broker.Input, Index: i % sources}, value})
	}
	return input
}

// fit works out the right answer with no broker.
func (w *simWorld) fit(t *testing.T, cfg *config.Config) {
	t.Helper()
	pipeline, err := local.New(cfg, 1)
	if err != nil {
		t.Fatal(err)
	}
	defer pipeline.Close()
	decoder, atlas := observe.NewDecoder(cfg), snapshot.NewAtlas()
	for i, message := range w.input {
		if slices.ContainsFunc(w.input[:i], func(m simMessage) bool { return slices.Equal(m.value, message.value) }) {
			continue
		}
		if err := pipeline.Add(decoder.Message(message.value, simNow)); err != nil {
			t.Fatal(err)
		}
	}
	if err := pipeline.Snapshots(atlas.Apply); err != nil {
		t.Fatal(err)
	}
	if w.want, w.counts, err = readAtlas(atlas); err != nil || len(w.want) < 3 {
		t.Fatalf("%d surfaces, error %v", len(w.want), err)
	}
	w.letters = 2
}

// readAtlas returns every column of every surface, and each layer's counts.
func readAtlas(atlas *snapshot.Atlas) (map[string][]float64, map[string]codec.Counts, error) {
	columns, counts := map[string][]float64{}, map[string]codec.Counts{}
	for _, info := range atlas.Layers() {
		layer := info.Layer.Name
		counts[layer] = info.Counts
		for _, key := range atlas.Keys(layer) {
			surface, err := atlas.Surface(layer, key)
			if err != nil {
				return nil, nil, err
			}
			for _, column := range surface.Columns() {
				values := make([]float64, surface.Space().Whole().Len())
				if err := surface.Read(column, surface.Space().Whole(), values); err != nil {
					return nil, nil, err
				}
				columns[layer+" "+key+" "+column] = values
			}
		}
	}
	return columns, counts, nil
}

// check holds two subscribers against the right answer: one that saw every message, and one that
// comes after compaction has left only the latest of each key.
func (w *simWorld) check(b *simBroker) error {
	var compacted []broker.Entry
	for _, key := range slices.Sorted(maps.Keys(b.topic)) {
		if !b.topic[key].Tombstone {
			compacted = append(compacted, b.topic[key].Entry)
		}
	}
	if err := w.checkSubscriber(b.history); err != nil {
		return fmt.Errorf("live subscriber: %w", err)
	}
	if err := w.checkSubscriber(compacted); err != nil {
		return fmt.Errorf("late subscriber: %w", err)
	}
	if len(b.letters) != w.letters {
		return fmt.Errorf("dead letters: %v, want %d", b.letters, w.letters)
	}
	return nil
}

func (w *simWorld) checkSubscriber(entries []broker.Entry) error {
	atlas, progress := snapshot.NewAtlas(), map[int]*codec.Progress{}
	for _, entry := range entries {
		message, err := w.decode(entry.Value)
		if err == nil {
			err = atlas.Apply(message)
		}
		if err != nil {
			return err
		}
		if p := message.Progress; p != nil && (progress[p.Partition] == nil || p.Version >= progress[p.Partition].Version) {
			progress[p.Partition] = p
		}
	}
	got, counts, err := readAtlas(atlas)
	if err != nil {
		return err
	}
	if !maps.EqualFunc(got, w.want, nearlyEqual) {
		return fmt.Errorf("the surfaces differ from fit:\n%s", cmp.Diff(w.want, got, cmp.Comparer(nearlyEqual)))
	}
	if fmt.Sprint(counts) != fmt.Sprint(w.counts) {
		return fmt.Errorf("the counts are %v, want %v", counts, w.counts)
	}
	for _, info := range atlas.Layers() {
		owned := 0
		for _, p := range progress {
			owned += p.Layers[info.Layer.Name].Tiles
		}
		if info.Tiles != owned {
			return fmt.Errorf("it holds %d tiles of layer %s, and the owners %d", info.Tiles, info.Layer.Name, owned)
		}
	}
	return nil
}

func (w *simWorld) decode(value []byte) (message codec.Snapshot, err error) {
	message, known := w.decoded[string(value)]
	if !known {
		message, err = codec.DecodeSnapshot(value)
		w.decoded[string(value)] = message
	}
	return message, err
}

// nearlyEqual allows for sums taken in another order.
func nearlyEqual(a, b []float64) bool {
	peak := 0.0
	for _, value := range b {
		if math.Abs(value) > peak {
			peak = math.Abs(value)
		}
	}
	return slices.EqualFunc(a, b, func(x, y float64) bool {
		return math.Abs(x-y) <= 1e-9*peak || math.IsNaN(x) && math.IsNaN(y)
	})
}

func (w *simWorld) simulate(t *testing.T, s schedule) (trace []simStep, err error) {
	t.Helper()
	synctest.Test(t, func(*testing.T) {
		run := newSimRun(w, s)
		err = run.play()
		trace = run.trace
	})
	return trace, err
}

func (w *simWorld) mustSurvive(t *testing.T, s schedule) []simStep {
	t.Helper()
	trace, err := w.simulate(t, s)
	if err != nil {
		t.Fatalf("%s, seed %d: %v\nafter these calls: %v", w.name, s.seed, err, trace)
	}
	return trace
}

// stormy makes one call in ten or so go wrong, until the run is left to settle.
func stormy(seed uint64) schedule {
	return schedule{seed: seed, faults: func(step int, random *rand.Rand) fault {
		if step > 300 || random.IntN(4+int(seed%16)) > 0 {
			return noFault
		}
		return 1 + fault(random.IntN(int(faultKinds)-1))
	}}
}

func inEachWorld(t *testing.T, test func(t *testing.T, w *simWorld) (schedules int)) {
	t.Helper()
	// The runs make much garbage and keep little, so the collector would otherwise never rest.
	percent := debug.SetGCPercent(800)
	t.Cleanup(func() { debug.SetGCPercent(percent) })
	for _, w := range simWorlds(t) {
		t.Run(w.name, func(t *testing.T) {
			t.Parallel()
			t.Logf("%d schedules", test(t, w))
		})
	}
}

func TestSimulationSurvivesEachFaultAtEachStep(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *simWorld) (count int) {
		const kinds = int(faultKinds - 1)
		steps := 0
		w.mustSurvive(t, schedule{seed: 1, faults: func(int, *rand.Rand) fault { steps++; return noFault }})
		for i := 0; i < steps*kinds; i += sampling() {
			w.mustSurvive(t, schedule{seed: 1, faults: func(step int, _ *rand.Rand) fault {
				if step == i/kinds {
					return 1 + fault(i%kinds)
				}
				return noFault
			}})
			count++
		}
		return count
	})
}

func TestSimulationSurvivesRandomFaults(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *simWorld) (count int) {
		for seed := 0; seed < *schedules; seed += sampling() {
			w.mustSurvive(t, stormy(uint64(seed)))
			count++
		}
		return count
	})
}

func TestACheckpointThatHangsDoesNotStallTheStream(t *testing.T) {
	w := simWorlds(t)[0]
	synctest.Test(t, func(t *testing.T) {
		r := newSimRun(w, schedule{})
		defer r.killAll()
		r.hangs = func(c *call) bool { return c.name == "put" && r.stores[c.client.partition]["1-1-manifest"] != nil }
		for _, p := range w.partitions {
			r.grant(p)
		}
		if err := errors.Join(r.settle(), w.check(r.simBroker)); err != nil {
			t.Error(err)
		}
		hung := slices.DeleteFunc(slices.Clone(r.calls), func(c *call) bool { return !r.hangs(c) })
		if len(hung) != len(w.partitions) {
			t.Errorf("%d checkpoints hang, want one of each partition", len(hung))
		}
	})
}

func TestNoCheckpointForgetsATileBeforeItsTombstoneIsPublished(t *testing.T) {
	w := simWorlds(t)[0]
	synctest.Test(t, func(t *testing.T) {
		r := newSimRun(w, schedule{})
		defer r.killAll()
		// The input's jump in time comes with message 8, and from then on nothing gets published.
		r.hangs = func(c *call) bool { return c.name == "publish" && r.sent > 8 }
		for _, p := range w.partitions {
			r.grant(p)
		}
		if err := r.settle(); err != nil {
			t.Fatal(err)
		}
		for _, held := range w.worker.state.held() {
			if held.partition.Topic == broker.TileLog && held.cursor.saved == r.logs[held.partition].extent().End {
				t.Errorf("%s is checkpointed to its end", held.partition)
			}
		}
	})
}

func TestSimulationRepeatsItself(t *testing.T) {
	w := simWorlds(t)[0]
	for seed := range uint64(4) {
		if first, second := w.mustSurvive(t, stormy(seed)), w.mustSurvive(t, stormy(seed)); !slices.Equal(first, second) {
			t.Fatalf("seed %d gave two runs:\n%s", seed, cmp.Diff(fmt.Sprint(first), fmt.Sprint(second)))
		}
	}
}

func TestSimulationFailsWithoutEachSafeguard(t *testing.T) {
	cases := []struct {
		without string
		remove  func(*schedule)
		symptom string
	}{
		{"the duplicate check", func(s *schedule) { s.ignoreMarks = true }, "differ from fit"},
		{"fencing", func(s *schedule) { s.unfenced = true }, "a worker stopped"},
		{"the repair of snapshots", func(s *schedule) { s.unrepaired = true }, "late subscriber"},
	}
	w := simWorlds(t)[0]
	for _, c := range cases {
		red := false
		for seed := uint64(0); seed < 2000 && !red; seed++ {
			s := stormy(seed)
			c.remove(&s)
			_, err := w.simulate(t, s)
			if red = err != nil && strings.Contains(err.Error(), c.symptom); red {
				t.Logf("without %s, seed %d: %.150s", c.without, seed, err)
				w.mustSurvive(t, stormy(seed))
			}
		}
		if !red {
			t.Errorf("no schedule fails without %s", c.without)
		}
	}
}
