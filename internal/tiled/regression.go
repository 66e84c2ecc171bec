package tiled

import "github.com/driftmap/driftmap/pkg/estimators/kernel"

// A step regression holds its support in the first plane and z in one plane per value. Step (42)
// leaves a node beyond the kernel's reach as it is.
//
// For the Cesàro average, a further plane per value holds the sum of each change of z times Σ ρ_j
// up to that step. Summing by parts, the average is z minus that sum over Σ ρ_j up to now, so nodes
// need no record of when they last changed.

func (t *Tile) stepRegression(b *Brush, rows []float64) error {
	m := t.model
	_, gaussian := m.Kernel.(kernel.Gaussian)
	pullable := gaussian && !m.Steps.Cesaro && m.NodeSet == nil && t.local.OnlyBounds() && len(t.low) == m.Values
	b.pullLow, b.pullHigh = t.low, t.high
	b.begin(m, &t.layout, t.planes, strokePull)
	for at := 0; at < len(rows); {
		first, _ := m.firstStep(rows[at:])
		if pullable && len(first) == m.rowLen && (m.interior(first) || b.clip(first) == 1) {
			b.queue(rows, at, unbounded(1))
		} else {
			b.drain(rows)
			if err := t.moveFootprint(b, first); err != nil {
				return err
			}
			b.begin(m, &t.layout, t.planes, strokePull)
		}
		at += len(first)
	}
	b.drain(rows)
	return nil
}

// interior reports whether a row's kernel is clear of every edge, and so has one image.
func (m *Model) interior(row []float64) bool {
	for axis, position := range row[wordPositions : wordPositions+m.dims] {
		if reach := m.reach[axis] * row[wordSpread]; position < reach || position+reach > float64(m.cells[axis]-1) {
			return false
		}
	}
	return true
}

// moveFootprint takes one step at the nodes that its rows reach. It projects each, unless the
// caller is to project the whole tile.
func (t *Tile) moveFootprint(b *Brush, rows []float64) error {
	m, s := t.model, t.model.stepOf(rows)
	gain, estimates := s.rate*rows[m.tail+tailGain]*m.peak, t.estimates()
	y := grown(b.scratch.values, m.Values)
	b.scratch.values = y
	averaging := t.surface == nil && m.Steps.Cesaro && s.number >= m.Steps.From
	constrained := t.surface == nil && (m.NodeSet != nil || !m.Feasible.Free())
	sums := b.sumStep(m, &t.layout, rows)
	return b.eachTouched(sums, func(padded, node int) error {
		k, pull := sums[0][padded], gain
		if gain*k > 1 {
			pull = 1 / k
		}
		t.planes[0][padded] += k
		for v, z := range estimates {
			y[v] = z[padded] + pull*(sums[1+v][padded]-k*z[padded])
		}
		if constrained {
			if err := t.project(node, y); err != nil {
				return err
			}
		}
		for v, z := range estimates {
			if averaging {
				t.planes[1+m.Values+v][padded] += (y[v] - z[padded]) * (s.sum + s.rate)
			}
			z[padded] = y[v]
		}
		return nil
	})
}

func (t *Tile) readRegression(out []float64, now Clock) {
	m, nodes := t.model, t.layout.box.Len()
	for p := range t.planes {
		t.layout.compact(out[p*nodes:], t.planes[(p+1)%len(t.planes)])
	}
	if m.Steps.Cesaro {
		t.finishAverages(out[:m.Values*nodes], out[m.Values*nodes:][:m.Values*nodes], now)
	}
	support := out[len(out)-nodes:]
	for plane := out[:len(out)-nodes]; len(plane) > 0; plane = plane[nodes:] {
		for node, amount := range support {
			if amount == 0 {
				plane[node] = 0
			}
		}
	}
}

// finishAverages turns the sums of weighted changes into Cesàro averages.
func (t *Tile) finishAverages(z, changes []float64, now Clock) {
	total := now.Sum + t.model.Rate(now.Step)
	for i := range changes {
		changes[i] = z[i] - changes[i]/total
	}
}
