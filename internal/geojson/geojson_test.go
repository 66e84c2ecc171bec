package geojson

import (
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestPolygonsInEveryWrapping(t *testing.T) {
	const (
		rings    = `[[[0,0,9],[190,0,9],[4,4,9],[0,0,9]], [[2,1],[3,1],[3,2],[2,1]]]`
		geometry = `{"type": "Polygon", "coordinates": ` + rings + `}`
		feature  = `{"type": "Feature", "geometry": ` + geometry + `}`
	)
	want := []polygon{{{{0, 0}, {190, 0}, {4, 4}, {0, 0}}, {{2, 1}, {3, 1}, {3, 2}, {2, 1}}}}
	for _, text := range []string{
		geometry,
		"\ufeff" + feature,
		`{"type": "MultiPolygon", "coordinates": [` + rings + `, []]}`,
		`{"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": null}, ` + feature + `]}`,
		`{"type": "GeometryCollection", "geometries": [{"type": "Point", "coordinates": [1, 2]}, ` + geometry + `]}`,
	} {
		got, err := Polygons([]byte(text))
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", text, err, diff)
		}
	}
}
