// Package group is the part of sharing partitions that does not depend on the broker: who should own
// what, and the life of a grant.
package group

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/internal/retry"
)

// ErrEvicted says that the group has given up on this member, and may have given away its partitions.
var ErrEvicted = errors.New("the group took this worker for dead")

// Coordinator is one member's link to a broker's group.
type Coordinator interface {
	// Sync makes one attempt to renew the membership and report what is held. It returns the
	// partitions to hold from now on, none of which another member holds.
	Sync(ctx context.Context, held []broker.Partition) ([]broker.Partition, error)
	// Changed signals that a Sync would bring news. It may be nil.
	Changed() <-chan struct{}
	// Claim fences a partition's earlier owners. It runs concurrently with the other methods.
	Claim(ctx context.Context, p broker.Partition) (broker.Grant, error)
	Leave(ctx context.Context) error
}

const (
	longestBeat = 500 * time.Millisecond
	// faultPause is the wait after a failed Sync, and before claiming again what was fenced.
	faultPause = 100 * time.Millisecond
)

// Member runs broker.Broker.Share on a Coordinator.
type Member struct {
	Coordinator Coordinator
	Serve       broker.ServeFunc
	Lease       time.Duration
	Retry       *retry.Loop

	drained  context.CancelFunc // ends the heartbeats
	mu       sync.Mutex
	changed  chan struct{} // closed and replaced at each release
	holdings map[broker.Partition]*holding
	leaving  bool
	failure  error
}

// holding is a partition from its claim until Serve has returned.
type holding struct {
	revoke func()
	lose   context.CancelFunc
}

// Run has the contract of broker.Broker.Share.
func (m *Member) Run(ctx context.Context) error {
	// Heartbeats and last checkpoints must outlive ctx.
	lasting := context.WithoutCancel(ctx)
	busy, drained := context.WithCancel(lasting)
	defer drained()
	m.holdings, m.changed, m.drained = map[broker.Partition]*holding{}, make(chan struct{}), drained
	defer context.AfterFunc(ctx, func() { m.leave(nil) })()
	m.beat(busy, lasting)
	<-busy.Done()

	farewell, cancel := context.WithTimeout(lasting, retry.BestEffort)
	defer cancel()
	if err := m.Coordinator.Leave(farewell); err != nil {
		m.Retry.Log.Warn("could not leave the group, so others take over when the lease ends", "error", err)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.failure
}

// beat syncs until ctx ends. Grants descend from lasting.
func (m *Member) beat(ctx, lasting context.Context) {
	// Safety comes from fencing, so this only ends work that has become futile. One lease would be too
	// short: a Kafka rebalance may wait that long for a dead member.
	cutOff := time.AfterFunc(2*m.Lease, m.loseAll)
	defer cutOff.Stop()
	synced := time.Now()
	for ctx.Err() == nil {
		held, anyReleased := m.held()
		own, err := m.Coordinator.Sync(ctx, held)
		pause := faultPause
		switch {
		case err == nil:
			synced = time.Now()
			cutOff.Reset(2 * m.Lease)
			m.hold(lasting, own)
			pause = min(m.Lease/5, longestBeat)
		case errors.Is(err, ErrEvicted):
			m.Retry.Log.Warn("lost all partitions", "error", err)
			m.loseAll()
		case retry.IsFinal(err):
			m.leave(fmt.Errorf("share partitions: %w", err))
			return
		case ctx.Err() == nil && time.Since(synced) > min(m.Lease, 2*time.Second):
			m.Retry.Warn("stay in the group", err)
		}
		select {
		case <-time.After(pause):
		case <-m.Coordinator.Changed():
		case <-anyReleased:
		case <-ctx.Done():
		}
	}
}

// hold starts what is missing from own, and revokes what is not in it.
func (m *Member) hold(ctx context.Context, own []broker.Partition) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for p, h := range m.holdings {
		if !slices.Contains(own, p) {
			h.revoke()
		}
	}
	for _, p := range own {
		if m.holdings[p] == nil && !m.leaving {
			m.holdings[p] = m.start(ctx, p)
		}
	}
}

func (m *Member) start(ctx context.Context, p broker.Partition) *holding {
	ctx, lose := context.WithCancel(ctx)
	revocation, revoke := context.WithCancel(context.WithoutCancel(ctx))
	go func() {
		defer revoke()
		defer lose()
		err := m.claimAndServe(ctx, revocation, p)
		if err != nil && ctx.Err() == nil && !errors.Is(err, broker.ErrFenced) {
			m.leave(err)
		}
		retry.Sleep(revocation, faultPause)
		m.release(p)
	}()
	return &holding{lose: lose, revoke: sync.OnceFunc(func() {
		revoke()
		overdue := time.AfterFunc(m.Lease, lose)
		context.AfterFunc(ctx, func() { overdue.Stop() })
	})}
}

func (m *Member) claimAndServe(ctx, revocation context.Context, p broker.Partition) error {
	claiming, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(revocation, cancel)()
	grant, err := m.Coordinator.Claim(claiming, p)
	if revocation.Err() != nil {
		return nil
	}
	if err != nil {
		return err
	}
	grant.Revoked = revocation.Done()
	return m.Serve(ctx, grant)
}

// held lists the holdings, with a channel that closes when one of them is next released.
func (m *Member) held() ([]broker.Partition, <-chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Collect(maps.Keys(m.holdings)), m.changed
}

func (m *Member) release(p broker.Partition) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.holdings, p)
	close(m.changed)
	m.changed = make(chan struct{})
	m.checkDrained()
}

func (m *Member) loseAll() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, h := range m.holdings {
		h.lose()
	}
}

// leave revokes everything and takes nothing more. The first cause is what Run returns.
func (m *Member) leave(cause error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.failure == nil {
		m.failure = cause
	}
	m.leaving = true
	for _, h := range m.holdings {
		h.revoke()
	}
	m.checkDrained()
}

func (m *Member) checkDrained() {
	if m.leaving && len(m.holdings) == 0 {
		m.drained()
	}
}
