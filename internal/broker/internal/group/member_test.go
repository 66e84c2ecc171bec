package group

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/internal/retry"
)

const lease = 10 * time.Second

// script is a Coordinator that answers as told, and a transcript of what follows.
type script struct {
	t *testing.T
	// stubborn makes serve ignore revocation.
	stubborn bool

	mu     sync.Mutex
	own    []broker.Partition
	err    error
	held   int
	events []string
}

func (s *script) note(event string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.events = append(s.events, event)
}

func (s *script) Sync(_ context.Context, held []broker.Partition) ([]broker.Partition, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.held = len(held)
	return s.own, s.err
}

func (s *script) Changed() <-chan struct{} { return nil }

func (s *script) Claim(_ context.Context, p broker.Partition) (broker.Grant, error) {
	return broker.Grant{Partition: p}, nil
}

func (s *script) Leave(context.Context) error {
	s.note("left")
	return nil
}

func (s *script) serve(ctx context.Context, grant broker.Grant) error {
	s.note("granted")
	if s.stubborn {
		grant.Revoked = nil
	}
	select {
	case <-grant.Revoked:
		s.note("revoked")
		return nil
	case <-ctx.Done():
		s.note("lost")
		return errors.New("to be ignored")
	}
}

// after gives the answer for a while, and checks what happens and how much is then reported held.
func (s *script) after(d time.Duration, own int, err error, wantHeld int, want ...string) {
	s.t.Helper()
	s.mu.Lock()
	s.own, s.err = Partitions(own, 0), err
	s.mu.Unlock()
	time.Sleep(d)
	s.mu.Lock()
	defer s.mu.Unlock()
	if !slices.Equal(s.events, want) || s.held != wantHeld {
		s.t.Errorf("got %q with %d held, want %q with %d", s.events, s.held, want, wantHeld)
	}
	s.events = nil
}

func play(t *testing.T, stubborn bool, wantErr error, scenario func(s *script, stop func())) {
	synctest.Test(t, func(t *testing.T) {
		s := &script{t: t, stubborn: stubborn}
		ctx, stop := context.WithCancel(t.Context())
		done := make(chan error)
		go func() {
			done <- (&Member{Coordinator: s, Serve: s.serve, Lease: lease, Retry: &retry.Loop{Log: slog.New(slog.DiscardHandler)}}).Run(ctx)
		}()
		scenario(s, stop)
		stop()
		if err := <-done; !errors.Is(err, wantErr) {
			t.Errorf("Run returned %v, want %v", err, wantErr)
		}
	})
}

func TestAnOutageCostsPartitionsOnlyIfItIsLong(t *testing.T) {
	play(t, false, nil, func(s *script, stop func()) {
		down := errors.New("down")
		s.after(2*time.Second, 1, nil, 1, "granted")
		s.after(lease, 0, down, 1)
		s.after(time.Second, 1, nil, 1)
		s.after(3*lease, 0, down, 0, "lost")
		s.after(time.Second, 1, nil, 1, "granted")
		s.after(time.Second, 0, ErrEvicted, 0, "lost")
		s.after(time.Second, 1, nil, 1, "granted")
		stop()
		s.after(time.Second, 1, nil, 1, "revoked", "left")
	})
}

func TestARevokedPartitionIsHeldUntilReleasedOrOverdue(t *testing.T) {
	play(t, true, nil, func(s *script, _ func()) {
		s.after(2*time.Second, 1, nil, 1, "granted")
		s.after(lease-time.Second, 0, nil, 1)
		s.after(2*time.Second, 0, nil, 0, "lost")
	})
}

func TestARefusalEndsTheMembership(t *testing.T) {
	play(t, false, broker.ErrDenied, func(s *script, _ func()) {
		s.after(2*time.Second, 1, nil, 1, "granted")
		s.after(time.Second, 0, fmt.Errorf("sync: %w", broker.ErrDenied), 1, "revoked", "left")
	})
}
