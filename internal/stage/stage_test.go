package stage

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/driftmap/driftmap/internal/naive"
	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/snapshot"
	"github.com/driftmap/driftmap/pkg/space"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// store is a checkpoint in memory.
type store map[string][]byte

func (s store) save(changes []Piece) {
	for _, piece := range changes {
		if s[piece.Name] = piece.Data; piece.Data == nil {
			delete(s, piece.Name)
		}
	}
}

func (s store) pieces() (pieces []Piece) {
	for _, name := range slices.Sorted(maps.Keys(s)) {
		pieces = append(pieces, Piece{name, s[name]})
	}
	return pieces
}

// tileLog holds the batches of each partition.
type tileLog [][][]byte

func (l tileLog) append(flushed [][][]byte) {
	for partition, batches := range flushed {
		for _, batch := range batches {
			l[partition] = append(l[partition], bytes.Clone(batch))
		}
	}
}

func (l tileLog) atlas(p *Plan) *snapshot.Atlas {
	atlas := described(p)
	for partition, batches := range l {
		o := NewOwner(p, partition)
		for offset, batch := range batches {
			check(o.Apply(int64(offset), batch))
		}
		check(o.Snapshots(atlas.Apply))
	}
	return atlas
}

func described(p *Plan) *snapshot.Atlas {
	atlas := snapshot.NewAtlas()
	for _, d := range p.Descriptions() {
		check(atlas.Apply(codec.Snapshot{Description: &d}))
	}
	return atlas
}

func matches(atlas *snapshot.Atlas, layer *config.Layer, box space.Box, observations []naive.Observation, key string) error {
	s, err := atlas.Surface(layer.Name, key)
	if err != nil {
		return err
	}
	var got [][]float64
	for _, name := range s.Columns() {
		got = append(got, make([]float64, box.Len()))
		check(s.Read(name, box, got[len(got)-1]))
	}
	return naive.Compare(got, must(naive.Estimate(layer, box, observations, key)), 1e-10)
}

// routeWithCrashes loses the router at random, each time after only some partitions have its batches.
func routeWithCrashes(random *rand.Rand, p *Plan, messages [][]naive.Observation) tileLog {
	log, saved, r := make(tileLog, p.partitions), store{}, NewRouter(p, 0, 0)
	saved.save(r.Changes())
	for crashes := 0; r.Next() < int64(len(messages)); {
		// Rounds are sealed in the middle of messages, and at other places on each replay.
		p.chunk, p.sealBytes = 1+random.IntN(5), 1+random.IntN(5000)
		r.Route(r.Next(), naive.Block(len(p.layers), messages[r.Next()]))
		switch random.IntN(8) {
		case 0:
			log.append(r.Flush())
			saved.save(r.Changes())
		case 1:
			if crashes++; crashes < 6 {
				log.append(r.Flush()[:random.IntN(p.partitions+1)])
				r = must(RestoreRouter(p, 0, saved.pieces()))
			}
		}
	}
	log.append(r.Flush())
	return log
}

func ownWithCrashes(random *rand.Rand, p *Plan, partition int, batches [][]byte, atlas *snapshot.Atlas) {
	saved, o := store{}, NewOwner(p, partition)
	saved.save(o.Changes())
	for crashes := 0; o.Next() < int64(len(batches)); {
		check(o.Apply(o.Next(), batches[o.Next()]))
		switch random.IntN(5) {
		case 0:
			check(o.Snapshots(atlas.Apply))
			saved.save(o.Changes())
		case 1:
			check(o.Snapshots(atlas.Apply))
		case 2:
			if crashes++; crashes < 6 {
				o = must(RestoreOwner(p, partition, saved.pieces()))
			}
		}
	}
	check(o.Snapshots(atlas.Apply))
}

func TestReplayFromCheckpointsCountsEachObservationOnce(t *testing.T) {
	for seed := range uint64(100) {
		random, c := rand.New(rand.NewPCG(seed, 1)), naive.RandomCase(3000+seed, seed%2 == 0)
		p := must(NewPlan(naive.Config(3, c.Layer)))
		atlas := described(p)
		for partition, batches := range routeWithCrashes(random, p, slices.Collect(slices.Chunk(c.Observations, 9))) {
			ownWithCrashes(random, p, partition, batches, atlas)
		}
		for _, key := range c.Keys {
			if err := matches(atlas, &c.Layer, c.Box, c.Observations, key); err != nil {
				t.Errorf("seed %d, key %q: %v", seed, key, err)
			}
		}
		if got := must(atlas.Layer("")).Counts.Accepted; got != int64(len(c.Observations)) {
			t.Errorf("seed %d: %d accepted of %d", seed, got, len(c.Observations))
		}
	}
}

func lineLayer(name string) config.Layer {
	return config.Layer{
		Name: name, Key: "k", Axes: []space.Axis{{Field: "x", Max: 32, Cells: 32, Boundary: space.Open}}, Tile: []int{8},
		Kernel: "gaussian", Bandwidth: []float64{1}, HalfLife: 1e9, MaxKeys: 1000, MaxMemory: 1 << 30,
	}
}

var wholeLine = space.Box{Size: space.Node{32, 1, 1, 1}}

func on(key string, x float64, second int64) naive.Observation {
	return naive.Observation{Key: key, X: []float64{x}, Time: second * 1e9, Weight: 1}
}

func route(r *Router, observations ...naive.Observation) {
	r.Route(r.Next(), naive.Block(len(r.layers), observations))
}

func TestSeveralInputPartitionsAddUp(t *testing.T) {
	layer := lineLayer("a")
	p, log := must(NewPlan(naive.Config(2, layer))), make(tileLog, 2)
	observations := []naive.Observation{on("k", 7.9, 3), on("k", 16.2, 1), on("k", 40, 2)}
	for source, o := range observations {
		r := NewRouter(p, source, 100)
		route(r, o)
		log.append(r.Flush())
	}
	atlas := log.atlas(p)
	if counts := must(atlas.Layer("")).Counts; counts.Accepted != 3 || counts.Outside != 1 {
		t.Errorf("got %+v", counts)
	}
	if err := matches(atlas, &layer, wholeLine, observations, "k"); err != nil {
		t.Error(err)
	}
}

func TestAMissingBatchIsLoud(t *testing.T) {
	p, log := must(NewPlan(naive.Config(1, lineLayer("a")))), make(tileLog, 1)
	r, o := NewRouter(p, 0, 0), NewOwner(p, 0)
	for range 3 {
		route(r, on("k", 1, 0))
		log.append(r.Flush())
	}
	check(o.Apply(0, log[0][0]))
	if err := o.Apply(1, log[0][2]); !errors.Is(err, ErrGap) {
		t.Errorf("got %v", err)
	}
}

// The old router's last batch reached one partition only, so their marks differ.
func TestAnAddedLayerStartsWholeAtTheRoutersCheckpoint(t *testing.T) {
	old, added := lineLayer("old"), lineLayer("added")
	before, after := must(NewPlan(naive.Config(2, old))), must(NewPlan(naive.Config(2, added, old)))
	first, second := on("k", 7.9, 0), on("k", 16.2, 1)
	log, saved, r := make(tileLog, 2), store{}, NewRouter(before, 0, 0)
	route(r, first)
	log.append(r.Flush())
	saved.save(r.Changes())
	route(r, second)
	log.append(r.Flush()[:1])

	r = must(RestoreRouter(after, 0, saved.pieces()))
	if len(r.Changes()) == 0 {
		t.Error("the added layer is not checkpointed")
	}
	route(r, second)
	log.append(r.Flush())
	atlas := log.atlas(after)
	if err := errors.Join(
		matches(atlas, &old, wholeLine, []naive.Observation{first, second}, "k"),
		matches(atlas, &added, wholeLine, []naive.Observation{second}, "k"),
	); err != nil {
		t.Error(err)
	}
	if err := NewOwner(before, 1).Apply(0, log[1][1]); !errors.Is(err, ErrUnknownLayer) {
		t.Errorf("an owner without the layer: %v", err)
	}
}

func TestAProducersRetryIsDroppedAlsoAfterARestore(t *testing.T) {
	p, saved := must(NewPlan(naive.Config(1, lineLayer("a")))), store{}
	r := NewRouter(p, 0, 0)
	for _, id := range [][2]uint64{{7, 1}, {7, 1}, {8, 1}, {7, 2}, {7, 1}, {0, 0}, {0, 0}} {
		block := naive.Block(1, []naive.Observation{on("k", 1, 0)})
		block.Producer, block.Sequence = id[0], id[1]
		r.Route(r.Next(), block)
		r.Flush()
		saved.save(r.Changes())
		r = must(RestoreRouter(p, 0, saved.pieces()))
	}
	if got := r.Counts()["a"].Accepted; got != 5 || r.Next() != 7 {
		t.Errorf("%d accepted, next offset %d", got, r.Next())
	}
}

func TestLimitsRejectWholeObservationsUntilOldOnesFade(t *testing.T) {
	layer := lineLayer("a")
	layer.MaxKeys, layer.MaxMemory = 2, 3*must(compileLayer(layer)).tileBytes
	p, log, saved := must(NewPlan(naive.Config(2, layer))), make(tileLog, 2), store{}
	r := NewRouter(p, 0, 0)
	kept := []naive.Observation{on("a", 4, 0), on("b", 4, 0)}
	route(r, kept...)
	log.append(r.Flush())
	saved.save(r.Changes())
	r = must(RestoreRouter(p, 0, saved.pieces()))
	route(r, on("c", 4, 0), on("a", 24, 0))
	log.append(r.Flush())
	if got := r.Counts()["a"].Rejected; !reflect.DeepEqual(got, map[string]int64{"key_limit": 1, "memory_limit": 1}) {
		t.Errorf("rejected %v", got)
	}
	if err := matches(log.atlas(p), &layer, wholeLine, kept, "a"); err != nil {
		t.Error(err)
	}
	route(r, on("c", 24, forgetAfter+extendBy+1))
	log.append(r.Flush())
	if keys := log.atlas(p).Keys("a"); !slices.Equal(keys, []string{"c"}) {
		t.Errorf("keys %q", keys)
	}
}

func TestAnOwnerStaysBoundedUnderManyInputPartitions(t *testing.T) {
	layer := lineLayer("a")
	layer.MaxMemory = 50 * must(compileLayer(layer)).tileBytes
	p := must(NewPlan(naive.Config(1, layer)))
	o := NewOwner(p, 0)
	for source := range 10 {
		r := NewRouter(p, source, 0)
		for i := range 50 {
			route(r, on(fmt.Sprint(source, "-", i), 4, 0))
		}
		check(o.Apply(o.Next(), r.Flush()[0][0]))
	}
	if tiles, dropped := o.Stats()["a"].Tiles, o.layers[0].dropped; tiles > 170 || tiles+int(dropped) != 500 {
		t.Errorf("%d tiles, %d dropped", tiles, dropped)
	}
}

func TestBatchesFitInAMessage(t *testing.T) {
	layer := lineLayer("a")
	layer.Step, layer.HalfLife, layer.MaxKeys = &config.Step{Scale: 0.1, Batch: 1}, 0, 1e5
	p := must(NewPlan(naive.Config(1, layer)))
	check(p.CheckMessageSizes())
	var observations []naive.Observation
	for i := range 1500 {
		observations = append(observations, on(fmt.Sprintf("%0*d", maxKeyBytes, i), 8, 0))
	}
	r := NewRouter(p, 0, 0)
	route(r, observations...)
	batches := r.Flush()[0]
	for _, batch := range batches {
		if len(batch) > messageBytes || len(batches) < 5 {
			t.Errorf("%d batches, one of %d bytes", len(batches), len(batch))
		}
	}
	layer.Axes[0].Cells, layer.Tile = 200000, []int{200000}
	if must(NewPlan(naive.Config(1, layer))).CheckMessageSizes() == nil {
		t.Error("a tile of 1.6 MB was allowed")
	}
	layer.Tile = []int{1}
	if must(NewPlan(naive.Config(1, layer))).CheckMessageSizes() == nil {
		t.Error("50,000 copies of an observation were allowed")
	}
}

func TestOnlyWhatChangedIsSavedAndPublished(t *testing.T) {
	p := must(NewPlan(naive.Config(1, lineLayer("a"))))
	r, o := NewRouter(p, 0, 0), NewOwner(p, 0)
	var counts [][3]int
	for _, observations := range [][]naive.Observation{{on("k", 4, 0), on("k", 20, 0)}, {on("k", 4, 1)}, nil} {
		if observations != nil {
			route(r, observations...)
			check(o.Apply(o.Next(), r.Flush()[0][0]))
		}
		published := 0
		check(o.Snapshots(func(codec.Snapshot) error { published++; return nil }))
		counts = append(counts, [3]int{len(r.Changes()), len(o.Changes()), published})
	}
	// Each has a header, or the progress, beside its tiles.
	if want := [][3]int{{3, 3, 3}, {1, 2, 2}, {0, 0, 0}}; !slices.Equal(counts, want) {
		t.Errorf("got %v, want %v", counts, want)
	}
}
