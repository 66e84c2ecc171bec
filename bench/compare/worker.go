package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/driftmap/driftmap/bench/internal/work"
	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/connect"
	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

// A worker is the worker command running a new pipeline, with a subscriber to its snapshots.
type worker struct {
	*process
	in      *input
	cfg     *config.Config
	http    *net.TCPAddr
	broker  broker.Broker
	atlas   *snapshot.Atlas
	unhook  context.CancelFunc
	stopped sync.WaitGroup

	mu sync.Mutex
	// sightings is the history of what the subscriber has covered, and failure what ended it.
	sightings []sighting
	failure   error
	changed   chan struct{}
}

// A sighting says that at some time every tile had all messages before these offsets of the input.
type sighting struct {
	at      time.Time
	offsets []int64
	// fresh is set if every partition has reported since the last sighting that was fresh.
	fresh bool
	// busy is the machine's CPU time so far, if the sighting is fresh.
	busy float64
}

func (s sighting) covers(ends []int64) bool {
	for partition, end := range ends {
		if s.offsets[partition] < end {
			return false
		}
	}
	return true
}

// manyCheckpoints is five times the default, so that no round is too short to pay for them.
const manyCheckpoints = "checkpoint_interval: 1s\n"

// startWorker adds settings to the defaults.
func (s *session) startWorker(ctx context.Context, in *input, settings string) (w *worker, err error) {
	name := in.on.newName()
	path := s.scratchFile(name + ".yaml")
	text := in.YAML(name, in.topic, fmt.Sprintf("broker: %s\n%s", in.on.url, settings))
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		return nil, err
	}
	w = &worker{in: in, atlas: snapshot.NewAtlas(), changed: make(chan struct{}, 1)}
	if w.cfg, err = config.Load(path); err != nil {
		return nil, err
	}
	if w.http, err = freeAddress(); err != nil {
		return nil, err
	}
	if w.broker, err = connect.Open(ctx, w.cfg, connect.Options{}); err != nil {
		return nil, err
	}
	if err = w.broker.Ensure(ctx); err == nil && in.beforeStart != nil {
		err = in.beforeStart(w)
	}
	if err == nil {
		w.process, err = s.start(ctx, nil, filepath.Join(s.bin, "worker"), "-c", path, "--http", w.http.String(), "--pprof")
	}
	if err != nil {
		return nil, errors.Join(err, w.broker.Close())
	}
	ctx, w.unhook = context.WithCancel(ctx)
	w.stopped.Go(func() {
		err := w.subscribe(ctx)
		w.update(func() { w.failure = err })
	})
	return w, nil
}

func (w *worker) stop() {
	w.unhook()
	w.stopped.Wait()
	w.process.stop()
	w.broker.Close()
}

func (w *worker) update(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
	select {
	case w.changed <- struct{}{}:
	default:
	}
}

func (w *worker) subscribe(ctx context.Context) error {
	reader, err := w.broker.Follow(ctx)
	if err != nil {
		return err
	}
	defer reader.Close()
	progress, heard := make([]map[int]int64, w.cfg.Partitions), map[int]bool{}
	for {
		batch, err := reader.Next(ctx)
		if err != nil {
			return err
		}
		for _, stored := range batch.Messages {
			message, err := codec.DecodeSnapshot(stored.Value)
			if err == nil {
				err = w.atlas.Apply(message)
			}
			if err != nil {
				return err
			}
			if p := message.Progress; p != nil {
				progress[p.Partition], heard[p.Partition] = p.Input, true
				seen := sighting{at: time.Now(), offsets: leastOffsets(progress, w.in.partitions), fresh: len(heard) == len(progress)}
				if seen.fresh {
					clear(heard)
					if seen.busy, err = machineCPUSeconds(); err != nil {
						return err
					}
				}
				w.update(func() { w.sightings = append(w.sightings, seen) })
			}
		}
	}
}

func leastOffsets(progress []map[int]int64, partitions int) []int64 {
	least := make([]int64, partitions)
	for partition := range least {
		least[partition] = progress[0][partition]
		for _, offsets := range progress {
			least[partition] = min(least[partition], offsets[partition])
		}
	}
	return least
}

// await returns the sightings up to the first that covers the input up to ends.
func (w *worker) await(ctx context.Context, ends []int64) ([]sighting, error) {
	ctx, cancel := w.watch(ctx)
	defer cancel()
	for {
		w.mu.Lock()
		sightings, failure := w.sightings, w.failure
		w.mu.Unlock()
		if first := slices.IndexFunc(sightings, func(s sighting) bool { return s.covers(ends) }); first >= 0 {
			return sightings[:first+1], nil
		}
		if failure != nil {
			return nil, failure
		}
		select {
		case <-w.changed:
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// check compares the subscriber's surface with that of all the input.
func (w *worker) check(want []float64) error {
	got := make([]float64, len(want))
	if err := work.ReadAtlas(w.atlas, got); err != nil {
		return err
	}
	_, err := work.Difference(got, want, work.Exact)
	return err
}

// burst sends observations flat out, and returns the worker's CPU time, in ns for each, until the
// subscriber has them all.
func (w *worker) burst(ctx context.Context, count int) (float64, error) {
	chunks, err := w.in.next(count, w.in.chunk)
	if err != nil {
		return 0, err
	}
	return w.perObservation(count, func() error {
		if err := w.in.send(ctx, chunks...); err != nil {
			return err
		}
		_, err := w.await(ctx, w.in.ends)
		return err
	})
}

// profile saves CPU and heap profiles of the worker during more bursts, if profiles were asked for.
func (s *session) profile(ctx context.Context, w *worker, name string, count int) error {
	if s.profiles == "" {
		return nil
	}
	saved := make(chan error, 1)
	go func() {
		saved <- errors.Join(
			saveProfile(ctx, w.http, "profile?seconds=5", filepath.Join(s.profiles, name+".cpu.prof")),
			saveProfile(ctx, w.http, "heap", filepath.Join(s.profiles, name+".heap.prof")))
	}()
	for len(saved) == 0 {
		if _, err := w.burst(ctx, count); err != nil {
			return err
		}
	}
	return <-saved
}

// A pace is the time for each observation in ns, and how many of the machine's cores were busy.
type pace struct{ cost, cores float64 }

// drain starts a worker on a backlog, and returns its pace between the first and the last snapshots
// that show it at work. That leaves out start-up, and the wait for the final snapshot.
func (s *session) drain(ctx context.Context, in *input, want []float64, settings string) (pace, error) {
	w, err := s.startWorker(ctx, in, manyCheckpoints+settings)
	if err != nil {
		return pace{}, err
	}
	defer w.stop()
	sightings, err := w.await(ctx, in.ends)
	if err != nil {
		return pace{}, err
	}
	working := slices.DeleteFunc(slices.Clone(sightings), func(s sighting) bool { return !s.fresh || sum(s.offsets) == 0 || s.covers(in.ends) })
	if len(working) < 2 {
		return pace{}, errors.New("the backlog was too short to time")
	}
	first, last := working[0], working[len(working)-1]
	share, elapsed := float64(sum(last.offsets)-sum(first.offsets))/float64(sum(in.ends)), last.at.Sub(first.at)
	return pace{float64(elapsed.Nanoseconds()) / (share * float64(in.sent)), (last.busy - first.busy) / elapsed.Seconds()}, w.check(want)
}

func sum(offsets []int64) (total int64) {
	for _, offset := range offsets {
		total += offset
	}
	return total
}
