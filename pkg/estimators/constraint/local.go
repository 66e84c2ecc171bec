package constraint

import "github.com/driftmap/driftmap/pkg/space"

// Local is the part of a feasible set that each node decides alone, at the nodes of one box.
// It is for one goroutine at a time.
type Local struct {
	bounds    limits // for one node if all are alike, or else for each
	width     int
	projector *nodeProjector // nil if there are only bounds
}

// Local returns the bounds, regions, norm, simplex and linear constraints at the nodes of box. It
// costs time and memory by the node only where the edge of a region runs through the box.
func (f *Feasible) Local(box space.Box) *Local {
	l := &Local{bounds: f.bounds.tiled(1), width: len(f.bounds.lo)}
	if !f.unrelated() {
		l.projector = newNodeProjector(&f.relations, l.width)
	}
	var cutting []*region
	for i := range f.regions {
		switch r := &f.regions[i]; r.cover(box) {
		case coversAll:
			l.bounds.tighten(r.bounds)
		case coversSome:
			cutting = append(cutting, r)
		case coversNone:
		}
	}
	if len(cutting) == 0 {
		return l
	}
	l.bounds = l.bounds.tiled(box.Len())
	inside := make([]bool, box.Len())
	for _, r := range cutting {
		clear(inside)
		r.area.mark(box, inside)
		for node, in := range inside {
			if in != r.outside {
				l.at(node).tighten(r.bounds)
			}
		}
	}
	return l
}

// Bounds returns the lower and upper bounds, infinite where there is none: one number per value if
// all nodes are alike, and otherwise that many for each node in turn. The caller must not change them.
func (l *Local) Bounds() (lo, hi []float64) { return l.bounds.lo, l.bounds.hi }

// OnlyBounds reports whether clamping to Bounds is the whole projection.
func (l *Local) OnlyBounds() bool { return l.projector == nil }

// Project replaces the finite values y by the nearest that are feasible at a node, given by its
// index in the box. It does not allocate.
func (l *Local) Project(node int, y []float64) error {
	if l.projector == nil {
		l.at(node).clamp(y)
		return nil
	}
	if err := checkFinite(y); err != nil {
		return err
	}
	return l.projector.project(y, l.at(node))
}

func (l *Local) uniform() bool { return len(l.bounds.lo) == l.width }

func (l *Local) at(node int) limits {
	if l.uniform() {
		return l.bounds
	}
	return l.bounds.part(node*l.width, l.width)
}
