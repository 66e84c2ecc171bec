package snapshot_test

import (
	"errors"
	"math"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/driftmap/driftmap/internal/atlastest"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

type record = atlastest.Record

var must = atlastest.Must

const (
	line    = "axes: [{field: x, min: 0, max: 40, cells: 40}], tile: 10, bandwidth: 1, "
	cityMap = "map: {lon: lon, lat: lat}, bandwidth: 200m, half_life: 1h"
)

func fit(t *testing.T, settings string, records ...record) *snapshot.Surface {
	t.Helper()
	return atlastest.Surface(t, atlastest.Fit(t, settings, records...))
}

func painted(t testing.TB, settings string, density func(point []float64) float64) *snapshot.Surface {
	t.Helper()
	return atlastest.Surface(t, atlastest.Of(t, atlastest.Painted(t, settings, density)...))
}

func readAll(t testing.TB, surface *snapshot.Surface, column string) []float64 {
	t.Helper()
	values := make([]float64, surface.Space().Whole().Len())
	must(t, surface.Read(column, surface.Space().Whole(), values))
	return values
}

func valuesAt(t *testing.T, surface *snapshot.Surface, point ...float64) []float64 {
	t.Helper()
	values, err := surface.At(point...)
	must(t, err)
	return values
}

// near takes a relative tolerance, or an absolute one if want is 0.
func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if want != 0 {
		tolerance *= math.Abs(want)
	}
	if !(math.Abs(got-want) <= tolerance) && !(math.IsNaN(got) && math.IsNaN(want)) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func same(t *testing.T, what string, got, want any) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(1e-9, 1e-14), cmpopts.EquateNaNs(), cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func wantError(t *testing.T, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s gave the error %v, want %v", what, got, want)
	}
}
