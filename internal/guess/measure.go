package guess

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/driftmap/driftmap/internal/files"
	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/space"
)

// measurements describe what the density layer of a draft accepts.
type measurements struct {
	records, zeros int64
	sample         thinner[observation]
	first, last    float64
}

type observation struct {
	time  float64
	place [2]float64
}

// measure reads the file as the finished configuration will, under settings that do not matter yet.
func (d *draft) measure(ctx context.Context, path string) (*measurements, error) {
	trial := *d
	trial.extras, trial.halfLife, trial.bandwidth = nil, "never", "1km"
	if len(d.axes) > 0 {
		trial.bandwidth, trial.ranges = "1", slices.Repeat([]string{"min: 0, max: 1, cells: 1"}, len(d.axes))
	}
	cfg, err := config.Parse(trial.yaml(), "")
	if err != nil {
		return nil, fmt.Errorf("no usable configuration could be guessed for %s: %w", path, err)
	}
	m := &measurements{first: math.Inf(1), last: math.Inf(-1)}
	summary := files.NewSummary(cfg)
	err = files.ReadBlocks(ctx, cfg, []string{path}, files.Options{Summary: summary}, func(b *files.Block) error {
		m.add(b.Block, &cfg.Layers[0])
		return nil
	})
	if err == nil {
		err = summary.Check("", false)
	}
	if err == nil && m.sample.seen == 0 {
		err = fmt.Errorf("%s has no place that is on the map, other than (0, 0)", path)
	}
	return m, err
}

func (m *measurements) add(b *observe.Block, layer *config.Layer) {
	m.records += int64(b.Len)
	for i, reason := range b.Layers[0].Reasons {
		o := observation{time: float64(b.Times[i])}
		copy(o.place[:layer.Dims()], b.Layers[0].Coordinates[i*layer.Dims():])
		switch {
		case reason != observe.Accepted:
		case layer.Map != nil && o.place == [2]float64{}:
			m.zeros++
		case layer.Map == nil || math.Abs(o.place[0]) <= 180 && math.Abs(o.place[1]) <= space.MaxLatitude:
			m.first, m.last = min(m.first, o.time), max(m.last, o.time)
			m.sample.offer(func() observation { return o })
		}
	}
}

func (m *measurements) sorted(of func(observation) float64) []float64 {
	numbers := make([]float64, len(m.sample.kept))
	for i, o := range m.sample.kept {
		numbers[i] = of(o)
	}
	slices.Sort(numbers)
	return numbers
}

func (m *measurements) times() []float64 {
	return m.sorted(func(o observation) float64 { return o.time })
}

func (m *measurements) coordinates(axis int) []float64 {
	return m.sorted(func(o observation) float64 { return o.place[axis] })
}

// timeSpan leaves out times that lie further from the bulk than it is long.
func (m *measurements) timeSpan() (first, last float64) {
	times := m.times()
	first, last = quantile(times, 0.01), quantile(times, 0.99)
	length := last - first
	if m.first >= first-length {
		first = m.first
	}
	if m.last <= last+length {
		last = m.last
	}
	return first, last
}
