package tune

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/space"
)

const (
	// warmUp is the share of a key's rows that is learnt but not scored. The errors of an estimate
	// that has hardly begun would outweigh those of the one that users will see.
	warmUp = 0.25
	// fewestTimes is the number of different times below which a sample says nothing of drift.
	fewestTimes = 4
)

// A turn is a run of rows that are all predicted before any is learnt: those of one timestamp, which
// often belong together and would give each other away, or the batch of one step.
type turn struct {
	rows []row
	// gap is the time since the key's previous turn: in seconds, or 1 in a step layer.
	gap    float64
	scored bool
}

// A stream is a sample, ready to be replayed.
type stream struct {
	layer *config.Layer
	// keys holds the turns of each key, oldest first.
	keys [][]turn
	// scoredRows and scoredWeight are totals over the turns that are scored.
	scoredRows   int
	scoredWeight float64
}

// splitByKey reorders rows, which are sorted by time, into one such run for each key.
func splitByKey(rows []row) [][]row {
	slices.SortFunc(rows, func(a, b row) int { return cmp.Or(cmp.Compare(a.key, b.key), byTime(a, b)) })
	return slices.Collect(runs(rows, func(a, b *row) bool { return a.key == b.key }))
}

func newestEighth(keys [][]row) [][]row {
	newest := make([][]row, len(keys))
	for i, rows := range keys {
		newest[i] = rows[len(rows)-len(rows)/8:]
	}
	return newest
}

func runs(rows []row, together func(a, b *row) bool) iter.Seq[[]row] {
	return func(yield func([]row) bool) {
		for start, end := 0, 1; start < len(rows); start, end = end, end+1 {
			for end < len(rows) && together(&rows[start], &rows[end]) {
				end++
			}
			if !yield(rows[start:end]) {
				return
			}
		}
	}
}

func sameTime(a, b *row) bool { return a.time == b.time }

// hasTimes reports whether rows, sorted by time, have enough different times to show drift.
func hasTimes(rows []row) bool {
	times := 0
	for range runs(rows, sameTime) {
		if times++; times == fewestTimes {
			return true
		}
	}
	return false
}

func secondsBetween(earlier, later *row) float64 {
	return float64(uint64(later.time-earlier.time)) / 1e9
}

func newStream(layer *config.Layer, keys [][]row, timed bool) *stream {
	s := &stream{layer: layer}
	for _, rows := range keys {
		batches := slices.Chunk(rows, 1)
		if layer.Step != nil {
			batches = slices.Chunk(rows[:len(rows)-len(rows)%layer.Step.Batch], layer.Step.Batch)
		} else if timed {
			batches = runs(rows, sameTime)
		}
		var turns []turn
		before := 0
		for batch := range batches {
			t := turn{rows: batch, gap: 1, scored: float64(before) >= warmUp*float64(len(rows))}
			if before > 0 && layer.Step == nil {
				t.gap = secondsBetween(&rows[before-1], &batch[0])
			}
			s.count(t)
			turns = append(turns, t)
			before += len(batch)
		}
		s.keys = append(s.keys, turns)
	}
	return s
}

func (s *stream) count(t turn) {
	if !t.scored {
		return
	}
	for i := range t.rows {
		if s.relevance(t.rows[i].at) > 0 {
			s.scoredRows++
			s.scoredWeight += t.rows[i].weight
		}
	}
}

// relevance is 1 on the grid, and falls to 0 over one length of an axis beyond its open edges. It
// keeps far-off data from deciding the result, without making the cliff that dropping it would.
func (s *stream) relevance(at place) float64 {
	share := 1.0
	for i, axis := range s.layer.Axes {
		beyond := max(axis.Min-at[i], at[i]-axis.Max) / (axis.Max - axis.Min)
		if beyond <= 0 || axis.Boundary == space.Wrap {
			continue
		}
		if beyond >= 1 {
			return 0
		}
		share *= (1 + math.Cos(math.Pi*beyond)) / 2
	}
	return share
}

// pace returns the median gap between turns and the longest time that a key spans.
func (s *stream) pace() (gap, span float64) {
	var gaps []float64
	for _, turns := range s.keys {
		total := 0.0
		for i := 1; i < len(turns); i++ {
			gaps = append(gaps, turns[i].gap)
			total += turns[i].gap
		}
		span = max(span, total)
	}
	slices.Sort(gaps)
	return gaps[len(gaps)/2], span
}
