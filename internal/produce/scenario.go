package produce

import (
	"context"
	"io"
	"time"

	"github.com/driftmap/driftmap/internal/files"
	"github.com/driftmap/driftmap/internal/scenario"
	"github.com/driftmap/driftmap/pkg/config"
)

// ScenarioOptions are all optional.
type ScenarioOptions struct {
	Seed uint64
	// Count is the number of records to send. With 0, they go on until the context ends.
	Count int64
	// Rate is the number of records a second, and by default the scenario's own.
	Rate float64
	// FlatOut sends Count records at once, with the times they would have had if they ended now.
	FlatOut bool
	// Reading is as for Files.
	Reading files.Options
}

// Scenario sends a scenario's records, and returns how many the broker has acknowledged.
func Scenario(ctx context.Context, to Broker, cfg *config.Config, s *scenario.Scenario, options ScenarioOptions) (int64, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	if options.Rate == 0 {
		options.Rate = s.Rate
	}
	reading := options.Reading
	reading.Stdin, reading.StdinName = &scenarioReader{ctx: ctx, stream: s.Stream(options.Seed), options: options}, "scenario "+s.Name
	reading.Progress = nil
	return Files(ctx, to, cfg, nil, Options{Reading: reading})
}

// scenarioReader is a pipe of JSON Lines, each of which appears at its event time.
type scenarioReader struct {
	ctx     context.Context
	stream  *scenario.Stream
	options ScenarioOptions
	start   time.Time
	made    int64
	lines   []byte
	read    int
}

func (r *scenarioReader) Read(p []byte) (int, error) {
	if r.start.IsZero() {
		if r.start = time.Now(); r.options.FlatOut {
			r.start = r.start.Add(-seconds(float64(r.options.Count) / r.options.Rate))
		}
	}
	for r.read == len(r.lines) {
		if r.finished() {
			return 0, io.EOF
		}
		if wait := time.Until(r.due()); wait > 0 {
			if err := sleep(r.ctx, max(wait, tick)); err != nil {
				return 0, err
			}
		}
		r.lines, r.read = r.lines[:0], 0
		for now := time.Now(); len(r.lines) < len(p) && !r.finished() && !r.due().After(now); r.made++ {
			r.lines = append(r.stream.Append(r.lines, r.due()), '\n')
		}
	}
	n := copy(p, r.lines[r.read:])
	r.read += n
	return n, nil
}

func (r *scenarioReader) finished() bool { return r.options.Count > 0 && r.made >= r.options.Count }

func (r *scenarioReader) due() time.Time {
	return r.start.Add(seconds(float64(r.made) / r.options.Rate))
}
