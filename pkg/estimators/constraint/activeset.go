package constraint

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// inequality requires Σ coefficients[k]·x[first + k·stride] ≥ bound.
type inequality struct {
	first, stride int
	coefficients  []float64
	bound         float64
}

// The coefficients of a lower and an upper bound.
var atLeast, atMost = []float64{1}, []float64{-1}

func (r *inequality) last() int { return r.first + (len(r.coefficients)-1)*r.stride }

func (r *inequality) dot(x []float64) (sum float64) {
	for k, coefficient := range r.coefficients {
		sum += coefficient * x[r.first+k*r.stride]
	}
	return sum
}

func (r *inequality) addTo(x []float64, factor float64) {
	for k, coefficient := range r.coefficients {
		x[r.first+k*r.stride] += factor * coefficient
	}
}

// program is a polyhedron: inequalities in the order of their first node, and perhaps a fixed sum.
type program struct {
	size   int
	rows   []inequality
	hasSum bool
	sum    float64
}

// span is the greatest distance between two nodes of one row.
func (p *program) span() (span int) {
	for i := range p.rows {
		span = max(span, p.rows[i].last()-p.rows[i].first)
	}
	return span
}

// activeSet projects onto a program by the dual method of Goldfarb and Idnani (1983). It holds
// independent rows at equality, with non-negative multipliers, and takes in violated rows until there
// are none; so it ends at the exact answer, or with a proof that there is none. Each projection
// starts from the rows that the one before ended with.
type activeSet struct {
	program
	qr          *bandQR
	active      []int     // ascending indices into rows
	multipliers []float64 // of the active rows
	settled     []bool    // by row: active, or violated by rounding alone
	budget      int

	x, scale, ones       []float64 // scale is 1/√h
	weighted             bool
	across, along        []float64 // a vector, as split by qr
	sumAcross, sumAlong  []float64 // the same for the gradient of the sum
	exchange             []float64 // by active row: its share in the row that is entering
	sumAcrossNormSquared float64
}

func newActiveSet(p program) *activeSet {
	vector := func() []float64 { return make([]float64, p.size+1)[:p.size] }
	return &activeSet{
		program: p, qr: newBandQR(p.size, p.span()), settled: make([]bool, len(p.rows)),
		active: make([]int, 0, p.size+1), multipliers: vector(), exchange: vector(),
		x: vector(), scale: vector(), ones: repeated(1, p.size),
		across: vector(), along: vector(), sumAcross: vector(), sumAlong: vector(),
	}
}

func (a *activeSet) forget() { a.active = a.active[:0] }

// Project implements Set, for positive weights within about twelve orders of magnitude.
func (a *activeSet) Project(z, h []float64) error {
	a.weighted = h != nil
	copy(a.scale, a.ones)
	for i, weight := range h {
		a.scale[i] = 1 / math.Sqrt(weight)
	}
	if err := a.run(z); err != nil {
		a.forget()
		return err
	}
	copy(z, a.x)
	return nil
}

func (a *activeSet) run(z []float64) error {
	a.budget = 100 + 50*len(a.rows)
	clear(a.settled)
	for _, row := range a.active {
		a.settled[row] = true
	}
	for {
		if err := a.solveActive(z); err != nil {
			return err
		}
		if len(a.active) > 0 {
			if lowest := floats.MinIdx(a.multipliers); a.multipliers[lowest] < 0 {
				a.release(lowest)
				continue
			}
		}
		return a.admitViolated(z)
	}
}

func (a *activeSet) admitViolated(z []float64) error {
	target := magnitude(z)
	for admitted := 0; ; admitted++ {
		// Among dependent rows, rounding can keep trading one for another. The tolerance grows to
		// end that, but not beyond what counts as feasible.
		size := max(target, magnitude(a.x))
		row := a.mostViolated(size * rounding * min(1e3, math.Exp2(float64(admitted/(10+a.size)))))
		if row < 0 {
			return nil
		}
		if err := a.admit(row, size); err != nil {
			return err
		}
		if err := a.solveActive(z); err != nil {
			return err
		}
	}
}

func (a *activeSet) mostViolated(tolerance float64) int {
	worst := -1
	for i := range a.rows {
		if a.settled[i] {
			continue
		}
		if violation := a.rows[i].bound - a.rows[i].dot(a.x); violation > tolerance {
			worst, tolerance = i, violation
		}
	}
	return worst
}

func (a *activeSet) factor(scale []float64) error {
	if a.budget--; a.budget < 0 || !a.qr.factor(a.rows, a.active, scale) {
		return fmt.Errorf("%w: the active constraints did not settle", ErrNotConverged)
	}
	count := len(a.active)
	a.along, a.sumAlong, a.exchange, a.multipliers = a.along[:count], a.sumAlong[:count], a.exchange[:count], a.multipliers[:count]
	if a.hasSum {
		copy(a.sumAcross, scale)
		a.qr.split(a.sumAcross, a.sumAlong)
		a.sumAcrossNormSquared = floats.Dot(a.sumAcross, a.sumAcross)
	}
	return nil
}

// solveActive finds the point nearest to z at which the active rows hold with equality, and their
// multipliers. The later passes refine the first.
func (a *activeSet) solveActive(z []float64) error {
	if err := a.factor(a.scale); err != nil {
		return err
	}
	copy(a.x, z)
	clear(a.multipliers)
	a.correct()
	a.correct()
	if a.weighted {
		a.correct()
	}
	if !finite(floats.Sum(a.x)) {
		return fmt.Errorf("%w: the numbers overflow", ErrNotConverged)
	}
	return nil
}

// correct moves x by the shortest step that meets the active rows and the sum.
func (a *activeSet) correct() {
	for j, row := range a.active {
		a.along[j] = a.rows[row].bound - a.rows[row].dot(a.x)
	}
	a.qr.solveTransposed(a.along)
	copy(a.exchange, a.along)
	clear(a.across)
	if a.hasSum {
		share := (a.sum - floats.Sum(a.x) - floats.Dot(a.sumAlong, a.along)) / a.sumAcrossNormSquared
		floats.AddScaled(a.across, share, a.sumAcross)
		floats.AddScaled(a.exchange, -share, a.sumAlong)
	}
	a.qr.solve(a.exchange)
	floats.Add(a.multipliers, a.exchange)
	a.qr.join(a.across, a.along)
	for i, step := range a.across {
		a.x[i] += step * a.scale[i]
	}
}

// admit raises a violated row's multiplier until the row holds, releasing each active row whose
// multiplier reaches zero on the way.
func (a *activeSet) admit(index int, size float64) error {
	row := &a.rows[index]
	violation := row.bound - row.dot(a.x)
	for first := true; ; first = false {
		gain, err := a.gain(row)
		if err != nil {
			return err
		}
		blocking, step := a.firstToVanish(gain == 0)
		switch {
		case gain > 0 && violation <= step*gain:
			at, _ := slices.BinarySearch(a.active, index)
			a.active, a.settled[index] = slices.Insert(a.active, at, index), true
			return nil
		case gain == 0 && first && violation <= size*rounding*(1+floats.Norm(a.exchange, 1)):
			a.settled[index] = true
			return nil
		case blocking < 0:
			return errEmpty
		}
		violation -= step * gain
		floats.AddScaled(a.multipliers, -step, a.exchange)
		a.release(blocking)
		if err := a.factor(a.scale); err != nil {
			return err
		}
	}
}

// gain returns how fast a row's value grows with its multiplier while the active rows hold: 0 if it
// depends on them. Weights can make an independent row look dependent, so they have no say in that.
func (a *activeSet) gain(row *inequality) (float64, error) {
	whole, free := a.decompose(row, a.scale)
	if free > 1e-4*whole {
		return free * free, nil
	}
	if a.weighted {
		if err := a.factor(a.ones); err != nil {
			return 0, err
		}
		whole, free = a.decompose(row, a.ones)
	}
	if free <= 10*rounding*(whole+floats.Norm(a.exchange, 2)) {
		return 0, nil
	}
	if a.weighted {
		if err := a.factor(a.scale); err != nil {
			return 0, err
		}
		_, free = a.decompose(row, a.scale)
	}
	return free * free, nil
}

// decompose writes a row as a combination of the active ones, into exchange, plus a remainder. It
// returns the scaled lengths of the row and of the remainder.
func (a *activeSet) decompose(row *inequality, scale []float64) (whole, free float64) {
	clear(a.across)
	row.addTo(a.across, 1)
	floats.Mul(a.across, scale)
	whole = math.Sqrt(floats.Dot(a.across, a.across))
	a.qr.split(a.across, a.exchange)
	if a.hasSum {
		share := floats.Dot(a.across, a.sumAcross) / a.sumAcrossNormSquared
		floats.AddScaled(a.across, -share, a.sumAcross)
		floats.AddScaled(a.exchange, -share, a.sumAlong)
	}
	a.qr.solve(a.exchange)
	return whole, math.Sqrt(floats.Dot(a.across, a.across))
}

func (a *activeSet) firstToVanish(dependent bool) (blocking int, step float64) {
	noise := 0.0
	if dependent {
		noise = 1e-10 * max(1, magnitude(a.exchange))
	}
	blocking, step = -1, math.Inf(1)
	for j, share := range a.exchange {
		if share > noise && max(0, a.multipliers[j]) < step*share {
			blocking, step = j, max(0, a.multipliers[j])/share
		}
	}
	return blocking, step
}

// release drops an active row. Rows that were excused as depending on it are looked at again.
func (a *activeSet) release(j int) {
	a.active, a.multipliers = slices.Delete(a.active, j, j+1), slices.Delete(a.multipliers, j, j+1)
	clear(a.settled)
	for _, row := range a.active {
		a.settled[row] = true
	}
}
