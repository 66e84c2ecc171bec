// Package produce sends files and scenarios to a pipeline's input topic, as numbered compact batches.
package produce

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/files"
	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/space"
)

// Broker is the part of broker.Broker that a producer needs.
type Broker interface {
	EnsureInput(ctx context.Context) error
	Partitions(ctx context.Context, topic broker.Topic) (int, error)
	Append(ctx context.Context, p broker.Partition, values [][]byte) error
}

// Options are all optional. With neither Rate nor Speed, records are sent flat out.
type Options struct {
	// Rate is the number of records to send a second.
	Rate float64
	// Speed replays by event time: at 60, an hour of events takes a minute.
	Speed float64
	// LongestPause, unless it is 0, shortens the gaps of a replay by Speed.
	LongestPause time.Duration
	// Sort sends the records in the order of their times. It holds them all in memory first.
	Sort bool
	// Reading is passed to the reader. Its Summary gets the rejections that workers will make, but
	// for those at a layer's max_keys or max_memory.
	Reading files.Options
}

// Check reports what Files would refuse whatever the files hold.
func (o *Options) Check(cfg *config.Config, paths []string) error {
	switch {
	case !(o.Rate >= 0 && o.Speed >= 0) || math.IsInf(o.Rate+o.Speed, 0):
		return errors.New("--rate and --speed are numbers above 0")
	case o.Rate > 0 && o.Speed > 0:
		return errors.New("--rate and --speed both set the pace: give one")
	case (o.Speed > 0 || o.Sort) && len(cfg.Input.Time) == 0:
		return errors.New("--speed and --sort go by event time, and there is no input.time")
	case o.Rate > 0 || len(paths) == 0 || slices.Contains(paths, files.StandardInput):
		return nil // records arrive over time, so the broker's timestamps mean something
	}
	for j := range cfg.Layers {
		if err := files.CheckTimeless(cfg, &cfg.Layers[j]); err != nil {
			return fmt.Errorf("%w; or pace the file with --rate", err)
		}
	}
	return nil
}

// Files sends every record of some files, or of standard input, and returns how many the broker has
// acknowledged. Bad records are sent too, so that workers count them and keep them as dead letters.
func Files(ctx context.Context, to Broker, cfg *config.Config, paths []string, options Options) (sent int64, err error) {
	ranges, err := newRangeCheck(cfg)
	if err != nil {
		return 0, err
	}
	// A failure to send has to reach a reader that is waiting on a pipe.
	reading, stopReading := context.WithCancel(ctx)
	defer stopReading()
	s, err := newSender(ctx, to, cfg, stopReading)
	if err != nil {
		return 0, err
	}
	pace := newPacer(reading, cfg, &options, s)
	sink := files.Sink{Block: ranges.mark, Idle: s.flush, Record: func(r *files.Record) error { return pace.send(&r.Record) }}
	var held sorter
	if options.Sort {
		sink.Record, sink.Idle = func(r *files.Record) error { return held.add(&r.Record) }, nil
	}
	err = files.Read(reading, cfg, paths, options.Reading, sink)
	if err == nil {
		err = held.replay(pace.send)
	}
	sent, failure := s.close()
	if failure != nil {
		return sent, fmt.Errorf("sending to %s: %w", cfg.Input.Topic, failure)
	}
	return sent, err
}

// rangeCheck foresees which places the router will reject.
type rangeCheck []*space.Space

func newRangeCheck(cfg *config.Config) (rangeCheck, error) {
	spaces := make(rangeCheck, len(cfg.Layers))
	for j := range cfg.Layers {
		var err error
		if spaces[j], err = cfg.Layers[j].Space(); err != nil {
			return nil, err
		}
	}
	return spaces, nil
}

func (spaces rangeCheck) mark(b *files.Block) error {
	var positions [space.MaxAxes]float64
	for j, s := range spaces {
		columns, dims := &b.Layers[j], s.Dims()
		for i, reason := range columns.Reasons {
			if reason != observe.Accepted {
				continue
			}
			if _, ok := s.Locate(positions[:dims], columns.Coordinates[i*dims:][:dims]); !ok {
				columns.Reasons[i] = observe.OutOfRange
			}
		}
	}
	return nil
}
