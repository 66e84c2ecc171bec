package readahead

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
)

// counter gives one message a fetch, after a delay.
type counter struct {
	next   int64
	delay  time.Duration
	closed bool
}

func (c *counter) Fetch(_ context.Context, into []broker.Message) (broker.Batch, error) {
	time.Sleep(c.delay)
	c.next++
	return broker.Batch{Messages: append(into, broker.Message{Offset: c.next - 1}), Next: c.next}, nil
}

func (c *counter) Close() { c.closed = true }

func TestReadsOneBatchAheadAndLeavesTheCallersAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source := &counter{}
		reader := Start(t.Context(), source, 0)
		for want := range int64(10) {
			batch, err := reader.Next(t.Context())
			synctest.Wait()
			if err != nil || batch.Messages[0].Offset != want || source.next != want+2 {
				t.Fatalf("batch %d is %+v (%v), with %d fetched", want, batch, err, source.next)
			}
		}
		if reader.Close(); !source.closed {
			t.Error("the source was left open")
		}
	})
}

func TestFollowingFailsOnceTombstonesMayBeGone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source := &counter{delay: 59 * time.Minute}
		follower := Following(source, time.Hour)
		for range 3 {
			if _, err := follower.Fetch(t.Context(), nil); err != nil {
				t.Fatal(err)
			}
		}
		source.delay = 61 * time.Minute
		if _, err := follower.Fetch(t.Context(), nil); !errors.Is(err, broker.ErrTrimmed) {
			t.Errorf("got %v", err)
		}
	})
}
