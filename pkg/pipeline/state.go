package pipeline

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/stage"
)

// stuckAfter is how long one batch may compute before the worker counts as hung.
const stuckAfter = 5 * time.Minute

// Health answers probes about the worker to which it is given. Its zero value is ready for use,
// and it is safe for concurrent use.
type Health struct {
	state atomic.Pointer[state]
}

func (h *Health) watch(s *state) { h.state.Store(s) }

// Live returns an error if only a restart can help: Run has returned, or has been computing one
// batch for five minutes. A broker that is away is no such case.
func (h *Health) Live() error {
	if s := h.state.Load(); s != nil {
		return s.live(time.Now())
	}
	return nil
}

// Ready returns nil if the worker reaches the broker, is a member of the pipeline's group and has
// restored all of its partitions, even if those are none. Otherwise it says what is lacking.
func (h *Health) Ready() error {
	if s := h.state.Load(); s != nil {
		return s.ready()
	}
	return errors.New("the worker has not started")
}

// state is what a worker shows to probes and metrics.
type state struct {
	mutex      sync.Mutex
	partitions map[broker.Partition]*partitionState
	// reached and brokerErr tell of the last probe of the broker.
	reached   bool
	brokerErr error
	joined    bool
	// idle says why the worker takes no more work.
	idle    error
	stopped bool
}

func newState() *state { return &state{partitions: map[broker.Partition]*partitionState{}} }

func (s *state) hold(p broker.Partition, c *cursor) *partitionState {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.partitions[p] = &partitionState{partition: p, cursor: c}
	return s.partitions[p]
}

func (s *state) release(held *partitionState) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.partitions[held.partition] == held {
		delete(s.partitions, held.partition)
	}
}

func (s *state) held() []*partitionState {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return slices.Collect(maps.Values(s.partitions))
}

func (s *state) probed(joined bool, err error) (wasUp bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	wasUp = s.brokerErr == nil
	s.reached, s.joined, s.brokerErr = err == nil, joined, err
	return wasUp
}

func (s *state) brokerUp() bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.reached
}

func (s *state) retire(reason error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.idle = reason
}

func (s *state) stop() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.stopped, s.idle = true, errors.New("the worker has stopped")
}

func (s *state) live(now time.Time) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.stopped {
		return s.idle
	}
	for p, held := range s.partitions {
		if age := held.computing.age(now); age > stuckAfter {
			return fmt.Errorf("partition %s has been at one batch for %s", p, age.Round(time.Second))
		}
	}
	return nil
}

func (s *state) ready() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	switch {
	case s.idle != nil:
		return s.idle
	case s.brokerErr != nil:
		return fmt.Errorf("the broker does not answer: %w", s.brokerErr)
	case !s.reached:
		return errors.New("connecting to the broker")
	case !s.joined:
		return errors.New("joining the other workers")
	}
	for p, held := range s.partitions {
		if !held.restored.Load() {
			return fmt.Errorf("restoring partition %s", p)
		}
	}
	return nil
}

// partitionState is written by a partition's goroutine and its tasks, and read by anyone.
type partitionState struct {
	partition broker.Partition
	cursor    *cursor
	restored  atomic.Bool
	// reading is set while the partition waits for messages, and so knows its lag.
	reading              atomic.Bool
	next, end            atomic.Int64
	computing            since
	unsaved, unpublished backlog
	layers               atomic.Pointer[map[string]stage.LayerStats]
}

func (p *partitionState) lag() int64 { return max(0, p.end.Load()-p.next.Load()) }

func (p *partitionState) setLayers(stats map[string]stage.LayerStats) { p.layers.Store(&stats) }

// since is when something began, if it is going on.
type since struct {
	unixNano atomic.Int64
}

func (s *since) set(now time.Time) { s.unixNano.Store(now.UnixNano()) }
func (s *since) clear()            { s.unixNano.Store(0) }

func (s *since) age(now time.Time) time.Duration {
	if began := s.unixNano.Load(); began != 0 {
		return max(0, time.Duration(now.UnixNano()-began))
	}
	return 0
}

// backlog tracks the oldest work that has not reached the broker: it waits, and then is written.
type backlog struct {
	waiting, writing since
}

func (b *backlog) grow(now time.Time) { b.waiting.unixNano.CompareAndSwap(0, now.UnixNano()) }
func (b *backlog) begin()             { b.writing.unixNano.Store(b.waiting.unixNano.Swap(0)) }
func (b *backlog) end()               { b.writing.clear() }

func (b *backlog) age(now time.Time) time.Duration {
	return max(b.waiting.age(now), b.writing.age(now))
}
