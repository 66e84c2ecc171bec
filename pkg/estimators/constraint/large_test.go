package constraint_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/space"
)

var a, ab, abc = fields[:1], fields[:2], fields[:3]

type workload struct {
	name  string
	cells []int
	spec  constraint.Spec
}

var workloads = []workload{
	{"256/mass", []int{256}, constraint.Spec{Mass: new(64.0)}},
	{"256/mass+decreasing", []int{256}, constraint.Spec{Mass: new(64.0), Decreasing: a}},
	{"256/convex", []int{256}, constraint.Spec{Convex: a}},
	{"256/mass+decreasing+convex", []int{256}, constraint.Spec{Mass: new(64.0), Decreasing: a, Convex: a}},
	{"256/mass+concave", []int{256}, constraint.Spec{Mass: new(64.0), Concave: a}},
	{"2000/mass+convex", []int{2000}, constraint.Spec{Mass: new(500.0), Convex: a}},
	{"5000/convex", []int{5000}, constraint.Spec{Convex: a}},
	{"64x64/decreasing", []int{64, 64}, constraint.Spec{Decreasing: ab}},
	{"64x64/mass+decreasing", []int{64, 64}, constraint.Spec{Mass: new(256.0), Decreasing: ab}},
	{"256x256/decreasing", []int{256, 256}, constraint.Spec{Decreasing: ab}},
	{"16x16x16/decreasing", []int{16, 16, 16}, constraint.Spec{Decreasing: abc}},
	{"64x64/mass+convex-along-one", []int{64, 64}, constraint.Spec{Mass: new(256.0), Convex: a}},
	{"12x12/convex", []int{12, 12}, constraint.Spec{Convex: ab}},
	{"32x32/mass+concave", []int{32, 32}, constraint.Spec{Mass: new(64.0), Concave: ab}},
	{"32x32/decreasing+convex", []int{32, 32}, constraint.Spec{Decreasing: ab, Convex: ab}},
	{"64x64/convex", []int{64, 64}, constraint.Spec{Convex: ab}},
}

// takeStep is (31) before its projection, for an exponential observation.
func takeStep(z []float64, whole space.Box, random *rand.Rand, rho float64) {
	const bandwidth = 0.04
	var at [space.MaxAxes]float64
	for axis := range at {
		at[axis] = random.ExpFloat64() / 4
	}
	for i, node := range whole.Nodes() {
		k := 1.0
		for axis, cells := range whole.Size {
			if u := ((float64(node[axis])+0.5)/float64(cells) - at[axis]) / bandwidth; math.Abs(u) > 4 && cells > 1 {
				k = 0
			} else if cells > 1 {
				k *= math.Exp(-u*u/2) / (4 * bandwidth * math.Sqrt(2*math.Pi))
			}
		}
		z[i] += rho * (k - z[i])
	}
}

// roughEstimate is a kernel estimate from a few hundred points, with empty parts.
func roughEstimate(whole space.Box, random *rand.Rand) []float64 {
	z := make([]float64, whole.Len())
	for t := range 200 {
		takeStep(z, whole, random, 1/float64(1+t))
	}
	return z
}

// BenchmarkRead is a half_life layer's projection: from cold, with equal weights or with the support.
func BenchmarkRead(b *testing.B) {
	for _, w := range workloads {
		for _, weights := range []string{"equal", "support"} {
			if weights == "support" && w.spec.Mass != nil {
				continue
			}
			b.Run(w.name+"/"+weights, func(b *testing.B) {
				s, random, values := grid(b, w.cells...), seeded(1), 0
				z, h := roughEstimate(s.Whole(), random), []float64(nil)
				if weights == "support" {
					h, values = roughEstimate(s.Whole(), random), 1
				}
				f := compile(b, w.spec, s, values)
				for b.Loop() {
					project(b, f.Surface(), z, h)
				}
			})
		}
	}
}

// BenchmarkStep is a step layer's projection, each from the one before.
func BenchmarkStep(b *testing.B) {
	for _, w := range workloads {
		b.Run(w.name, func(b *testing.B) {
			s, random := grid(b, w.cells...), seeded(1)
			set := compile(b, w.spec, s, 0).Surface()
			z := project(b, set, roughEstimate(s.Whole(), random), nil)
			for b.Loop() {
				takeStep(z, s.Whole(), random, 0.01)
				if err := set.Project(z, nil); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestLongAxesStayExactFromStepToStep(t *testing.T) {
	for _, w := range workloads[:5] {
		s, random := grid(t, w.cells...), seeded(2)
		f, p := compile(t, w.spec, s, 0), surfacePolyhedron(w.spec, s, true)
		warm, x, z := f.Surface(), make([]float64, s.Whole().Len()), []float64(nil)
		for step := range *trials / 20 {
			z = x
			takeStep(z, s.Whole(), random, max(0.01, 1/float64(1+step)))
			if x = project(t, warm, z, nil); p.violation(x) > 1e-11 {
				t.Fatalf("%s: step %d is infeasible by %g", w.name, step, p.violation(x))
			}
		}
		if distance := floats.Distance(x, project(t, f.Surface(), z, nil), math.Inf(1)); distance > 1e-10 {
			t.Errorf("%s: warm and cold starts differ by %g", w.name, distance)
		}
	}
}

// A surface that is constant along one axis projects to the projection of its profile, which a
// different algorithm finds.
func TestLargeSheetsAgreeWithTheirProfiles(t *testing.T) {
	const cells = 24
	profile := roughEstimate(grid(t, cells).Whole(), seeded(3))
	for _, c := range []struct{ sheet, line constraint.Spec }{
		{constraint.Spec{Decreasing: ab}, constraint.Spec{Decreasing: a}},
		{constraint.Spec{Concave: ab, Mass: new(5.0 * cells)}, constraint.Spec{Concave: a, Mass: new(5.0)}},
	} {
		got := project(t, compile(t, c.sheet, grid(t, cells, cells), 0).Surface(), slices.Repeat(profile, cells), nil)
		want := project(t, compile(t, c.line, grid(t, cells), 0).Surface(), profile, nil)
		if distance := floats.Distance(got, slices.Repeat(want, cells), math.Inf(1)); distance > 1e-8 {
			t.Errorf("%+v is off by %g", c.sheet, distance)
		}
	}
}
