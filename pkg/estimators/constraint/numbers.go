package constraint

import (
	"fmt"
	"math"
	"slices"
)

// rounding is the relative error, some fifty units in the last place, that counts as none.
const rounding = 1e-14

func finite(v float64) bool { return v-v == 0 }

func repeated(v float64, count int) []float64 { return slices.Repeat([]float64{v}, count) }

// clamp branches, since the built-in min and max pay for their treatment of NaN and −0.
func clamp(v, lo, hi float64) float64 {
	if v < lo {
		return lo
	}
	if v > hi {
		return hi
	}
	return v
}

// magnitude is the largest absolute value.
func magnitude(x []float64) float64 {
	largest := 0.0
	for _, v := range x {
		if v = math.Abs(v); v > largest {
			largest = v
		}
	}
	return largest
}

func checkFinite(z []float64) error {
	for i, v := range z {
		if !finite(v) {
			return fmt.Errorf("cannot project: element %d is %v", i, v)
		}
	}
	return nil
}

// findMultiplier finds the root of a monotone, piecewise linear function, which is how a sum or a
// squared norm depends on its Lagrange multiplier. It starts from excess(0) = start, with a first
// guess on the root's side of 0. Secant steps end exactly once two points lie on the root's piece;
// doubling and bisection carry it over flat pieces.
//
// The last call of excess is at the result. If rounding leaves no point within tolerance, it reports
// false with the furthest point short of the root.
func findMultiplier(excess func(float64) float64, start, guess, tolerance float64) (float64, bool) {
	const maxSteps = 2000
	short, beyond := 0.0, math.NaN()
	previous, previousExcess, at := 0.0, start, guess
	for step := 1; ; step++ {
		e := excess(at)
		if math.Abs(e) <= tolerance {
			return at, true
		}
		if (e < 0) == (start < 0) {
			short = at
		} else {
			beyond = at
		}
		next := at - (at-previous)*(e/(e-previousExcess))
		if math.IsNaN(beyond) {
			if growth := next / at; !(growth > 1 && growth < 1e3) {
				next = 16 * at
			}
		} else if !between(next, short, beyond) || step%4 == 0 && math.Abs(e) > math.Abs(previousExcess)/8 {
			next = short + (beyond-short)/2
		}
		if next == short || next == beyond || !(math.Abs(next) < 1e305) || step == maxSteps {
			excess(short)
			return short, false
		}
		previous, previousExcess, at = at, e, next
	}
}

func between(v, a, b float64) bool { return a < v && v < b || b < v && v < a }

// shiftToSum sets x[i] = clamp(z[i] + λ/h[i]) for the λ at which Σx = total: the nearest point of a
// simplex with bounds. It may change z. A nil h is all ones.
func shiftToSum(x, z, h []float64, bounds limits, total float64) error {
	lo, hi := bounds.lo[:len(z)], bounds.hi[:len(z)]
	return meetSum(z, h, len(z), total, func(multiplier float64) (sum float64) {
		for i, v := range z {
			x[i] = clamp(v+pull(multiplier, h, i), lo[i], hi[i])
			sum += x[i]
		}
		return sum
	})
}

// pull is how far the multiplier of a sum moves node i.
func pull(multiplier float64, h []float64, i int) float64 {
	if h == nil {
		return multiplier
	}
	return multiplier / h[i]
}

// meetSum calls project, which projects z + λ/h onto a set of non-negative points and returns the
// sum over the result's nodes, until that is total. It may change z.
func meetSum(z, h []float64, nodes int, total float64, project func(multiplier float64) float64) error {
	excess := func(multiplier float64) float64 { return project(multiplier) - total }
	steepest := float64(nodes)
	if h != nil {
		steepest = 0
		for _, weight := range h {
			steepest += 1 / weight
		}
	}
	tolerance := rounding * total * (1 + float64(nodes)/50)
	const passes = 24 // each gains some fifteen of float64's 308 decimal orders
	for range passes {
		start := excess(0)
		if math.Abs(start) <= tolerance {
			return nil
		}
		multiplier, found := findMultiplier(excess, start, -start/steepest, tolerance)
		if found {
			return nil
		}
		// z dwarfs the total, so the multiplier ran out of digits. Moving z by it changes no answer,
		// and leaves a small multiplier to find.
		for i := range z {
			z[i] += pull(multiplier, h, i)
		}
	}
	return fmt.Errorf("%w: the sum does not reach %v", ErrNotConverged, total)
}
