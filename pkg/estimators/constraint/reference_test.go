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

// halfSpace is normal·x ≥ bound. Tests restate every Spec as these, sharing no code with the package.
type halfSpace struct {
	normal []float64
	bound  float64
}

type polyhedron []halfSpace

func (p *polyhedron) between(normal []float64, lo, hi float64) {
	if !math.IsInf(lo, 0) {
		*p = append(*p, halfSpace{normal, lo})
	}
	if !math.IsInf(hi, 0) {
		*p = append(*p, halfSpace{floats.ScaleTo(slices.Clone(normal), -1, normal), -hi})
	}
}

func (p polyhedron) violation(x []float64) (worst float64) {
	for _, half := range p {
		worst = max(worst, (half.bound-floats.Dot(half.normal, x))/floats.Norm(half.normal, 2))
	}
	return worst
}

// optimalityGap certifies x as the nearest point to z. It is the least ‖x − z − H⁻¹Σλ·normal‖_h over
// λ ≥ 0 on the half-spaces that are tight at x, which bounds the h-distance from x to the answer.
func (p polyhedron) optimalityGap(x, z, h []float64) float64 {
	target := make([]float64, len(x))
	for i := range x {
		target[i] = math.Sqrt(h[i]) * (x[i] - z[i])
	}
	var columns [][]float64
	for _, half := range p {
		if floats.Dot(half.normal, x)-half.bound <= 1e-9*floats.Norm(half.normal, 2) {
			column := slices.Clone(half.normal)
			for i := range column {
				column[i] /= math.Sqrt(h[i])
			}
			columns = append(columns, column)
		}
	}
	return distanceToCone(columns, target)
}

// empty applies Farkas' lemma: no point is feasible just if the half-spaces add up to 0 ≥ 1.
func (p polyhedron) empty(size int) bool {
	var columns [][]float64
	for _, half := range p {
		columns = append(columns, append(slices.Clone(half.normal), half.bound))
	}
	return distanceToCone(columns, append(make([]float64, size), 1)) < 1e-8
}

// distanceToCone is Lawson and Hanson's non-negative least squares.
func distanceToCone(columns [][]float64, target []float64) float64 {
	for _, column := range columns {
		floats.Scale(1/floats.Norm(column, 2), column)
	}
	var used [][]float64
	var weights []float64
	residual := slices.Clone(target)
	for range 20 * len(target) {
		best, gain := -1, 1e-14*(floats.Norm(target, 2)+floats.Sum(weights))
		for j, column := range columns {
			if dot := floats.Dot(column, residual); dot > gain {
				best, gain = j, dot
			}
		}
		if best < 0 || len(used) == len(target) {
			break
		}
		used, weights = fitPositive(append(used, columns[best]), append(weights, 0), target)
		copy(residual, target)
		for j, column := range used {
			floats.AddScaled(residual, -weights[j], column)
		}
	}
	return floats.Norm(residual, 2)
}

func fitPositive(used [][]float64, weights, target []float64) ([][]float64, []float64) {
	for len(used) > 0 {
		fit := leastSquares(used, target)
		blocking, step := -1, 1.0
		for j, weight := range weights {
			if v := fit[j]; v < 0 && weight/(weight-v) < step {
				blocking, step = j, weight/(weight-v)
			}
		}
		for j := range weights {
			weights[j] = max(0, weights[j]+step*(fit[j]-weights[j]))
		}
		if blocking < 0 {
			break
		}
		used, weights = slices.Delete(used, blocking, blocking+1), slices.Delete(weights, blocking, blocking+1)
	}
	return used, weights
}

// leastSquares is modified Gram–Schmidt, with the target as a last column.
func leastSquares(columns [][]float64, target []float64) []float64 {
	count := len(columns)
	var q, r [][]float64
	for _, column := range append(columns[:count:count], target) {
		column, shares := slices.Clone(column), make([]float64, len(q)+1)
		for i, basis := range q {
			shares[i] = floats.Dot(basis, column)
			floats.AddScaled(column, -shares[i], basis)
		}
		shares[len(q)] = floats.Norm(column, 2)
		q, r = append(q, floats.ScaleTo(column, 1/shares[len(q)], column)), append(r, shares)
	}
	fit := r[count][:count]
	for j := count - 1; j >= 0; j-- {
		fit[j] /= r[j][j]
		floats.AddScaled(fit[:j], -fit[j], r[j][:j])
	}
	return fit
}

var fields = []string{"a", "b", "c", "d"}

// grid has cells of size 1, so node i lies at i + ½.
func grid(t testing.TB, cells ...int) *space.Space {
	t.Helper()
	axes := make([]space.Axis, len(cells))
	for i, count := range cells {
		axes[i] = space.Axis{Field: fields[i], Max: float64(count), Cells: count}
	}
	s, err := space.NewGrid(axes, nil)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func compile(t testing.TB, spec constraint.Spec, s *space.Space, values int) *constraint.Feasible {
	t.Helper()
	f, err := constraint.Compile(spec, s, values)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 3)) }

func ones(size int) []float64 { return slices.Repeat([]float64{1}, size) }

func unit(size, i int) []float64 {
	v := make([]float64, size)
	v[i] = 1
	return v
}

func numberOr(list []float64, i int, absent float64) float64 {
	if len(list) == 0 {
		return absent
	}
	return list[i%len(list)]
}

// surfacePolyhedron restates a Spec of one value on a grid.
func surfacePolyhedron(spec constraint.Spec, s *space.Space, density bool) (p polyhedron) {
	whole, inf := s.Whole(), math.Inf(1)
	for i, node := range whole.Nodes() {
		lo, hi := numberOr(spec.Min, 0, -inf), numberOr(spec.Max, 0, inf)
		if density {
			lo = max(lo, 0)
		}
		for _, region := range spec.Regions {
			inside := true
			for field, ends := range region.Box {
				at := float64(node[slices.Index(fields, field)]) + 0.5
				inside = inside && ends[0] <= at && at <= ends[1]
			}
			if inside != region.Outside {
				lo, hi = max(lo, numberOr(region.Min, 0, -inf)), min(hi, numberOr(region.Max, 0, inf))
			}
		}
		p.between(unit(whole.Len(), i), lo, hi)
		differences := func(along []string, coefficients ...float64) {
			for _, field := range along {
				axis, at, normal := slices.Index(fields, field), node, make([]float64, whole.Len())
				if node[axis]+len(coefficients) > whole.Size[axis] {
					continue
				}
				for _, coefficient := range coefficients {
					normal[whole.Index(at)] = coefficient
					at[axis]++
				}
				p.between(normal, 0, inf)
			}
		}
		differences(spec.Increasing, -1, 1)
		differences(spec.Decreasing, 1, -1)
		differences(spec.Convex, 1, -2, 1)
		differences(spec.Concave, -1, 2, -1)
	}
	if spec.Mass != nil {
		p.between(ones(whole.Len()), *spec.Mass, *spec.Mass)
	}
	return p
}
