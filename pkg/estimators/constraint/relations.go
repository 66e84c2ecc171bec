package constraint

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
)

// relations are the constraints among a regression's values at one node.
type relations struct {
	hasNorm, hasSimplex bool
	norm, simplex       float64
	halfSpaces          []inequality
}

func (r *relations) unrelated() bool { return !r.hasNorm && !r.hasSimplex && len(r.halfSpaces) == 0 }

// addRelations adds one setting at a time, so that an error names the one that empties the set.
func (f *Feasible) addRelations(spec Spec) error {
	if spec.Simplex != nil {
		if err := f.checkSize("simplex", *spec.Simplex); err != nil {
			return err
		}
		f.hasSimplex, f.simplex = true, *spec.Simplex
		for i, lo := range f.bounds.lo {
			f.bounds.lo[i] = max(lo, 0)
		}
		if !f.admits(f.bounds) {
			return refuse("simplex", "no non-negative values within min and max sum to %v; loosen the bounds", f.simplex)
		}
	}
	for i, linear := range spec.Linear {
		if err := f.addLinear(fmt.Sprintf("linear[%d]", i), linear); err != nil {
			return err
		}
	}
	if spec.Norm != nil {
		if err := f.checkSize("norm", *spec.Norm); err != nil {
			return err
		}
		f.hasNorm, f.norm = true, *spec.Norm
		if !f.admits(f.bounds) {
			return refuse("norm", "all values that meet the other constraints are longer than %v, so nothing is feasible; raise norm or loosen the others", f.norm)
		}
	}
	if len(f.bounds.lo) == 1 {
		f.foldIntoBounds()
	}
	return nil
}

func (f *Feasible) checkSize(setting string, size float64) error {
	if f.density {
		return refuse(setting, "applies to a regression; add values to the layer, or use max or mass")
	}
	if !finite(size) || size < 0 {
		return refuse(setting, "must be a finite number, 0 or more, not %v", size)
	}
	return nil
}

func (f *Feasible) addLinear(setting string, linear Linear) error {
	if err := f.checkLinear(setting, linear); err != nil {
		return err
	}
	length := floats.Norm(linear.Coefficients, 2)
	add := func(sign float64, bound *float64) {
		if bound != nil {
			unit := floats.ScaleTo(make([]float64, len(linear.Coefficients)), sign/length, linear.Coefficients)
			f.halfSpaces = append(f.halfSpaces, inequality{stride: 1, coefficients: unit, bound: sign * *bound / length})
		}
	}
	add(1, linear.Min)
	add(-1, linear.Max)
	add(1, linear.Equals)
	add(-1, linear.Equals)
	if !f.admits(f.bounds) {
		return refuse(setting, "no values meet this together with the other constraints, so nothing is feasible; loosen one of them")
	}
	return nil
}

func (f *Feasible) checkLinear(setting string, linear Linear) error {
	switch width := len(f.bounds.lo); {
	case f.density:
		return f.checkSize("linear", 0)
	case len(linear.Coefficients) != width:
		return refuse(setting+".coefficients", "has %d numbers for %d value(s); give one per value", len(linear.Coefficients), width)
	case checkFinite(linear.Coefficients) != nil || magnitude(linear.Coefficients) == 0:
		return refuse(setting+".coefficients", "must be finite, and not all 0")
	case linear.Min == nil && linear.Max == nil && linear.Equals == nil:
		return refuse(setting, "constrains nothing; give min, max or equals")
	}
	for _, bound := range []*float64{linear.Min, linear.Max, linear.Equals} {
		if bound != nil && !finite(*bound) {
			return refuse(setting, "min, max and equals must be finite, not %v", *bound)
		}
	}
	return nil
}

// foldIntoBounds restates the relations of a single value as the interval that they leave.
func (f *Feasible) foldIntoBounds() {
	lo, hi := f.bounds.lo[0], f.bounds.hi[0]
	narrow := func(a, b float64) { lo, hi = clamp(a, lo, hi), clamp(b, lo, hi) }
	if f.hasNorm {
		narrow(-f.norm, f.norm)
	}
	if f.hasSimplex {
		narrow(f.simplex, f.simplex)
	}
	for _, half := range f.halfSpaces {
		if edge := half.bound / half.coefficients[0]; half.coefficients[0] > 0 {
			narrow(edge, hi)
		} else {
			narrow(lo, edge)
		}
	}
	f.bounds.lo[0], f.bounds.hi[0], f.relations = lo, hi, relations{}
}

// admits reports whether some values within bounds meet the relations.
func (r *relations) admits(bounds limits) bool {
	if bounds.crossed() {
		return false
	}
	if r.hasSimplex && (floats.Sum(bounds.lo) > r.simplex*(1+rounding) || floats.Sum(bounds.hi) < r.simplex*(1-rounding)) {
		return false
	}
	width := len(bounds.lo)
	return r.unrelated() || newNodeProjector(r, width).project(make([]float64, width), bounds) == nil
}

// nodeProjector projects one node's values onto Y(x): a polyhedron, or its part within a ball.
type nodeProjector struct {
	*relations
	solver             *activeSet // nil without half-spaces
	boundRows          int        // where the solver's rows for the bounds start
	direction, scratch []float64
}

func newNodeProjector(r *relations, width int) *nodeProjector {
	p := &nodeProjector{relations: r, direction: make([]float64, width), scratch: make([]float64, width)}
	if len(r.halfSpaces) == 0 {
		return p
	}
	rows := append([]inequality(nil), r.halfSpaces...)
	p.boundRows = len(rows)
	for i := range width {
		rows = append(rows, inequality{first: i, coefficients: atLeast}, inequality{first: i, coefficients: atMost})
	}
	p.solver = newActiveSet(program{size: width, rows: rows, hasSum: r.hasSimplex, sum: r.simplex})
	return p
}

// project uses that the nearest point of P within a ball is Π_P(t·y) for some t in [0, 1], and that
// ‖Π_P(t·y)‖² is monotone and piecewise linear in t².
func (p *nodeProjector) project(y []float64, bounds limits) error {
	if !p.hasNorm {
		return p.ontoPolyhedron(y, bounds)
	}
	copy(p.direction, y)
	err := p.ontoPolyhedron(y, bounds)
	if err != nil || floats.Norm(y, 2) <= p.norm*(1+rounding) {
		return err
	}
	if length := floats.Norm(p.direction, 2); length > 0 {
		floats.Scale(1/length, p.direction)
	}
	excess := func(squaredLength float64) float64 {
		floats.ScaleTo(y, math.Sqrt(squaredLength), p.direction)
		if err = p.ontoPolyhedron(y, bounds); err != nil {
			return 0
		}
		return floats.Dot(y, y) - p.norm*p.norm
	}
	tolerance := rounding * p.norm * p.norm
	if start := excess(0); start < -tolerance {
		findMultiplier(excess, start, -start, tolerance)
	}
	if err == nil && floats.Norm(y, 2) > p.norm*(1+100*rounding) {
		return errEmpty
	}
	return err
}

func (p *nodeProjector) ontoPolyhedron(y []float64, bounds limits) error {
	switch {
	case p.solver != nil:
		return p.solve(y, bounds)
	case p.hasSimplex && p.simplex == 0:
		clear(y)
	case p.hasSimplex:
		copy(p.scratch, y)
		return shiftToSum(y, p.scratch, nil, bounds, p.simplex)
	default:
		bounds.clamp(y)
	}
	return nil
}

// solve starts cold, so that a node's result does not depend on which nodes share its tile.
func (p *nodeProjector) solve(y []float64, bounds limits) error {
	rows := p.solver.rows[p.boundRows:]
	for i := range y {
		rows[2*i].bound, rows[2*i+1].bound = bounds.lo[i], -bounds.hi[i]
	}
	for {
		before := magnitude(y)
		p.solver.forget()
		if err := p.solver.Project(y, nil); err != nil {
			return err
		}
		bounds.clamp(y)
		// Rounding errors scale with the input, so a result far smaller than that is projected again.
		if after := magnitude(y); after >= before/1e3 || before < 1e-30 {
			return nil
		}
	}
}
