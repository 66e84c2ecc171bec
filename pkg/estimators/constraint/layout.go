package constraint

import (
	"cmp"
	"slices"

	"github.com/driftmap/driftmap/pkg/space"
)

// layout renumbers a grid's nodes for the solvers. Axes with a shape vary fastest, so each sheet of
// nodes that shapes tie together is contiguous, and decreasing axes are reversed, so that a monotone
// surface always increases.
type layout struct {
	coupling
	nodes   []int // the grid's index of each node
	axes    []shapedAxis
	sheet   int    // the number of nodes in a sheet
	bounds  limits // by node, tightened by what monotonicity implies
	uniform bool   // all nodes have the same bounds
}

type shapedAxis struct {
	axis, cells, stride int
	monotone, reversed  bool
	// differences has the coefficients of each shape along the axis, after any reversal.
	differences [][]float64
}

// step returns the node that is offset places further along the axis, if there is one.
func (a *shapedAxis) step(node, offset int) (int, bool) {
	at := node/a.stride%a.cells + offset
	return node + offset*a.stride, at >= 0 && at < a.cells
}

// reach is the most cells by which the nodes of one difference lie apart.
func (a *shapedAxis) reach() (reach int) {
	for _, coefficients := range a.differences {
		reach = max(reach, len(coefficients)-1)
	}
	return reach
}

func (f *Feasible) newLayout() *layout {
	whole := f.space.Whole()
	l := &layout{coupling: f.coupling, sheet: 1}
	for axis, cells := range whole.Size {
		if a := newShapedAxis(axis, cells, f.shapes); len(a.differences) > 0 {
			l.axes = append(l.axes, a)
		}
	}
	// A solver's band is the last axis' reach times the cells of the others: narrowest in this order.
	slices.SortStableFunc(l.axes, func(a, b shapedAxis) int { return cmp.Compare(a.cells*b.reach(), b.cells*a.reach()) })
	for i := range l.axes {
		l.axes[i].stride = l.sheet
		l.sheet *= l.axes[i].cells
	}
	l.number(whole)

	local := f.Local(whole)
	l.uniform, l.bounds = local.uniform(), f.bounds.tiled(whole.Len())
	for i, node := range l.nodes {
		l.bounds.part(i, 1).tighten(local.at(node))
	}
	l.propagateBounds()
	return l
}

func newShapedAxis(axis, cells int, shapes []shape) shapedAxis {
	a := shapedAxis{axis: axis, cells: cells}
	for _, s := range shapes {
		if s.axis != axis || cells < len(s.coefficients) {
			continue
		}
		if !s.curved() && !a.monotone {
			a.monotone, a.reversed = true, s.decreasing()
		}
		coefficients := slices.Clone(s.coefficients)
		if a.reversed {
			slices.Reverse(coefficients)
		}
		a.differences = append(a.differences, coefficients)
	}
	return a
}

func (l *layout) number(whole space.Box) {
	sheets := whole
	for _, a := range l.axes {
		sheets.Size[a.axis] = 1
	}
	l.nodes = make([]int, whole.Len())
	for index, node := range whole.Nodes() {
		i := 0
		for _, a := range l.axes {
			at := node[a.axis]
			if a.reversed {
				at = a.cells - 1 - at
			}
			i, node[a.axis] = i+at*a.stride, 0
		}
		i += l.sheet * sheets.Index(node)
		l.nodes[i] = index
	}
}

// propagateBounds carries lower bounds up, and upper bounds down, every monotone axis.
func (l *layout) propagateBounds() {
	lo, hi := l.bounds.lo, l.bounds.hi
	for _, a := range l.axes {
		for i := 0; a.monotone && i < len(lo); i++ {
			if below, ok := a.step(i, -1); ok {
				lo[i] = max(lo[i], lo[below])
			}
			j := len(hi) - 1 - i
			if above, ok := a.step(j, 1); ok {
				hi[j] = min(hi[j], hi[above])
			}
		}
	}
}

// ordered reports whether the shapes are no more than a partial order of the nodes.
func (l *layout) ordered() bool {
	return !slices.ContainsFunc(l.axes, func(a shapedAxis) bool { return len(a.differences) > 1 || !a.monotone })
}

// factorWork is about the number of multiplications in one banded factorisation of the grid.
func (l *layout) factorWork() float64 {
	last := &l.axes[len(l.axes)-1]
	band := float64(last.stride*last.reach() + 1)
	return float64(len(l.nodes)) * band * band
}

// program states the constraints on size nodes from start, which are whole sheets.
func (l *layout) program(start, size int) program {
	p := program{size: size, hasSum: l.hasMass, sum: l.total}
	bounds := l.bounds.part(start, size)
	for i := range size {
		if finite(bounds.lo[i]) && !l.implied(bounds.lo, i, -1) {
			p.rows = append(p.rows, inequality{first: i, coefficients: atLeast, bound: bounds.lo[i]})
		}
		if finite(bounds.hi[i]) && !l.implied(bounds.hi, i, 1) {
			p.rows = append(p.rows, inequality{first: i, coefficients: atMost, bound: -bounds.hi[i]})
		}
		for _, a := range l.axes {
			for _, coefficients := range a.differences {
				if _, ok := a.step(i, len(coefficients)-1); ok {
					p.rows = append(p.rows, inequality{first: i, stride: a.stride, coefficients: coefficients})
				}
			}
		}
	}
	return p
}

// implied reports whether a node's bound follows from that of its neighbour along a monotone axis.
func (l *layout) implied(bounds []float64, node, side int) bool {
	return slices.ContainsFunc(l.axes, func(a shapedAxis) bool {
		neighbour, ok := a.step(node, side)
		return a.monotone && ok && bounds[neighbour] == bounds[node]
	})
}
