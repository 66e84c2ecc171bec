package main

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"time"

	"github.com/driftmap/driftmap/bench/internal/work"
	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/internal/simd"
)

// A trial is work for driftmap in memory. Its figures are in nanoseconds an observation.
type trial struct {
	work.Work
	blocks  []*observe.Block
	count   int
	threads int
	// primed leaves the first block off the clock, and with it what the layer does only once.
	primed bool
	// setUp is the time that took in the last turn.
	setUp time.Duration
	// want is nil for work that has no plain form.
	want, got []float64
	// held is the size of the heap that the pipeline kept in the last turn, in MB.
	held float64
}

func newTrial(w work.Work, count int) *trial {
	stream := w.Stream()
	t := &trial{Work: w, blocks: stream.Blocks(0, count), count: count, threads: 1}
	if w.Checkable() {
		t.want, t.got = stream.Surface(count), make([]float64, w.Cells*w.Cells)
	}
	return t
}

func (t *trial) onThreads(threads int) *trial {
	other := *t
	other.threads = threads
	return &other
}

// toSurface times the way from points to a surface that a subscriber has read.
func (t *trial) toSurface() (float64, error) { return t.measure(true) }

// toTiles stops the clock once the tiles have the points.
func (t *trial) toTiles() (float64, error) { return t.measure(false) }

func (t *trial) measure(timeReading bool) (float64, error) {
	// The garbage collector gets no core of its own.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(t.threads))
	before, start := liveHeap(), time.Now()
	run, err := t.Start(t.threads)
	if err != nil {
		return 0, err
	}
	defer run.Close()
	blocks, count := t.blocks, t.count
	if t.primed {
		if err := run.Feed(blocks[:1]); err != nil {
			return 0, err
		}
		blocks, count, t.setUp, start = blocks[1:], count-blocks[0].Len, time.Since(start), time.Now()
	}
	if err := run.Feed(blocks); err != nil {
		return 0, err
	}
	elapsed := time.Since(start)
	if !timeReading {
		t.held = (liveHeap() - before) / 1e6
	}
	if t.want != nil {
		if err := run.Read(t.got); err != nil {
			return 0, err
		}
		if timeReading {
			elapsed = time.Since(start)
		}
		_, err = work.Difference(t.got, t.want, work.Exact)
	}
	return float64(elapsed.Nanoseconds()) / float64(count), err
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// withUnit runs a contender on one of simd.Units.
func withUnit(name string, measure contender) contender {
	return func() (float64, error) {
		const variable = "DRIFTMAP_SIMD"
		defer os.Setenv(variable, os.Getenv(variable))
		if err := os.Setenv(variable, name); err != nil {
			return 0, err
		}
		return measure()
	}
}

func (s *session) reference(ctx context.Context) error {
	ours := newTrial(work.Reference(), work.Places)
	peer, err := s.startKDEpy(ctx, ours.Stream(), ours.want)
	if err != nil {
		return err
	}
	defer peer.stop()
	costs, err := s.inManyTurns(ctx, ours.toSurface, peer.refit)
	if err != nil {
		return err
	}
	theirs := costs[1].times(1e9 / work.Places)
	s.add("Reference work, one thread: rate", costs[0].in("ns/obs"), "KDEpy, "+theirs.in("ns/obs"), theirs.over(costs[0]), aim{atLeast: 1.5})
	s.note("KDEpy's surface was off by %.2g%% of the peak. Every other that was checked was within %g of it.", 100*peer.difference, work.Exact)
	return nil
}

func (s *session) vector(ctx context.Context) error {
	ours, units := newTrial(work.Reference(), work.Places), simd.Units()
	var contenders []contender
	for _, unit := range units {
		contenders = append(contenders, withUnit(unit.Name, ours.toSurface))
	}
	costs, err := s.inManyTurns(ctx, contenders...)
	if err != nil {
		return err
	}
	if len(units) == 1 {
		s.note("This processor has no vector path.")
	}
	for i := len(units) - 1; i > 0; i-- {
		var a aim
		if units[i] == simd.Best() {
			a.atLeast = 3
		}
		s.add(fmt.Sprintf("Vector path (%s): rate", units[i].Name), costs[i].in("ns/obs"), "pure Go, "+costs[0].in("ns/obs"), costs[0].over(costs[i]), a)
	}
	return nil
}

func (s *session) refresh(ctx context.Context) error {
	const newPoints, refreshes = 1000, 100
	stream := work.Reference().Stream()
	peer, err := s.startKDEpy(ctx, stream, stream.Surface(work.Places))
	if err != nil {
		return err
	}
	defer peer.stop()
	run, err := stream.Start(1)
	if err != nil {
		return err
	}
	defer run.Close()
	count, surface := work.Places, make([]float64, stream.Cells*stream.Cells)
	if err := run.Feed(stream.Blocks(0, count)); err != nil {
		return err
	}
	ours := func() (float64, error) {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
		var elapsed time.Duration
		for range refreshes {
			blocks := stream.Blocks(count, count+newPoints)
			count += newPoints
			start := time.Now()
			if err := run.Feed(blocks); err != nil {
				return 0, err
			}
			if err := run.Read(surface); err != nil {
				return 0, err
			}
			elapsed += time.Since(start)
		}
		return elapsed.Seconds() / refreshes, nil
	}
	times, err := s.inTurn(ctx, ours, peer.refit)
	if err != nil {
		return err
	}
	if _, err := work.Difference(surface, stream.Surface(count), work.Exact); err != nil {
		return err
	}
	s.add("1,000 new points and a fresh surface: times sooner", times[0].times(1e3).in("ms"),
		"KDEpy refitting a million, "+times[1].times(1e3).in("ms"), times[1].over(times[0]), aim{atLeast: 50})
	return nil
}

func (s *session) step(ctx context.Context) error {
	decaying := newTrial(work.Reference(), work.Places)
	small := newTrial(decaying.With(func(w *work.Work) { w.Step = true }), work.Places)
	large := newTrial(small.With(func(w *work.Work) { w.Cells *= 10 }), work.Places)
	decaying.primed, small.primed, large.primed = true, true, true
	costs, err := s.inManyTurns(ctx, decaying.toTiles, small.toTiles, large.toTiles)
	if err != nil {
		return err
	}
	s.note("The step rows leave out the first block, at which a positive lower bound fills the grid: %s ms on the larger.",
		digits(1e3*large.setUp.Seconds()))
	s.add("`step` layer with bounds: cost", costs[1].in("ns/obs"), "`half_life`, "+costs[0].in("ns/obs"), costs[1].over(costs[0]), aim{atMost: 1.5})
	s.add("The same on 100 × the nodes: cost", costs[2].in("ns/obs"), "512 × 512, "+costs[1].in("ns/obs"), costs[2].over(costs[1]), aim{atMost: 1.1})
	return nil
}

// growth changes one thing at a time about the reference work.
func (s *session) growth(ctx context.Context) error {
	base := newTrial(work.Reference(), work.Places)
	for _, variant := range []struct {
		name   string
		count  int
		change func(*work.Work)
	}{
		{"10 × the points", 10 * work.Places, func(*work.Work) {}},
		{"10 × the tiles, all in use", work.Places, func(w *work.Work) { w.Cells, w.Deviation = 1620, 190 }},
		{"10 keys", work.Places, func(w *work.Work) { w.Keys = 10 }},
		{"100 keys", work.Places, func(w *work.Work) { w.Keys = 100 }},
		{"10 × the bandwidth", work.Places / 5, func(w *work.Work) { w.Bandwidth *= 10 }},
		{"One hot tile", work.Places, hotTile},
		{"Regression", work.Places, func(w *work.Work) { w.Regression = true }},
		{"Epanechnikov kernel", work.Places, func(w *work.Work) { w.Kernel = "epanechnikov" }},
		{"Map", work.Places, func(w *work.Work) { w.Map = true }},
	} {
		changed := newTrial(work.Reference().With(variant.change), variant.count)
		costs, err := s.inTurn(ctx, base.toTiles, changed.toTiles)
		if err != nil {
			return fmt.Errorf("%s: %w", variant.name, err)
		}
		s.add(variant.name+": cost", fmt.Sprintf("%s, %s MB", costs[1].in("ns/obs"), digits(changed.held)),
			fmt.Sprintf("reference, %s, %s MB", costs[0].in("ns/obs"), digits(base.held)), costs[1].over(costs[0]), aim{})
	}
	return s.twoThreads(ctx, "One hot tile, two threads in memory: rate", work.Reference().With(hotTile))
}

// hotTile puts all the points in the middle of one tile.
func hotTile(w *work.Work) { w.Shift, w.Deviation = 64, 10 }

func (s *session) twoThreads(ctx context.Context, measure string, w work.Work) error {
	one := newTrial(w, 4*work.Places)
	costs, err := s.inTurn(ctx, one.toTiles, one.onThreads(2).toTiles)
	if err == nil {
		s.add(measure, costs[1].in("ns/obs"), "one thread, "+costs[0].in("ns/obs"), costs[0].over(costs[1]), aim{})
	}
	return err
}
