package tiled

import (
	"fmt"
	"slices"
)

// A tile that takes every step holds z itself, and its Cesàro sums in a regression's form.

// TakesEveryStep reports whether a step that does not reach the tile cannot be caught up later: when
// constraints couple nodes, or a density is averaged while a changing step presses it on a bound.
func (t *Tile) TakesEveryStep() bool {
	m := t.model
	if t.surface != nil {
		return true
	}
	return m.Values == 0 && m.Steps.Cesaro && t.raised && (!m.Steps.Constant || m.Rate(0) == 1)
}

func anyPositive(bounds []float64) bool {
	return slices.ContainsFunc(bounds, func(bound float64) bool { return bound > 0 })
}

// stepAllNodes takes the steps from Newest to now; rows are those that reached the tile.
func (t *Tile) stepAllNodes(b *Brush, rows []float64, now Clock) error {
	m, nodes := t.model, t.layout.box.Len()
	b.scratch.surface = grown(b.scratch.surface, 2*nodes)
	z, before := b.scratch.surface[:nodes], b.scratch.surface[nodes:]
	for ; t.Newest < now.Step; t.Newest++ {
		var first []float64
		if len(rows) > 0 && m.stepOf(rows).number == t.Newest {
			first, rows = m.firstStep(rows)
		}
		rate, plane := m.Rate(t.Newest), t.estimates()[0]
		averaging := m.Steps.Cesaro && t.Newest >= m.Steps.From
		if averaging {
			t.layout.compact(before, plane)
		}
		if err := t.descend(b, first, rate); err != nil {
			return err
		}
		t.layout.compact(z, plane)
		if err := t.projectAll(z); err != nil {
			return fmt.Errorf("step %d: %w", t.Newest, err)
		}
		t.layout.expand(plane, z)
		if averaging {
			t.Weight += rate
			t.addChanges(z, before)
		}
	}
	return nil
}

// descend takes a step without projecting.
func (t *Tile) descend(b *Brush, rows []float64, rate float64) error {
	m := t.model
	if m.Values > 0 {
		if len(rows) == 0 {
			return nil
		}
		return t.moveFootprint(b, rows)
	}
	for i, z := range t.planes[0] {
		if z *= 1 - rate; z < negligible {
			z = 0
		}
		t.planes[0][i] = z
	}
	b.begin(m, &t.layout, t.planes[:1], strokeAdd)
	for at := 0; at < len(rows); at += m.rowLen {
		b.queue(rows, at, unbounded(rate*rows[at+m.tail+tailGain]*m.peak))
	}
	b.drain(rows)
	return nil
}

func (t *Tile) projectAll(z []float64) error {
	if t.surface != nil {
		return t.surface.Project(z, t.model.NodeWeights)
	}
	for node := range z {
		low, high := t.bounds(node)
		z[node] = clamp(z[node], low, high)
	}
	return nil
}

func (t *Tile) addChanges(z, before []float64) {
	changes := t.planes[len(t.planes)-1]
	t.layout.rows(func(padded, node int) {
		for i := range t.layout.box.Size[0] {
			changes[padded+i] += (z[node+i] - before[node+i]) * t.Weight
		}
	})
}

func (t *Tile) readAllNodes(out []float64, now Clock) {
	nodes := t.layout.box.Len()
	for p, plane := range t.planes {
		t.layout.compact(out[p*nodes:], plane)
	}
	if !t.model.Steps.Cesaro {
		return
	}
	averages := out[nodes:]
	t.finishAverages(out[:nodes], averages, now)
	// Rounding must not show as a negative density.
	for node, average := range averages {
		low, high := t.bounds(node)
		averages[node] = clamp(average, low, high)
	}
}
