package pipeline

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/driftmap/driftmap/internal/broker"
)

// cursor tells the broker where a partition's checkpoints stand. No result depends on it, so its
// failures are only logged. It is safe for concurrent use.
type cursor struct {
	broker   broker.Cursor
	log      *slog.Logger
	warnings rate.Sometimes

	mutex sync.Mutex
	// saved is the position of the newest checkpoint, or -1.
	saved int64
}

func newCursor(c broker.Cursor, log *slog.Logger) *cursor {
	return &cursor{broker: c, log: log, warnings: rate.Sometimes{Interval: 10 * time.Minute}, saved: -1}
}

func (c *cursor) restored(next int64) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.saved = next
}

// advance follows a checkpoint at next, after which no log is needed before oldest.
func (c *cursor) advance(ctx context.Context, next, oldest int64) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.saved = next
	c.commit(ctx)
	c.warn(ctx, "could not trim the tile log", c.broker.Trim(ctx, oldest))
}

// correct commits again if the broker has another offset: a commit failed, the last owner died
// just before it, or a stale owner's came late. A quiet partition would show that lag for ever.
func (c *cursor) correct(ctx context.Context, committed int64) {
	if !c.mutex.TryLock() {
		return
	}
	defer c.mutex.Unlock()
	if c.saved >= 0 && committed != c.saved {
		c.commit(ctx)
	}
}

func (c *cursor) commit(ctx context.Context) {
	c.warn(ctx, "could not commit the offset, so lag tools may be behind", c.broker.Commit(ctx, c.saved))
}

func (c *cursor) warn(ctx context.Context, message string, err error) {
	if err != nil && ctx.Err() == nil {
		c.warnings.Do(func() { c.log.Warn(message, "error", err.Error()) })
	}
}
