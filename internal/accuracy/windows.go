package accuracy

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/driftmap/driftmap/pkg/estimators"
	"github.com/driftmap/driftmap/pkg/space"
)

const (
	circle, circleCells = 12, 120
	// Estimates are read every tick observations, and windows are whole numbers of ticks.
	tick = 10
	// Only an estimate that never forgets gains from a wider kernel, so the others do not try one.
	widestUseful = 0.7
)

// motion says how a standard normal density moves round the circle at each observation. Jumps come at
// random, so that no tumbling window can fall in step with them.
type motion struct {
	name              string
	speed, jumpChance float64
}

const jump = 2

var motions = []motion{{name: "steady drift", speed: 5e-4}, {name: "jumps", jumpChance: 1.0 / 2000}, {name: "still"}}

// recording is a stream, with its truth at each tick. Errors count from a third of the way in.
type recording struct {
	grid   *space.Space
	points []estimators.Observation
	truth  [][]float64
}

func (m motion) record(run, length int) *recording {
	r, random := &recording{grid: line(0, circle, circleCells, space.Wrap)}, seeded(run)
	centre := 0.0
	for t := range length + 1 {
		if t%tick == 0 {
			r.truth = append(r.truth, tabulate(r.grid, func(x float64) float64 { return normal(math.Remainder(x-centre, circle)) }))
		}
		r.points = append(r.points, at(centre+random.NormFloat64()))
		if centre += m.speed; random.Float64() < m.jumpChance {
			centre += jump
		}
	}
	return r
}

// replay returns the estimate at each tick, for one observation a second.
func (r *recording) replay(bandwidth float64, halfLife int) [][]float64 {
	decay := must(estimators.NewDecay(estimators.Options{Space: r.grid, Bandwidth: []float64{bandwidth}}, time.Duration(halfLife)*time.Second))
	var estimates [][]float64
	for t, point := range r.points {
		if t%tick == 0 {
			estimates = append(estimates, must(decay.Estimate(r.grid.Whole())).Values[0])
		}
		check(decay.Add(point, time.Unix(int64(t), 0), 1))
	}
	return estimates
}

func (r *recording) score(estimate func(now int) []float64) (sum float64) {
	first := len(r.truth) / 3
	for now := first; now < len(r.truth); now++ {
		sum += meanSquaredError(estimate(now), r.truth[now])
	}
	return sum / float64(len(r.truth)-first)
}

// method is a way to forget.
type method struct {
	name string
	// window returns the ticks from and to between which observations count; nil is a half-life.
	window func(now, size int) (from, to int)
	// grids is the number of surfaces kept, and keepsPoints whether the window's observations are too.
	grids       int
	keepsPoints bool
	sizeless    bool
}

var methods = []method{
	{name: "half-life", grids: 1},
	{name: "sliding window", grids: 1, keepsPoints: true, window: func(now, size int) (int, int) { return max(0, now-size), now }},
	{name: "tumbling, last full", grids: 2, window: func(now, size int) (int, int) {
		if end := now / size * size; end > 0 {
			return end - size, end
		}
		return 0, now
	}},
	{name: "tumbling, so far", grids: 1, window: func(now, size int) (int, int) { return (now - 1) / size * size, now }},
	{name: "all history", grids: 1, sizeless: true, window: func(now, _ int) (int, int) { return 0, now }},
}

// setting is a bandwidth, and a half-life or a window in ticks.
type setting struct {
	bandwidth float64
	size      int
}

// bytes counts 8 for a node, and 16 for an observation and its time.
func (m method) bytes(s setting) int {
	if m.keepsPoints {
		return 8*m.grids*circleCells + 16*s.size*tick
	}
	return 8 * m.grids * circleCells
}

// meanError takes history, the all-history estimates at the setting's bandwidth. A window's estimate
// is the difference of two of their sums.
func (m method) meanError(r *recording, s setting, history [][]float64) float64 {
	if m.window == nil {
		estimates := r.replay(s.bandwidth, s.size*tick)
		return r.score(func(now int) []float64 { return estimates[now] })
	}
	estimate := make([]float64, circleCells)
	return r.score(func(now int) []float64 {
		from, to := m.window(now, s.size)
		floats.ScaleTo(estimate, float64(to)/float64(to-from), history[to])
		floats.AddScaled(estimate, -float64(from)/float64(to-from), history[from])
		return estimate
	})
}

// contest tunes each method on some runs, and scores it on others.
type contest struct {
	length, tuningRuns, runs int
	bandwidths, sizes        []float64
}

// entry is a method's result.
type entry struct {
	method
	best   setting
	errors []float64 // by run, at best
	bySize curve     // in tuning, at the best bandwidth for each size
}

func (c contest) run(m motion) []entry {
	entries := c.tune(m)
	for run := range c.runs {
		r := m.record(c.tuningRuns+run, c.length)
		for i := range entries {
			e := &entries[i]
			e.errors = append(e.errors, e.meanError(r, e.best, r.replay(e.best.bandwidth, 0)))
		}
	}
	return entries
}

func (c contest) tune(m motion) (entries []entry) {
	type trial struct {
		method string
		setting
	}
	errors := map[trial]float64{}
	for run := range c.tuningRuns {
		r := m.record(run, c.length)
		for _, bandwidth := range c.bandwidths {
			history := r.replay(bandwidth, 0)
			for _, method := range methods {
				for _, size := range c.sizes {
					s, score := setting{bandwidth, int(size)}, math.Inf(1)
					if method.sizeless || bandwidth < widestUseful {
						score = method.meanError(r, s, history)
					}
					errors[trial{method.name, s}] += score / float64(c.tuningRuns)
				}
			}
		}
	}
	for _, method := range methods {
		e, least := entry{method: method, bySize: curve{name: method.name}}, math.Inf(1)
		for _, size := range c.sizes {
			byBandwidth := make([]float64, len(c.bandwidths))
			for i, bandwidth := range c.bandwidths {
				byBandwidth[i] = errors[trial{method.name, setting{bandwidth, int(size)}}]
			}
			i := floats.MinIdx(byBandwidth)
			e.bySize.x, e.bySize.y = append(e.bySize.x, size*tick), append(e.bySize.y, byBandwidth[i])
			if byBandwidth[i] < least {
				e.best, least = setting{c.bandwidths[i], int(size)}, byBandwidth[i]
			}
		}
		entries = append(entries, e)
	}
	return entries
}

func windowsSection() section {
	c := contest{
		length: 12_000, tuningRuns: 2, runs: 20,
		bandwidths: append(geometric(0.12, 0.5, 8), 0.62, 0.8, 1.2, 1.8, 2.7),
		sizes:      slices.Concat([]float64{2, 3}, roundAll(geometric(4, 100, 16)), []float64{200, 500, 1200, 3000}),
	}
	s := section{name: "windows", table: [][]string{{"Stream", "Method", "θ", "Half-life or window", "Error", "Against half-life", "State, bytes"}}}
	results := make([][]entry, len(motions))
	var group sync.WaitGroup
	for i, m := range motions {
		group.Go(func() { results[i] = c.run(m) })
	}
	group.Wait()
	for j, m := range motions {
		entries := results[j]
		p := panel{title: m.name, x: "half-life or window, in observations", y: "mean squared error"}
		for i, e := range entries {
			row := []string{"", e.name, fmt.Sprintf("%.2f", e.best.bandwidth), "", scientific(stat.Mean(e.errors, nil)), "", fmt.Sprint(e.bytes(e.best))}
			if !e.sizeless {
				row[3] = fmt.Sprint(e.best.size * tick)
			}
			if i == 0 {
				row[0] = m.name
			} else {
				row[5] = formatRatio(e.errors, entries[0].errors)
			}
			s.addRow(row...)
			p.curves = append(p.curves, e.bySize)
		}
		s.panels = append(s.panels, p)
	}
	return s
}
