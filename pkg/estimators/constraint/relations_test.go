package constraint_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/driftmap/driftmap/pkg/estimators/constraint"
)

func randomRelations(random *rand.Rand, width int) (spec constraint.Spec, p polyhedron) {
	quarter := func(from, to int) float64 { return float64(from+random.IntN(to-from+1)) / 4 }
	inf := math.Inf(1)
	for i := range width * random.IntN(2) {
		spec.Min = append(spec.Min, quarter(-4, 1))
		spec.Max = append(spec.Max, []float64{inf, spec.Min[i] + quarter(0, 8)}[random.IntN(2)])
		p.between(unit(width, i), spec.Min[i], spec.Max[i])
	}
	if random.IntN(3) == 0 {
		spec.Simplex = new(quarter(0, 6))
		p.between(ones(width), *spec.Simplex, *spec.Simplex)
		for i := range width {
			p.between(unit(width, i), 0, inf)
		}
	}
	for range random.IntN(4) {
		linear, bound := constraint.Linear{Coefficients: unit(width, random.IntN(width))}, quarter(-3, 3)
		for i := range linear.Coefficients {
			linear.Coefficients[i] += float64(2 * (random.IntN(3) - 1))
		}
		switch random.IntN(4) {
		case 0:
			linear.Equals = &bound
			p.between(linear.Coefficients, bound, bound)
		case 1:
			linear.Min = &bound
			p.between(linear.Coefficients, bound, inf)
		default:
			linear.Max = &bound
			p.between(linear.Coefficients, -inf, bound)
		}
		spec.Linear = append(spec.Linear, linear)
	}
	return spec, p
}

func TestNodeIsFeasibleIdempotentAndNearest(t *testing.T) {
	s := grid(t, 1)
	for seed := range 2 * *trials {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random := seeded(seed)
			width := 1 + random.IntN(6)
			spec, p := randomRelations(random, width)
			f, err := constraint.Compile(spec, s, width)
			if empty := p.empty(width); empty != (err != nil) {
				t.Fatalf("empty is %v, but Compile returned %v", empty, err)
			} else if empty {
				return
			}
			norm := math.Inf(1)
			if random.IntN(2) == 0 {
				shortest := floats.Norm(project(t, f.Surface(), make([]float64, width), nil), 2)
				spec.Norm = new(shortest * 0.999)
				if _, err := constraint.Compile(spec, s, width); err == nil && shortest > 1e-9 {
					t.Errorf("a norm below the shortest feasible length, %v, was accepted", shortest)
				}
				norm = shortest + 0.01 + random.Float64()
				spec.Norm = &norm
			}
			set := compile(t, spec, s, width).Surface()
			for _, size := range []float64{0.3, 1, 3, 100, 1e9, 1e18, 1e100} {
				y := make([]float64, width)
				for i := range y {
					y[i] = size * random.NormFloat64()
				}
				checkNode(t, set, p, norm, y)
			}
		})
	}
}

func checkNode(t *testing.T, set constraint.Set, p polyhedron, norm float64, y []float64) {
	x := project(t, set, y, nil)
	length := floats.Norm(x, 2)
	if violation := max(p.violation(x), length-norm); !(violation <= 1e-10*max(1, length)) {
		t.Errorf("%v is infeasible by %g", x, violation)
	}
	if moved := floats.Distance(x, project(t, set, x, nil), 2); moved > 1e-10*max(1, length) {
		t.Errorf("a second projection moved %v by %g", x, moved)
	}
	if length > norm-1e-9 { // the ball's tangent stands in for it
		p = append(slices.Clone(p), halfSpace{floats.ScaleTo(slices.Clone(x), -1, x), -length * length})
	}
	if size := floats.Norm(y, 2); size < 1e4 {
		if gap := p.optimalityGap(x, y, ones(len(y))); gap > 1e-10*max(1, size) {
			t.Errorf("%v is up to %g from the point nearest to %v", x, gap, y)
		}
	}
}

func TestNodeProjectionDoesNotAllocate(t *testing.T) {
	s := grid(t, 1)
	for _, spec := range []constraint.Spec{
		{Min: []float64{-0.3}, Norm: new(0.7)},
		{Simplex: new(1.0), Max: []float64{0.5}},
		{Simplex: new(1.0), Norm: new(0.6), Linear: []constraint.Linear{{Coefficients: []float64{1, -1, 0}, Max: new(0.01)}}},
	} {
		local, y := compile(t, spec, s, 3).Local(s.Whole()), make([]float64, 3)
		allocations := testing.AllocsPerRun(10, func() {
			y[0], y[1], y[2] = 3, -2, 1
			if err := local.Project(0, y); err != nil {
				t.Fatal(err)
			}
		})
		if allocations > 0 {
			t.Errorf("%+v: %v allocations", spec, allocations)
		}
	}
}
