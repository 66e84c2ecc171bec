package constraint

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/driftmap/driftmap/pkg/space"
)

// maxCoupledNodes caps a grid that is projected as a whole.
const maxCoupledNodes = 1 << 22

// coupling is the constraints that tie nodes together.
type coupling struct {
	hasMass bool
	total   float64 // the sum over the nodes that gives the mass
	shapes  []shape
}

// shape keeps the differences along an axis, taken with these coefficients, from being negative.
type shape struct {
	setting      string
	axis         int
	coefficients []float64
}

func (s shape) curved() bool     { return len(s.coefficients) == 3 }
func (s shape) decreasing() bool { return !s.curved() && s.coefficients[0] > 0 }

func (f *Feasible) addCoupling(spec Spec) error {
	for _, kind := range []struct {
		setting      string
		fields       []string
		coefficients []float64
	}{
		{"increasing", spec.Increasing, []float64{-1, 1}},
		{"decreasing", spec.Decreasing, []float64{1, -1}},
		{"concave", spec.Concave, []float64{-1, 2, -1}},
		{"convex", spec.Convex, []float64{1, -2, 1}},
	} {
		for _, field := range slices.Compact(slices.Sorted(slices.Values(kind.fields))) {
			if err := f.addShape(shape{setting: kind.setting, coefficients: kind.coefficients}, field); err != nil {
				return err
			}
		}
	}
	if len(f.shapes) > 0 {
		if err := f.checkCoupled(f.shapes[len(f.shapes)-1].setting, "no surface of this shape fits within the bounds of the regions; loosen them or drop the shape"); err != nil {
			return err
		}
	}
	if spec.Mass == nil {
		return nil
	}
	return f.addMass(*spec.Mass)
}

func (f *Feasible) checkGrid(setting string) error {
	if f.space.IsMap() {
		return refuse(setting, "needs axes; a map covers the whole world, and is never projected as one")
	}
	nodes := 1.0
	for _, cells := range f.space.Whole().Size {
		nodes *= float64(cells)
	}
	if nodes > maxCoupledNodes {
		return refuse(setting, "ties all %.0f nodes together, and at most %d can be; use fewer cells", nodes, maxCoupledNodes)
	}
	return nil
}

func (f *Feasible) addShape(s shape, field string) (err error) {
	if err := f.checkGrid(s.setting); err != nil {
		return err
	}
	if len(f.bounds.lo) > 1 {
		return refuse(s.setting, "applies to a density or to one value, not %d; give each value a layer of its own", len(f.bounds.lo))
	}
	if s.axis, err = axisOf(s.setting, field, f.space); err == nil {
		f.shapes = append(f.shapes, s)
	}
	return err
}

func (f *Feasible) addMass(mass float64) error {
	if !f.density {
		return refuse("mass", "applies to a density; remove it or the layer's values")
	}
	if err := f.checkGrid("mass"); err != nil {
		return err
	}
	if !finite(mass) || mass <= 0 {
		return refuse("mass", "must be a positive number, not %v", mass)
	}
	volume := f.space.CellVolume(space.Node{})
	f.hasMass, f.total = true, mass/volume
	bounds := f.newLayout().bounds
	if least := floats.Sum(bounds.lo); least > f.total*(1+rounding) {
		return refuse("mass", "the lower bounds alone give a mass of %.6g, above %v, so nothing is feasible; lower min or raise mass", least*volume, mass)
	}
	if most := floats.Sum(bounds.hi); most < f.total*(1-rounding) {
		return refuse("mass", "the upper bounds allow a mass of %.6g at most, below %v, so nothing is feasible; raise max or lower mass", most*volume, mass)
	}
	return f.checkCoupled("mass", "no surface of the given shape within the bounds has this mass; loosen the bounds or change mass")
}

// checkCoupled refuses a set that is empty, or too large to project onto.
func (f *Feasible) checkCoupled(setting, emptiness string) error {
	l := f.newLayout()
	if l.bounds.crossed() {
		return refuse(setting, "%s", emptiness)
	}
	if l.ordered() {
		return nil
	}
	if work := l.factorWork(); work > maxFactorWork {
		return refuse(setting, "this grid is %.2g times too costly for concave or convex with shapes along several axes; use fewer cells", work/maxFactorWork)
	}
	lo, hi := floats.Max(l.bounds.lo), floats.Min(l.bounds.hi)
	level := clamp(0, lo, hi)
	if f.hasMass {
		level = f.total / float64(len(l.nodes))
	}
	if lo <= level && level <= hi {
		return nil // a constant has every shape
	}
	err := f.Surface().Project(repeated(level, len(l.nodes)), nil)
	if errors.Is(err, errEmpty) {
		return refuse(setting, "%s", emptiness)
	} else if err != nil {
		return refuse(setting, "%s (%v)", emptiness, err)
	}
	return nil
}
