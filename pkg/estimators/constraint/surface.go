package constraint

import (
	"errors"
	"fmt"
)

// Surface returns the whole feasible set of a grid, with all its constraints together.
//
// Its Project takes z in the order of the Whole of the space, a regression's values side by side at
// each node, and one weight h ≥ 0 per node. Where h is 0, z has no say and may be NaN; the result
// there is some feasible value. The Set starts each projection from what it learnt in the last, which
// changes results by rounding at most, and is for one goroutine at a time.
func (f *Feasible) Surface() Set {
	if !f.Coupled() {
		return &separable{feasible: f}
	}
	l := f.newLayout()
	s := &surface{layout: l, z: make([]float64, len(l.nodes))}
	if l.ordered() {
		s.solver = newOrderedSolver(l)
	} else {
		s.solver = newCurvedSolver(l)
	}
	return s
}

// separable is a surface whose nodes are projected one by one, so that weights make no difference.
type separable struct {
	feasible *Feasible
	local    *Local
}

func (s *separable) Project(z, h []float64) error {
	grid, width := s.feasible.space, len(s.feasible.bounds.lo)
	if grid.IsMap() {
		return errors.New("a map is not projected as a whole; use Local")
	}
	if err := checkSizes(z, h, grid.Whole().Len(), width); err != nil {
		return err
	}
	if s.local == nil {
		s.local = s.feasible.Local(grid.Whole())
	}
	for node := range len(z) / width {
		y := z[node*width:][:width]
		if h != nil && h[node] == 0 && checkFinite(y) != nil {
			clear(y)
		}
		err := checkFinite(y)
		if err == nil {
			err = s.local.Project(node, y)
		}
		if err != nil {
			return fmt.Errorf("node %d: %w", node, err)
		}
	}
	return nil
}

func checkSizes(z, h []float64, nodes, width int) error {
	if len(z) != nodes*width || h != nil && len(h) != nodes {
		return fmt.Errorf("cannot project %d numbers with %d weights onto %d nodes of %d", len(z), len(h), nodes, width)
	}
	return nil
}

// surface is a coupled set. It checks its input and hands it to a solver in the layout's order, with
// weights of at most 1.
type surface struct {
	*layout
	solver Set
	z, h   []float64
}

func (s *surface) Project(z, h []float64) error {
	if err := checkSizes(z, h, len(s.nodes), 1); err != nil {
		return err
	}
	ordered, sum := s.z[:len(s.nodes)], 0.0
	for i, node := range s.nodes {
		ordered[i] = z[node]
		sum += z[node]
	}
	if h != nil {
		var err error
		if h, err = s.arrangeWeights(h); err != nil {
			return err
		}
	}
	if !finite(sum) {
		if err := checkFinite(ordered); err != nil {
			return err
		}
	}
	if err := s.solver.Project(ordered, h); err != nil {
		return err
	}
	for i, node := range s.nodes {
		z[node] = ordered[i]
	}
	return nil
}

// arrangeWeights also gives each node of weight 0 the value of one before or after it that has weight.
func (s *surface) arrangeWeights(h []float64) ([]float64, error) {
	for node, weight := range h {
		if !finite(weight) || weight < 0 {
			return nil, fmt.Errorf("cannot project: the weight of node %d is %v", node, weight)
		}
	}
	if s.h == nil {
		s.h = make([]float64, len(h))
	}
	heaviest, known := magnitude(h), 0.0
	if heaviest == 0 {
		clear(s.z)
		return nil, nil
	}
	for i, node := range s.nodes {
		if s.h[i] = h[node] / heaviest; s.h[i] > 0 {
			known = s.z[i]
		}
	}
	for i := len(s.h) - 1; i >= 0; i-- {
		if s.h[i] > 0 {
			known = s.z[i]
		}
		s.z[i] = known
	}
	return s.h, nil
}
