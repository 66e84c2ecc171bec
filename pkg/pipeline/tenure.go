package pipeline

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/checkpoint"
)

// job is the work on one partition: routing for the input, owning tiles for the tile log. One
// goroutine calls it, and it leaves all writing to tasks so that the stream does not wait for the
// broker until a bounded queue is full.
type job interface {
	// open resumes from a checkpoint, which is nil for a new partition.
	open(ctx context.Context, restored *checkpoint.Checkpoint) error
	consume(ctx context.Context, batch broker.Batch) error
	// tend starts whatever is due, and says when to call it again if no message comes and no task
	// ends before then.
	tend(ctx context.Context, now time.Time) (time.Time, error)
	// finish starts the last writes before a handover.
	finish(ctx context.Context) error
}

// tenure is one worker's time with one partition.
type tenure struct {
	*worker
	grant  broker.Grant
	log    *slog.Logger
	status *partitionState
	reader broker.Reader
	saver  *saver
	tasks  *errgroup.Group
	alarm  alarm
}

// serve is the worker's broker.ServeFunc.
func (w *worker) serve(ctx context.Context, grant broker.Grant) error {
	t := &tenure{worker: w, grant: grant, log: w.log.With("partition", grant.Partition.String(), "epoch", grant.Epoch)}
	t.status = w.state.hold(grant.Partition, newCursor(grant.Cursor, t.log))
	defer w.state.release(t.status)
	t.saver = newSaver(t)
	t.count("granted")

	tasks, taskCtx := errgroup.WithContext(ctx)
	t.tasks = tasks
	tasks.Go(func() error { return t.work(taskCtx) })
	err := tasks.Wait()
	if err == nil {
		t.count("revoked")
		t.log.Info("partition handed over", "offset", t.status.next.Load())
		return nil
	}
	if errors.Is(err, broker.ErrFenced) || t.superseded(ctx) {
		t.count("lost")
		t.log.Warn("partition lost; its next owner resumes from the last checkpoint", "cause", err.Error())
		return broker.ErrFenced
	}
	return &partitionError{grant.Partition, err}
}

// superseded says whether the partition has gone to another owner. A stale owner finds its log
// trimmed and its chunks deleted, and must not report that as loss.
func (t *tenure) superseded(ctx context.Context) bool {
	if ctx.Err() == nil && errors.Is(t.saver.series.Confirm(ctx), broker.ErrFenced) {
		return true
	}
	return ctx.Err() != nil
}

func (t *tenure) count(event string) {
	t.metrics.rebalances.WithLabelValues(t.grant.Partition.Topic.String(), event).Inc()
}

func (t *tenure) work(ctx context.Context) error {
	var j job = &routing{tenure: t}
	if t.grant.Partition.Topic == broker.TileLog {
		j = &owning{tenure: t}
	} else {
		t.routers.Add(1)
		defer t.routers.Add(-1)
	}
	defer func() {
		if t.reader != nil {
			t.reader.Close()
		}
	}()
	restored, err := t.saver.restore(ctx)
	if err != nil {
		return err
	}
	if err := j.open(ctx, restored); err != nil {
		return err
	}
	t.status.restored.Store(true)
	t.log.Info("partition taken", "offset", t.saver.header.Next, "restored", restored != nil)
	if err := t.follow(ctx, j); err != nil {
		return err
	}
	return j.finish(ctx)
}

// follow feeds the job until the partition is revoked.
func (t *tenure) follow(ctx context.Context, j job) error {
	go func() {
		select {
		case <-t.grant.Revoked:
			t.alarm.ring()
		case <-ctx.Done():
		}
	}()
	timer := time.AfterFunc(time.Hour, t.alarm.ring)
	defer timer.Stop()
	var timerSetFor time.Time
	for ctx.Err() == nil {
		// Armed before anything is looked at, so that no ring falls between the look and the wait.
		readCtx, renewed := t.alarm.arm(ctx)
		if isClosed(t.grant.Revoked) {
			return nil
		}
		now := time.Now()
		wake, err := j.tend(ctx, now)
		if err != nil {
			return err
		}
		if !wake.IsZero() && (renewed || !wake.Equal(timerSetFor)) {
			timer.Reset(time.Until(wake))
			timerSetFor = wake
		}
		batch, err := t.next(readCtx)
		switch {
		case err == nil:
			if err := j.consume(ctx, batch); err != nil {
				return err
			}
		case readCtx.Err() == nil || !errors.Is(err, context.Canceled):
			return err
		}
	}
	return ctx.Err()
}

func (t *tenure) next(ctx context.Context) (broker.Batch, error) {
	if t.grant.Partition.Topic == broker.Input {
		if err := t.brake.wait(ctx); err != nil {
			return broker.Batch{}, err
		}
	}
	t.status.reading.Store(true)
	defer t.status.reading.Store(false)
	batch, err := t.reader.Next(ctx)
	if err == nil {
		t.status.end.Store(batch.End)
	}
	return batch, err
}

// read opens the partition's log at an offset.
func (t *tenure) read(ctx context.Context, topicID string, from int64) error {
	reader, err := t.broker.Read(ctx, t.grant.Partition, topicID, from)
	if err != nil {
		return err
	}
	t.reader = reader
	t.status.next.Store(from)
	return nil
}

// partitionError says where a failure happened, since the way out depends on it.
type partitionError struct {
	partition broker.Partition
	cause     error
}

func (e *partitionError) Error() string { return fmt.Sprintf("partition %s: %v", e.partition, e.cause) }
func (e *partitionError) Unwrap() error { return e.cause }
