// Package retry repeats broker calls through passing faults.
package retry

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
)

const (
	firstPause = 10 * time.Millisecond
	longPause  = 500 * time.Millisecond
	// quietPeriod is how long a call may fail before it is worth a warning.
	quietPeriod = 2 * time.Second
	warnEvery   = 10 * time.Second
)

// BestEffort is how long calls whose failure harms nothing keep trying.
const BestEffort = 5 * time.Second

type finalError struct{ error }

func (e finalError) Unwrap() error { return e.error }

// Final marks an error as one that trying again cannot cure.
func Final(err error) error { return finalError{err} }

// IsFinal reports whether err was marked by Final or is one of package broker's errors.
func IsFinal(err error) bool {
	for _, final := range []error{
		broker.ErrNotFound, broker.ErrRecreated, broker.ErrTrimmed, broker.ErrPastEnd, broker.ErrLayout,
		broker.ErrFenced, broker.ErrBusy, broker.ErrDenied, broker.ErrTooLarge,
	} {
		if errors.Is(err, final) {
			return true
		}
	}
	return errors.As(err, new(finalError))
}

// Loop repeats the calls of one connection, and keeps their warnings to a trickle between them.
type Loop struct {
	Log      *slog.Logger
	warnedAt atomic.Int64
}

// Do calls attempt until it succeeds, fails for good, or ctx ends. Errors start with what.
func (l *Loop) Do(ctx context.Context, what string, attempt func() error) error {
	start := time.Now()
	var fault error
	for pause := firstPause; ctx.Err() == nil; pause = min(2*pause, longPause) {
		err := attempt()
		if err == nil {
			return nil
		}
		if IsFinal(err) {
			return fmt.Errorf("%s: %w", what, err)
		}
		if ctx.Err() != nil {
			break
		}
		fault = err
		if time.Since(start) > quietPeriod {
			l.Warn(what, err)
		}
		Sleep(ctx, pause/2+rand.N(pause/2))
	}
	if fault == nil {
		return fmt.Errorf("%s: %w", what, ctx.Err())
	}
	return fmt.Errorf("%s: %w (last fault: %s)", what, ctx.Err(), fault.Error())
}

// Warn logs a passing fault, unless one was logged lately.
func (l *Loop) Warn(what string, err error) {
	last, now := l.warnedAt.Load(), time.Now().UnixNano()
	if now-last > int64(warnEvery) && l.warnedAt.CompareAndSwap(last, now) {
		l.Log.Warn("waiting for the broker", "to", what, "error", err)
	}
}

// Sleep returns after d, or as soon as ctx ends.
func Sleep(ctx context.Context, d time.Duration) {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
}
