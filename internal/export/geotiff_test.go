package export_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os/exec"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/driftmap/driftmap/internal/atlastest"
	"github.com/driftmap/driftmap/internal/export"
	"github.com/driftmap/driftmap/internal/testenv"
)

// gdal runs one of GDAL's programs, which must have no complaint.
func gdal(t *testing.T, input, program string, args ...string) []byte {
	t.Helper()
	var complaints bytes.Buffer
	command := exec.CommandContext(t.Context(), testenv.Tool(t, program), args...)
	command.Stdin, command.Stderr = strings.NewReader(input), &complaints
	output, err := command.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("%s: %v\n%s", program, err, &complaints)
	}
	return output
}

// locate asks GDAL for the bands' values at places, in the coordinates that the flag names.
func locate(t *testing.T, path, flag string, places [][2]float64) []float64 {
	t.Helper()
	var input strings.Builder
	for _, place := range places {
		fmt.Fprintln(&input, place[0], place[1])
	}
	var values []float64
	for field := range strings.FieldsSeq(string(gdal(t, input.String(), "gdallocationinfo", "-valonly", flag, path))) {
		values = append(values, number(t, field))
	}
	return values
}

var gdalPrecision = cmpopts.EquateApprox(1e-14, 0) // it prints 15 digits

func TestGDALFindsEveryNodeOfAMapInItsPlace(t *testing.T) {
	t.Parallel()
	records := []record{{"lon": -73.98, "lat": 60.75, "y": -4}, {"lon": -73.981, "lat": 60.752, "y": 0}, {"lon": -72, "lat": 59, "y": 0}}
	for name, c := range map[string]struct {
		settings string
		records  []record
		empty    [2]float64
	}{
		"density":      {cityMap, records, [2]float64{-73, 60}},
		"regression":   {cityMap + ", values: [y]", records, [2]float64{-73, 60}},
		"antimeridian": {cityMap, []record{{"lon": 179.9995, "lat": -17}, {"lon": 170, "lat": 50}}, [2]float64{0, 0}},
	} {
		atlas := atlastest.Fit(t, c.settings, c.records...)
		places, want := [][2]float64{c.empty}, []float64{math.NaN(), math.NaN()}
		for i, row := range table(t, atlas, export.Options{})[1:] {
			// Going nearly to a corner of the pixel shows a shift of half a pixel either way.
			lat := number(t, row[1])
			offset := 0.49 * 360 / (256 << 10) * float64(1-2*(i%2))
			places = append(places, [2]float64{number(t, row[0]) + offset, lat + offset*math.Cos(lat*math.Pi/180)})
			want = append(want, number(t, row[2]), number(t, row[3]))
		}
		equal(t, name, locate(t, written(t, atlas, "a.tif", export.Options{}), "-wgs84", places), want, gdalPrecision, cmpopts.EquateNaNs())
	}
}

func TestGDALReadsGridsInTheirOwnUnits(t *testing.T) {
	t.Parallel()
	formula := func(p []float64) float64 { return 1000*p[len(p)-1] + 10*p[1] + p[0] }
	atlas := atlastest.Of(t, atlastest.Painted(t, plane, formula)...)
	places := [][2]float64{{-29.9, 0.25}, {29.9, 139.75}, {21.1, 11.75}, {21.3, 12.25}}
	var want []float64
	for _, place := range places {
		want = append(want, formula(place[:]))
	}
	equal(t, "plane", locate(t, written(t, atlas, "a.tiff", export.Options{Column: "density"}), "-geoloc", places), want, gdalPrecision)

	atlas = atlastest.Of(t, atlastest.Painted(t, cube, formula)...)
	path := written(t, atlas, "a.TIF", export.Options{Column: "density", At: []string{"b=4.2"}})
	equal(t, "slice", locate(t, path, "-geoloc", [][2]float64{{6.5, 2.5}}), []float64{2551.5})
}

func TestGDALReadsNamesAndNoData(t *testing.T) {
	t.Parallel()
	const key, field = `</Item><script>&amp;"`, "a.b *> &lt;"
	atlas := atlastest.Fit(t, cityMap+`, key: k, values: ["`+field+`"]`, record{"k": key, "lon": 1, "lat": 1, field: 2})
	var info struct {
		Metadata map[string]map[string]string
		Bands    []struct{ Description, Type, NoDataValue, Unit string }
	}
	must(t, json.Unmarshal(gdal(t, "", "gdalinfo", "-json", written(t, atlas, "a.tif", export.Options{})), &info))
	equal(t, "key", info.Metadata[""]["key"], key)
	equal(t, "time", info.Metadata[""]["as_of"], "1970-01-01T00:00:00Z")
	equal(t, "bands", fmt.Sprintf("%q", info.Bands), `[{"a.b *> &lt;" "Float64" "NaN" ""} {"support" "Float64" "NaN" "observations"}]`)
}
