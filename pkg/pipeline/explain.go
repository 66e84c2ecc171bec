package pipeline

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/checkpoint"
	"github.com/driftmap/driftmap/internal/stage"
)

// checkOrder refuses an input of several partitions if some layer counts its steps in the router.
func (w *worker) checkOrder(sources int) error {
	ordered := w.plan.OrderedLayers()
	if sources <= 1 || len(ordered) == 0 {
		return nil
	}
	return fmt.Errorf(`the input %q has several partitions and so no single order, which a step layer of several tiles needs (here: %s).
Read from a Kafka topic of one partition or from NATS, make the layer one tile with a larger "tile", or give it half_life in place of step`,
		w.cfg.Input.Topic, strings.Join(ordered, ", "))
}

// explain adds the way out to an error that stops the worker.
func (w *worker) explain(err error) error {
	is := func(causes ...error) bool {
		return slices.ContainsFunc(causes, func(cause error) bool { return errors.Is(err, cause) })
	}
	reset := "stop the workers and run `driftmap reset`, which deletes the pipeline's state so that it is rebuilt from what the input still holds"
	if w.cfg.Input.StartAtLatest {
		reset = "stop the workers and run `driftmap reset`, which deletes the pipeline's state so that it starts afresh"
	}
	var where *partitionError
	onInput := errors.As(err, &where) && where.partition.Topic == broker.Input

	var advice string
	switch {
	case is(checkpoint.ErrVersion, stage.ErrNewerFormat):
		advice = "Run the newer version again, or " + reset
	case is(stage.ErrUnknownLayer):
		advice = "Put the layer back in the configuration. To be rid of it, " + reset
	case is(stage.ErrSettings):
		advice = "Put the old settings back; the new ones can go in a layer or a pipeline of another name. Or " + reset
	case is(broker.ErrTrimmed) && onInput:
		advice = "The broker deleted observations before they were read. Give the input a longer retention, then " + reset
	case is(broker.ErrTrimmed, stage.ErrGap):
		advice = "Part of the tile log was deleted before a checkpoint covered it. To go on, " + reset
	case is(broker.ErrPastEnd):
		advice = "The broker has lost messages that it acknowledged. To go on, " + reset
	case is(broker.ErrRecreated):
		advice = "The saved position means nothing in another topic. To go on, " + reset
	case is(checkpoint.ErrDamaged, stage.ErrCorrupt):
		advice = "There is no sound copy to fall back on. To go on, " + reset
	default:
		return err
	}
	return fmt.Errorf("%w\n%s", err, advice)
}
