package constraint_test

import (
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/space"
)

func TestCompileNamesTheSettingAtFault(t *testing.T) {
	type spec = constraint.Spec
	type regions = []constraint.Region
	n := func(numbers ...float64) []float64 { return numbers }
	along := func(from, to float64) map[string][2]float64 { return map[string][2]float64{"a": {from, to}} }
	line, earth := grid(t, 10), world(t, 14)
	for _, c := range []struct {
		setting, cause string
		space          *space.Space
		values         int
		spec           spec
	}{
		{"min", "above max", line, 0, spec{Min: n(2), Max: n(1)}},
		{"min", "2 numbers for 3", line, 3, spec{Min: n(1, 2)}},
		{"min", "whole world", earth, 0, spec{Min: n(1)}},
		{"max", "never negative", line, 0, spec{Max: n(-1)}},
		{"max", "finite", line, 1, spec{Max: n(math.NaN())}},
		{"norm", "regression", line, 0, spec{Norm: new(1.0)}},
		{"norm", "longer than", line, 2, spec{Norm: new(1.0), Min: n(0.8)}},
		{"simplex", "sum to 1", line, 2, spec{Simplex: new(1.0), Max: n(0.4)}},
		{"linear[0]", "constrains nothing", line, 1, spec{Linear: []constraint.Linear{{Coefficients: n(1)}}}},
		{"linear[0].coefficients", "not all 0", line, 2, spec{Linear: []constraint.Linear{{Coefficients: n(0, 0), Min: new(1.0)}}}},
		{"linear[1]", "nothing is feasible", line, 2, spec{Linear: []constraint.Linear{{Coefficients: n(1, 1), Min: new(1.0)}, {Coefficients: n(2, 2), Max: new(1.0)}}}},
		{"mass", "density", line, 1, spec{Mass: new(1.0)}},
		{"mass", "needs axes", earth, 0, spec{Mass: new(1.0)}},
		{"mass", "0.5 at most", line, 0, spec{Mass: new(1.0), Max: n(0.05)}},
		{"mass", "mass of 5.5", line, 0, spec{Mass: new(1.0), Increasing: a, Regions: regions{{Box: along(5, 6), Min: n(1.1)}}}},
		{"mass", "given shape", line, 0, spec{Mass: new(2.0), Concave: a, Regions: regions{{Box: along(5, 6), Min: n(1)}}}},
		{"mass", "fewer cells", grid(t, 1<<30, 1<<30, 1<<30), 0, spec{Mass: new(1.0)}},
		{"increasing", "not an axis", line, 0, spec{Increasing: []string{"z"}}},
		{"convex", "one value", line, 2, spec{Convex: a}},
		{"convex", "fewer cells", grid(t, 300, 300), 1, spec{Convex: ab}},
		{"concave", "fits within", line, 0, spec{Concave: a, Regions: regions{{Box: along(5, 6), Max: n(0)}, {Box: along(1, 2), Min: n(1)}}}},
		{"concave", "fits within", grid(t, 16, 16), 0, spec{Concave: ab, Regions: regions{{Box: along(5, 6), Max: n(0)}, {Box: along(1, 2), Min: n(1)}}}},
		{"regions[0]", "constrains nothing", line, 0, spec{Regions: regions{{Box: along(1, 2)}}}},
		{"regions[0].box", "lower end first", line, 0, spec{Regions: regions{{Box: along(2, 1), Max: n(1)}}}},
		{"regions[0].geojson", "map layer", line, 0, spec{Regions: regions{{Polygons: rectangle(0, 0, 1, 1), Max: n(1)}}}},
		{"regions[0].geojson", "WGS 84", earth, 0, spec{Regions: regions{{Polygons: rectangle(0, 0, 5e5, 4e6), Max: n(1)}}}},
		{"regions[0].min", "whole world", earth, 0, spec{Regions: regions{{Polygons: rectangle(0, 0, 1, 1), Outside: true, Min: n(1)}}}},
		{"regions[0].min", "smaller region", earth, 0, spec{Regions: regions{{Polygons: rectangle(0, 0, 9, 9), Min: n(1)}}}},
		{"regions[0]", "at a = 1.5", line, 2, spec{Norm: new(1.0), Regions: regions{{Box: along(1, 2), Min: n(1)}}}},
		{"regions[1]", "regions[0] at a = 3.5", line, 0, spec{Regions: regions{{Box: along(1, 4), Min: n(2)}, {Box: along(3, 8), Max: n(1)}}}},
		{"regions[1]", "regions[0] at lon", earth, 1, spec{Regions: regions{
			{Polygons: rectangle(0, 0, 1, 1), Min: n(2)}, {Polygons: rectangle(0.999, 0.999, 2, 2), Max: n(1)},
		}}},
	} {
		_, err := constraint.Compile(c.spec, c.space, c.values)
		var refusal *constraint.Error
		if !errors.As(err, &refusal) || refusal.Setting != c.setting || !strings.Contains(refusal.Problem, c.cause) || strings.Contains(refusal.Problem, "converge") {
			t.Errorf("want %s: …%s…, got %v", c.setting, c.cause, err)
		}
	}
}

func TestSurfaceRefusesBadInput(t *testing.T) {
	for _, spec := range []constraint.Spec{{Max: []float64{1}}, {Increasing: a}, {Convex: a, Mass: new(1.0)}} {
		set := compile(t, spec, grid(t, 3), 0).Surface()
		for _, z := range [][]float64{{1, 2}, {1, math.NaN(), 2}, {1, math.Inf(1), 2}} {
			if set.Project(z, nil) == nil {
				t.Errorf("%+v took %v", spec, z)
			}
		}
	}
}

func TestFreeAndCoupled(t *testing.T) {
	for _, c := range []struct {
		spec          constraint.Spec
		values        int
		free, coupled bool
	}{
		{constraint.Spec{}, 2, true, false},
		{constraint.Spec{Min: []float64{0}}, 0, true, false},
		{constraint.Spec{Min: []float64{0}}, 1, false, false},
		{constraint.Spec{Norm: new(1.0)}, 2, false, false},
		{constraint.Spec{Mass: new(1.0)}, 0, false, true},
	} {
		if f := compile(t, c.spec, grid(t, 3), c.values); f.Free() != c.free || f.Coupled() != c.coupled {
			t.Errorf("%+v: Free %v, Coupled %v", c, f.Free(), f.Coupled())
		}
	}
}
