package export

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

// Patience is how long an export that was not asked to wait puts up with having nothing to read.
const Patience = 10 * time.Second

// Live says how to get a surface from a running pipeline.
type Live struct {
	// Wait asks for a surface that covers all the input there is now.
	Wait bool
	// Timeout, unless it is 0, bounds the whole wait.
	Timeout time.Duration
	Logger  *slog.Logger
}

// Fetch returns an atlas that holds the whole of a layer and no longer changes.
func (l Live) Fetch(ctx context.Context, cfg *config.Config, layer *config.Layer) (*snapshot.Atlas, error) {
	oneLayer := *cfg
	oneLayer.Layers = []config.Layer{*layer}
	subscription, err := snapshot.Subscribe(context.WithoutCancel(ctx), &oneLayer, snapshot.Options{Logger: l.Logger})
	if err != nil {
		return nil, err
	}
	defer subscription.Close()

	wait := subscription.Ready
	if l.Wait {
		wait = subscription.Sync
	} else if l.Timeout == 0 {
		return subscription.Atlas(), readySoon(ctx, subscription)
	}
	if l.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, l.Timeout, gaveUp(l.Timeout))
		defer cancel()
	}
	return subscription.Atlas(), wait(ctx)
}

// readySoon waits for as long as the topic is being read, and otherwise not much.
func readySoon(ctx context.Context, subscription *snapshot.Subscription) error {
	expired := gaveUp(Patience)
	for wasReading := false; ; {
		limited, cancel := context.WithTimeoutCause(ctx, Patience, expired)
		err := subscription.Ready(limited)
		cancel()
		if !errors.Is(err, expired) {
			return err
		}
		state := subscription.State()
		reading := state.Err == nil && !state.CaughtUp
		if !reading && !wasReading {
			return fmt.Errorf("%w; start a worker, or add --wait to wait for one", err)
		}
		wasReading = reading
	}
}

func gaveUp(after time.Duration) error { return fmt.Errorf("gave up after %v", after) }
