package constraint

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/driftmap/driftmap/pkg/space"
)

// Set is a closed convex set of surfaces. Implement it to supply a constraint of your own.
type Set interface {
	// Project replaces z by the point x of the set that minimises Σ h[i]·(x[i] − z[i])², which is
	// equation (32) on a grid. A nil h weighs all nodes equally. After an error z is unspecified.
	Project(z, h []float64) error
}

// ErrNotConverged is wrapped by the error of a projection that did not reach the nearest point.
var ErrNotConverged = errors.New("the projection did not converge")

// errEmpty is a solver's proof that no point is feasible. Compile rules it out, up to rounding.
var errEmpty = fmt.Errorf("%w: no point meets all the constraints", ErrNotConverged)

// Error is what Compile finds wrong with a Spec.
type Error struct {
	// Setting is the path of the setting at fault, such as "mass" or "regions[1].min".
	Setting string
	// Problem gives the cause and the fix.
	Problem string
}

func (e *Error) Error() string { return e.Setting + ": " + e.Problem }

func refuse(setting, format string, args ...any) error {
	return &Error{Setting: setting, Problem: fmt.Sprintf(format, args...)}
}

// Feasible is the non-empty intersection of a Spec's constraints on a space. It is immutable and
// safe for concurrent use.
type Feasible struct {
	space   *space.Space
	density bool
	bounds  limits // at every node
	regions []region
	raised  []space.Box
	relations
	coupling
}

// Compile checks spec and prepares its projections, for a regression with the given number of
// values, or for a density if that is 0. An impossible combination or an empty set is an *Error.
func Compile(spec Spec, s *space.Space, values int) (*Feasible, error) {
	f := &Feasible{space: s, density: values == 0}
	var err error
	if f.bounds, err = newLimits("", spec.Min, spec.Max, max(1, values)); err != nil {
		return nil, err
	}
	if f.density {
		if f.bounds.hi[0] < 0 {
			return nil, refuse("max", "a density is never negative, so max cannot be %v", f.bounds.hi[0])
		}
		f.bounds.lo[0] = max(f.bounds.lo[0], 0)
	}
	for _, stage := range []func(Spec) error{f.addRelations, f.addRegions, f.addCoupling} {
		if err := stage(spec); err != nil {
			return nil, err
		}
	}
	return f, nil
}

// Coupled reports whether a mass or a shape ties nodes together, so that only Surface projects
// onto the whole set.
func (f *Feasible) Coupled() bool { return f.hasMass || len(f.shapes) > 0 }

// Free reports whether nothing is constrained, except that a density is not negative.
func (f *Feasible) Free() bool {
	floor := math.Inf(-1)
	if f.density {
		floor = 0
	}
	for i, lo := range f.bounds.lo {
		if lo > floor || !math.IsInf(f.bounds.hi[i], 1) {
			return false
		}
	}
	return len(f.regions) == 0 && f.unrelated() && !f.Coupled()
}

// Raised returns boxes, which may overlap, that cover every node at which a density's lower bound
// is positive. It is empty for a regression. The caller must not change it.
func (f *Feasible) Raised() []space.Box { return f.raised }

// limits are a lower and an upper bound for each value, infinite where there is none.
type limits struct{ lo, hi []float64 }

func newLimits(prefix string, lo, hi []float64, width int) (l limits, err error) {
	if l.lo, err = perValue(prefix+"min", lo, width, math.Inf(-1)); err != nil {
		return l, err
	}
	if l.hi, err = perValue(prefix+"max", hi, width, math.Inf(1)); err != nil {
		return l, err
	}
	for i := range width {
		if l.lo[i] > l.hi[i] {
			return l, refuse(prefix+"min", "min (%v) is above max (%v), so nothing is feasible; lower min or raise max", l.lo[i], l.hi[i])
		}
	}
	return l, nil
}

func perValue(setting string, given []float64, width int, absent float64) ([]float64, error) {
	if len(given) > 1 && len(given) != width {
		return nil, refuse(setting, "has %d numbers for %d value(s); give one number, or one per value", len(given), width)
	}
	numbers := repeated(absent, width)
	if len(given) == 0 {
		return numbers, nil
	}
	for i := range numbers {
		numbers[i] = given[i%len(given)]
		if !finite(numbers[i]) && numbers[i] != absent {
			return nil, refuse(setting, "must be a finite number, not %v", numbers[i])
		}
	}
	return numbers, nil
}

// tiled returns a copy that holds the limits count times over.
func (l limits) tiled(count int) limits {
	return limits{slices.Repeat(l.lo, count), slices.Repeat(l.hi, count)}
}

func (l limits) part(start, length int) limits {
	return limits{l.lo[start : start+length], l.hi[start : start+length]}
}

func (l limits) tighten(other limits) {
	for i := range l.lo {
		l.lo[i], l.hi[i] = max(l.lo[i], other.lo[i]), min(l.hi[i], other.hi[i])
	}
}

func (l limits) crossed() bool {
	for i, lo := range l.lo {
		if lo > l.hi[i] {
			return true
		}
	}
	return false
}

func (l limits) clamp(x []float64) {
	for i, v := range x {
		x[i] = clamp(v, l.lo[i], l.hi[i])
	}
}
