package tiled

import (
	"math"

	"github.com/driftmap/driftmap/pkg/estimators/kernel"
)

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
	step := regressionStep{gain: s.rate * rows[m.tail+tailGain] * m.peak, sums: b.sumStep(m, &t.layout, rows)}
	if t.surface == nil && m.Steps.Cesaro && s.number >= m.Steps.From {
		step.sumOfRates = s.sum + s.rate
	}
	b.scratch.values = grown(b.scratch.values, m.Values)
	together := t.surface == nil && (m.NodeSet != nil || !t.local.OnlyBounds() || len(t.low) > m.Values)
	return b.eachTouched(step.sums, func(padded, node int, kernels []float64) error {
		for i, k := range kernels {
			t.planes[0][padded+i] += k
		}
		if together {
			return t.moveNodes(&step, padded, node, kernels, b.scratch.values)
		}
		for v := range m.Values {
			t.moveValue(&step, v, padded, kernels)
		}
		return nil
	})
}

type regressionStep struct {
	// gain turns Σ k into ρ times the mean of K_θt.
	gain float64
	// sumOfRates is Σ ρ_j up to this step, or 0 if changes are not to be summed here.
	sumOfRates float64
	sums       [][]float64
}

// moved returns z − ρξ/max(1, ρk), from the step's Σ k and Σ k·y at the node.
func (s *regressionStep) moved(z, k, ky float64) float64 {
	if s.gain*k > 1 {
		return ky / k
	}
	return z + s.gain*(ky-k*z)
}

// moveValue moves one value of a run of nodes, where the same bounds are all that constrains them.
func (t *Tile) moveValue(s *regressionStep, v, padded int, kernels []float64) {
	low, high := math.Inf(-1), math.Inf(1)
	if t.surface == nil {
		low, high = t.low[v], t.high[v]
	}
	z, weighted := t.planes[1+v][padded:][:len(kernels)], s.sums[1+v][padded:][:len(kernels)]
	changes := z
	if s.sumOfRates > 0 {
		changes = t.planes[1+t.model.Values+v][padded:][:len(kernels)]
	}
	for i, k := range kernels {
		y := clamp(s.moved(z[i], k, weighted[i]), low, high)
		if s.sumOfRates > 0 {
			changes[i] += (y - z[i]) * s.sumOfRates
		}
		z[i] = y
	}
}

// moveNodes moves and projects all values of each node of a run together, using y as room.
func (t *Tile) moveNodes(s *regressionStep, padded, node int, kernels, y []float64) error {
	estimates := t.estimates()
	for i, k := range kernels {
		if k == 0 {
			continue
		}
		at := padded + i
		for v, z := range estimates {
			y[v] = s.moved(z[at], k, s.sums[1+v][at])
		}
		if err := t.project(node+i, y); err != nil {
			return err
		}
		for v, z := range estimates {
			if s.sumOfRates > 0 {
				t.planes[1+len(y)+v][at] += (y[v] - z[at]) * s.sumOfRates
			}
			z[at] = y[v]
		}
	}
	return nil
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
