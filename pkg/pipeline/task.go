package pipeline

import (
	"context"
	"sync"
	"time"
)

// task is a write in the background. It closes on success only: a failure ends the tenure's
// context instead, so that nothing queued behind it ever runs. The nil task is done.
type task <-chan struct{}

func (t task) done() bool { return t == nil || isClosed(t) }

func (t task) wait(ctx context.Context) error {
	if t.done() {
		return nil
	}
	select {
	case <-t:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// start runs write once all the tasks in after have succeeded.
func (t *tenure) start(ctx context.Context, write func() error, after ...task) task {
	succeeded := make(chan struct{})
	t.tasks.Go(func() error {
		for _, earlier := range after {
			if err := earlier.wait(ctx); err != nil {
				return err
			}
		}
		if err := write(); err != nil {
			return err
		}
		close(succeeded)
		t.alarm.ring()
		return nil
	})
	return succeeded
}

func isClosed(signal <-chan struct{}) bool {
	select {
	case <-signal:
		return true
	default:
		return false
	}
}

// alarm interrupts a partition's wait for messages.
type alarm struct {
	mutex  sync.Mutex
	ctx    context.Context
	cancel context.CancelFunc
}

// arm returns a context that the next ring ends, and says whether the last one had ended.
func (a *alarm) arm(parent context.Context) (ctx context.Context, renewed bool) {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if renewed = a.ctx == nil || a.ctx.Err() != nil; renewed {
		a.ctx, a.cancel = context.WithCancel(parent)
	}
	return a.ctx, renewed
}

func (a *alarm) ring() {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if a.cancel != nil {
		a.cancel()
	}
}

// nextBeat returns the first time after now that lies offset past a multiple of the interval. It
// keeps now's monotonic reading, so that a step of the wall clock cannot put it off.
func nextBeat(now time.Time, interval, offset time.Duration) time.Time {
	return now.Add(interval - (time.Duration(now.UnixNano())-offset)%interval)
}

// earliest returns the first of the times that are not zero, or zero.
func earliest(times ...time.Time) (first time.Time) {
	for _, t := range times {
		if first.IsZero() || !t.IsZero() && t.Before(first) {
			first = t
		}
	}
	return first
}
