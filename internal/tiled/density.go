package tiled

import (
	"math"

	"github.com/driftmap/driftmap/internal/simd"
)

// A step density holds w in its first plane, with z = max(low, w·s), where s is the key's Fade in
// units of 2^−Reference. Step (15) multiplies s by 1 − ρ for all nodes at once, and at the nodes
// under the kernel sets w ← min(high/s′, max(w, low/s) + ρk/s′), with s′ the new s.
//
// For the Cesàro average, the second plane holds z^From plus all that has been put in since:
// z^(j+1) − (1 − ρ_j)·z^j at each step. Less zⁿ, that telescopes to Σ ρ_j z^j over j < n.

// rescaleAfter is how many bits a tile's unit may lag behind the key's Fade.
const rescaleAfter = 256

func (t *Tile) stepDensity(b *Brush, rows []float64, now Clock) {
	m := t.model
	for len(rows) > 0 {
		s := m.stepOf(rows)
		if m.Steps.Cesaro && !t.Averaging && s.number >= m.Steps.From {
			t.startAveraging(now.FadeAtFrom)
		}
		after := s.fade.after(s.rate)
		if t.Newest = after.Exponent; after.Exponent-t.Reference > rescaleAfter {
			t.settle(s.fade, after.Exponent)
		}
		if len(t.low) == 1 && (!t.Averaging || t.unbounded()) {
			rows = t.stepAlike(b, rows, after.Exponent)
			continue
		}
		var first []float64
		first, rows = m.firstStep(rows)
		t.stepNodeByNode(b, first, s, after)
	}
}

func (t *Tile) unbounded() bool { return t.low[0] == 0 && math.IsInf(t.high[0], 1) }

// stepAlike takes steps on a tile whose nodes all have the same bounds, for as long as they end at
// the same Fade.Exponent and the average does not begin. It returns the rows that are left.
func (t *Tile) stepAlike(b *Brush, rows []float64, exponent int64) []float64 {
	m, stroke, until := t.model, strokeClamped, int64(math.MaxInt64)
	if t.unbounded() {
		stroke = strokeAdd
	}
	if m.Steps.Cesaro && !t.Averaging {
		until = m.Steps.From
	}
	b.begin(m, &t.layout, t.planes[:1], stroke)
	unit, low, high, end := Fade{1, exponent}.relativeTo(t.Reference), t.low[0], t.high[0], 0
	for ; end < len(rows); end += m.rowLen {
		tail := (*[stepWords]float64)(rows[end+m.tail:])
		rate := tail[tailRate]
		after := Fade{tail[tailScale], int64(tail[tailExponent])}.after(rate)
		if after.Exponent != exponent || int64(tail[tailStep]) >= until {
			break
		}
		growth := 1 / (after.Scale * unit)
		b.queue(rows, end, simd.Ink{Amplitude: rate * tail[tailGain] * m.peak * growth, Low: low * growth * (1 - rate), High: high * growth})
	}
	b.drain(rows)
	if t.Averaging {
		b.begin(m, &t.layout, t.planes[1:], strokeAdd)
		for at := 0; at < end; at += m.rowLen {
			b.queue(rows, at, unbounded(rows[at+m.tail+tailRate]*rows[at+m.tail+tailGain]*m.peak))
		}
		b.drain(rows)
	}
	return rows[end:]
}

func (t *Tile) stepNodeByNode(b *Brush, rows []float64, s step, after Fade) {
	m := t.model
	scale, gain := after.relativeTo(t.Reference), s.rate*rows[m.tail+tailGain]*m.peak
	growth, keep := 1/scale, 1-s.rate
	_ = b.eachTouched(b.sumStep(m, &t.layout, rows), func(padded, node int, kernels []float64) error {
		w, putIn := t.planes[0][padded:][:len(kernels)], t.planes[len(t.planes)-1][padded:][:len(kernels)]
		for i, k := range kernels {
			if k == 0 {
				continue
			}
			low, high := t.bounds(node + i)
			faded := w[i] * scale
			if faded < low*keep {
				if t.Averaging {
					putIn[i] += t.heldUp(w[i], low, s.fade)
				}
				faded = low * keep
			}
			z := clamp(faded+gain*k, low, high)
			if w[i] = z * growth; t.Averaging {
				putIn[i] += z - faded
			}
		}
		return nil
	})
}

// clamp is max(low, min(high, z)) without the built-ins' costly care for NaN and −0.
func clamp(z, low, high float64) float64 {
	if z < low {
		return low
	}
	if z > high {
		return high
	}
	return z
}

// heldUp returns what a lower bound has put into a node that was left alone until now. The step is
// constant here, or else the tile would take every step.
func (t *Tile) heldUp(w, low float64, now Fade) float64 {
	if low == 0 || w*now.relativeTo(t.Reference) >= low {
		return 0
	}
	// In logarithms, since w·s may have underflowed long ago.
	rate := t.model.Rate(0)
	depth, perStep := math.Log(w*now.Scale/low)-float64(now.Exponent-t.Reference)*math.Ln2, math.Log1p(-rate)
	stepsAtBound := math.Floor(depth / perStep)
	return low * (stepsAtBound*rate - math.Expm1(depth-stepsAtBound*perStep))
}

// settle rewrites the planes, which are up to date at fade now, in units of 2^−reference.
func (t *Tile) settle(now Fade, reference int64) {
	scale, growth := now.relativeTo(t.Reference), 1/now.relativeTo(reference)
	t.layout.rows(func(padded, node int) {
		for i := range t.layout.box.Size[0] {
			w := &t.planes[0][padded+i]
			low, _ := t.bounds(node + i)
			if t.Averaging {
				t.planes[1][padded+i] += t.heldUp(*w, low, now)
			}
			if *w = max(low, *w*scale) * growth; *w < negligible {
				*w = 0
			}
		}
	})
	t.Reference = reference
}

func (t *Tile) startAveraging(atFrom Fade) {
	t.settle(atFrom, atFrom.Exponent)
	for i, w := range t.planes[0] {
		t.planes[1][i] = w * atFrom.Scale
	}
	t.Averaging = true
}

func (t *Tile) readDensity(out []float64, now Clock) {
	m, nodes := t.model, t.layout.box.Len()
	averaged := m.Steps.Cesaro && now.Step > m.Steps.From
	if averaged && !t.Averaging {
		t.startAveraging(now.FadeAtFrom)
	}
	scale, rate := now.Fade.relativeTo(t.Reference), 0.0
	if averaged {
		rate = m.Rate(now.Step)
	}
	t.layout.rows(func(padded, node int) {
		for i, w := range t.planes[0][padded:][:t.layout.box.Size[0]] {
			low, high := t.bounds(node + i)
			z := clamp(w*scale, low, high)
			out[node+i] = z
			switch {
			case averaged:
				sum := t.planes[1][padded+i] + t.heldUp(w, low, now.Fade) - z + rate*z
				out[nodes+node+i] = clamp(sum/(now.Sum+rate), low, high)
			case m.Steps.Cesaro:
				out[nodes+node+i] = z
			}
		}
	})
}

// forgetBits is how far a step density's tile fades before it may be dropped.
const forgetBits = 128

// Faded reports whether the tile is a step density's, and no different by now from a new one.
func (t *Tile) Faded(now Clock) bool {
	return !t.raised && t.surface == nil && len(t.Pending) == 0 && t.model.Faded(t.Newest, now)
}

// Faded reports whether a step density's tile, last reached at the Fade.Exponent newest, has faded to
// nothing by now. A tile with a positive lower bound never does.
func (m *Model) Faded(newest int64, now Clock) bool {
	return m.Values == 0 && !m.Steps.Cesaro && now.Fade.Exponent-newest >= forgetBits
}
