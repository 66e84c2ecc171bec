package constraint_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/space"
)

var trials = flag.Int("trials", 200, "random sets in each property test")

func randomGrid(t *testing.T, random *rand.Rand) *space.Space {
	dims := 1 + random.IntN(2)*random.IntN(4)
	cells := make([]int, dims)
	for i := range cells {
		cells[i] = 1 + random.IntN([]int{30, 7, 4, 3}[dims-1])
	}
	return grid(t, cells...)
}

// randomBounds are round numbers, so that bounds often tie and sets often have no interior.
func randomBounds(random *rand.Rand) (lo, hi []float64) {
	low := float64(random.IntN(5)-1) / 4
	if random.IntN(2) == 0 {
		lo = []float64{low}
	}
	if random.IntN(2) == 0 {
		hi = []float64{low + float64(random.IntN(8))/4}
	}
	return lo, hi
}

func randomShapes(random *rand.Rand, s *space.Space, density bool) (spec constraint.Spec) {
	spec.Min, spec.Max = randomBounds(random)
	curved := random.IntN(2) == 0
	for _, field := range fields[:s.Dims()] {
		for i, list := range []*[]string{&spec.Increasing, &spec.Decreasing, &spec.Concave, &spec.Convex} {
			if random.IntN(3) == 0 && (curved || i == 0 || i == 1 && !slices.Contains(spec.Increasing, field)) {
				*list = append(*list, field)
			}
		}
	}
	for range random.IntN(4) {
		axis := random.IntN(s.Dims())
		from := random.Float64() * s.Axis(axis).Max
		region := constraint.Region{Box: map[string][2]float64{fields[axis]: {from, from + 3*random.Float64()}}, Outside: random.IntN(5) == 0}
		if region.Min, region.Max = randomBounds(random); region.Min != nil || region.Max != nil {
			spec.Regions = append(spec.Regions, region)
		}
	}
	if density && random.IntN(3) > 0 {
		spec.Mass = new(float64(s.Whole().Len()*(1+random.IntN(4))) / 4)
	}
	return spec
}

func randomSurface(random *rand.Rand, size int) []float64 {
	z, noise, phase := make([]float64, size), float64(random.IntN(3))/2, 6*random.Float64()
	for i := range z {
		z[i] = max(-0.25, math.Sin(phase+7*float64(i)/float64(size))+noise*random.NormFloat64())
	}
	return z
}

func randomWeights(random *rand.Rand, size int, decades float64) []float64 {
	h := make([]float64, size)
	for i := range h {
		h[i] = math.Pow(10, -decades*random.Float64())
	}
	return h
}

func project(t testing.TB, set constraint.Set, z, h []float64) []float64 {
	t.Helper()
	x := slices.Clone(z)
	if err := set.Project(x, h); err != nil {
		t.Fatal(err)
	}
	return x
}

// forRandomSets checks that Compile refuses just the empty sets, and hands on the others.
func forRandomSets(t *testing.T, check func(*testing.T, *rand.Rand, *constraint.Feasible, polyhedron, int)) {
	for seed := range *trials {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random := seeded(seed)
			s, values := randomGrid(t, random), random.IntN(2)
			spec := randomShapes(random, s, values == 0)
			p := surfacePolyhedron(spec, s, values == 0)
			f, err := constraint.Compile(spec, s, values)
			if empty := p.empty(s.Whole().Len()); empty != (err != nil) {
				t.Fatalf("empty is %v, but Compile returned %v for %+v", empty, err, spec)
			}
			if err == nil {
				check(t, random, f, p, s.Whole().Len())
			}
			if t.Failed() {
				t.Logf("%v cells, %+v", s.Whole().Size, spec)
			}
		})
	}
}

func TestSurfaceIsFeasibleIdempotentAndNearest(t *testing.T) {
	forRandomSets(t, func(t *testing.T, random *rand.Rand, f *constraint.Feasible, p polyhedron, size int) {
		set := f.Surface()
		for _, h := range [][]float64{nil, nil, randomWeights(random, size, 4), nil} {
			z := randomSurface(random, size)
			x := project(t, set, z, h)
			if violation := p.violation(x); violation > 1e-11 {
				t.Errorf("infeasible by %g", violation)
			}
			if moved := floats.Distance(x, project(t, set, x, h), math.Inf(1)); moved > 1e-10 {
				t.Errorf("a second projection moved it by %g", moved)
			}
			if h == nil {
				h = ones(size)
			}
			if gap := p.optimalityGap(x, z, h); gap > 1e-9 {
				t.Errorf("up to %g from the nearest point", gap)
			}
		}
	})
}

// With such weights no certificate can be computed in float64, so this uses what defines the nearest
// point x: Σ h·(z − x)·(y − x) ≤ 0 for every feasible y.
func TestSurfaceWithExtremeAndZeroWeights(t *testing.T) {
	forRandomSets(t, func(t *testing.T, random *rand.Rand, f *constraint.Feasible, p polyhedron, size int) {
		set, z, h := f.Surface(), randomSurface(random, size), randomWeights(random, size, float64(1+random.IntN(30)))
		given := slices.Clone(z)
		for i := range h {
			if random.IntN(4) == 0 {
				h[i], given[i] = 0, math.NaN()
			}
		}
		x := project(t, set, given, h)
		if violation := p.violation(x); !(violation <= 1e-9) {
			t.Errorf("infeasible by %g", violation)
		}
		for range 5 {
			y, slope := project(t, set, z, randomWeights(random, size, 6)), 0.0
			for i := range x {
				slope += h[i] * (z[i] - x[i]) * (y[i] - x[i])
			}
			if slope > 1e-9*floats.Max(h) {
				t.Errorf("the distance falls at a rate of %g towards another feasible point", slope/floats.Max(h))
			}
		}
	})
}

func TestInteriorPointAgreesWithActiveSet(t *testing.T) {
	forRandomSets(t, func(t *testing.T, random *rand.Rand, f *constraint.Feasible, p polyhedron, size int) {
		set := f.InteriorSurface()
		if set == nil {
			return
		}
		for _, h := range [][]float64{ones(size), randomWeights(random, size, 3), randomWeights(random, size, 12)} {
			z := randomSurface(random, size)
			x, want, squared := project(t, set, z, h), project(t, f.Surface(), z, h), 0.0
			for i := range x {
				squared += h[i] * (x[i] - want[i]) * (x[i] - want[i])
			}
			if rms := math.Sqrt(squared / floats.Sum(h)); rms > 1e-7*max(1, floats.Norm(z, math.Inf(1))) {
				t.Errorf("the methods differ by %g", rms)
			}
			if violation := p.violation(x); violation > 1e-10 {
				t.Errorf("infeasible by %g", violation)
			}
		}
	})
}
