package export_test

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/driftmap/driftmap/internal/atlastest"
	"github.com/driftmap/driftmap/internal/export"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

type record = atlastest.Record

var must = atlastest.Must

const (
	line    = "axes: [{field: x, min: -2, max: 38, cells: 40}], tile: 10, bandwidth: 1, half_life: 1h"
	cityMap = "map: {lon: lon, lat: lat}, bandwidth: 200m, half_life: 1h"
	plane   = "axes: [{field: x, min: -30, max: 30, cells: 300}, {field: y, min: 0, max: 140, cells: 280}], bandwidth: 1, half_life: 1h"
	cube    = "axes: [{field: a, min: 0, max: 8, cells: 8}, {field: b, min: 0, max: 6, cells: 6}, {field: c, min: 0, max: 4, cells: 4}], bandwidth: 1, half_life: 1h"
)

// written exports to a file of that name, and returns its path.
func written(t *testing.T, atlas *snapshot.Atlas, name string, options export.Options) string {
	t.Helper()
	options.Path = filepath.Join(t.TempDir(), name)
	must(t, export.Write(t.Context(), atlas, options))
	return options.Path
}

func contents(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

func table(t *testing.T, atlas *snapshot.Atlas, options export.Options) [][]string {
	t.Helper()
	var out bytes.Buffer
	options.Stdout = &out
	must(t, export.Write(t.Context(), atlas, options))
	rows, err := csv.NewReader(&out).ReadAll()
	must(t, err)
	return rows
}

func number(t *testing.T, text string) float64 {
	t.Helper()
	value, err := strconv.ParseFloat(text, 64)
	must(t, err)
	return value
}

func equal(t *testing.T, what string, got, want any, options ...cmp.Option) {
	t.Helper()
	if diff := cmp.Diff(want, got, options...); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func TestCSVHasEveryNodeOfADensityExactly(t *testing.T) {
	atlas := atlastest.Fit(t, line, record{"x": 1.3})
	surface, want := atlastest.Surface(t, atlas), make([]float64, 40)
	must(t, surface.Read("rate", surface.Space().Whole(), want))
	rows := table(t, atlas, export.Options{})
	equal(t, "header", rows[0], []string{"x", "density", "rate"})
	equal(t, "first row", rows[1][0], "-1.5")
	equal(t, "last row", rows[40:], [][]string{{"37.5", "0", "0"}})
	for i, row := range rows[1:] {
		equal(t, "rate", number(t, row[2]), want[i])
	}
}

func TestCSVLeavesOutWhatHasNoValue(t *testing.T) {
	// A value of 0 is a value; nine nodes lie within four bandwidths.
	rows := table(t, atlastest.Fit(t, line+", values: [y]", record{"x": 8.5, "y": 0}), export.Options{})
	equal(t, "rows of a regression", len(rows), 1+9)
	equal(t, "the middle one", rows[5][:2], []string{"8.5", "0"})

	// Pixels are 152.7 m wide, so ten by ten lie within 800 m of a pixel's corner.
	rows = table(t, atlastest.Fit(t, cityMap, record{"lon": 180, "lat": 0}), export.Options{})
	equal(t, "header of a map", rows[0], []string{"lon", "lat", "density", "rate"})
	equal(t, "rows of a map", len(rows), 1+100)
	equal(t, "with other tiles", table(t, atlastest.Fit(t, cityMap+", tile: [3, 7]", record{"lon": 180, "lat": 0}), export.Options{})[37][:2], rows[37][:2])

	equal(t, "no data", table(t, atlastest.Fit(t, line), export.Options{}), [][]string{{"x", "density", "rate"}})
}

func TestCSVKeepsUsersTextAsText(t *testing.T) {
	for key, want := range map[string]string{
		"=1+1": "'=1+1", "+cmd|x": "'+cmd|x", "-2+3": "'-2+3", "@SUM(A1)": "'@SUM(A1)", "a;=1+1": "a;'=1+1", "'=x": "''=x",
		"-12": "-12", "-1.5e-3": "-1.5e-3", "+44": "+44", "eu-west": "eu-west", "a@b.c": "a@b.c", "it's": "it's",
		"<script>": "<script>", "a.b *>": "a.b *>", "../x": "../x", `a,"b"` + "\nc": `a,"b"` + "\nc", "東京": "東京",
	} {
		rows := table(t, atlastest.Fit(t, line+`, key: k, values: ["=y"]`, record{"k": key, "x": 1, "=y": -3}), export.Options{Key: key})
		equal(t, "header", rows[0], []string{"key", "x", "'=y", "support"})
		equal(t, "key", rows[1][0], want)
	}
}

func TestCSVOrdersKeys(t *testing.T) {
	atlas := atlastest.Fit(t, line+", key: k", record{"k": "b", "x": 1}, record{"k": "c", "x": 1}, record{"k": "a", "x": 1})
	var keys []string
	for _, row := range table(t, atlas, export.Options{}) {
		keys = append(keys, row[0])
	}
	equal(t, "keys", slices.Compact(keys), []string{"key", "a", "b", "c"})
	equal(t, "rows of one key", len(table(t, atlas, export.Options{Key: "b"})), 41)
}

func TestRefusalsSayWhatToDo(t *testing.T) {
	keyed := atlastest.Fit(t, cityMap+", key: k", record{"k": "a", "lon": 1, "lat": 1}, record{"k": "b", "lon": 1, "lat": 1})
	curve, empty := atlastest.Fit(t, line, record{"x": 1}), atlastest.Fit(t, cityMap)
	wide := atlastest.Fit(t, "map: {lon: lon, lat: lat}, bandwidth: 1m, half_life: 1h", record{"lon": 0, "lat": 0}, record{"lon": 90, "lat": 50})
	for want, c := range map[string]struct {
		atlas   *snapshot.Atlas
		options export.Options
	}{
		".csv, .png, .tif or .geojson":   {curve, export.Options{Path: "a.jpg"}},
		`["a" "b"]; pick one with --key`: {keyed, export.Options{Path: "a.png"}},
		`no key "c"`:                     {keyed, export.Options{Path: "a.csv", Key: "c"}},
		"has no key":                     {curve, export.Options{Path: "a.csv", Key: "c"}},
		`only ["density" "rate"]`:        {curve, export.Options{Path: "a.png", Column: "speed"}},
		"--bbox does not apply to CSV":   {keyed, export.Options{Path: "a.csv", BBox: []float64{0, 0, 1, 1}}},
		"WEST,SOUTH,EAST,NORTH":          {keyed, export.Options{Path: "a.png", BBox: []float64{0, 1, 1, 0}}},
		"needs 2 uncut axes":             {curve, export.Options{Path: "a.tif"}},
		`no axis "z"`:                    {curve, export.Options{Path: "a.png", At: []string{"z=1"}}},
		"FIELD=NUMBER":                   {curve, export.Options{Path: "a.png", At: []string{"1"}}},
		"linear or log":                  {curve, export.Options{Path: "a.png", Scale: "sqrt"}},
		"no data":                        {empty, export.Options{Path: "a.tif"}},
		"pick a part with --bbox":        {wide, export.Options{Path: "a.tif"}},
		"cannot write":                   {curve, export.Options{Path: "missing/a.csv"}},
	} {
		folder := t.TempDir()
		c.options.Path = filepath.Join(folder, c.options.Path)
		if err := export.Write(t.Context(), c.atlas, c.options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got the error %v, want %q", err, want)
		}
		if left, _ := os.ReadDir(folder); len(left) > 0 {
			t.Errorf("%q left %v behind", want, left)
		}
	}
}

func TestAFileIsReplacedWholeOrNotAtAll(t *testing.T) {
	atlas, folder := atlastest.Fit(t, line, record{"x": 1}), t.TempDir()
	target, link := filepath.Join(folder, "target.csv"), filepath.Join(folder, "link.csv")
	must(t, os.WriteFile(target, []byte("old"), 0o600))
	before, err := os.Stat(target)
	must(t, err)
	if os.Symlink(target, link) != nil { // Windows may not allow it
		link = target
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if err := export.Write(cancelled, atlas, export.Options{Path: link}); !errors.Is(err, context.Canceled) {
		t.Errorf("an interrupted export gave %v", err)
	}
	equal(t, "after a failure", string(contents(t, target)), "old")

	must(t, export.Write(t.Context(), atlas, export.Options{Path: link}))
	equal(t, "lines", bytes.Count(contents(t, target), []byte("\n")), 41)
	after, err := os.Stat(target)
	must(t, err)
	equal(t, "permissions", after.Mode(), before.Mode())
}
