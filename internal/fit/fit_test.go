package fit

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/driftmap/driftmap/internal/export"
	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
)

const twoLayers = `name: test
input: {time: t}
layers:
  - {name: a, axes: [{field: x, min: -0.5, max: 0.5, cells: 1}], bandwidth: 1, half_life: never}
  - {name: b, map: {lon: x, lat: y}, bandwidth: 100km, half_life: 1h}`

func run(t *testing.T, yaml, rows string, options Options) (stdout, stderr string, err error) {
	t.Helper()
	cfg, err := config.Parse([]byte(yaml), "")
	if err != nil {
		t.Fatal(err)
	}
	var out, messages strings.Builder
	options.Stdin, options.Export.Stdout, options.Stderr, options.Threads = strings.NewReader(rows), &out, &messages, 2
	if err = options.Check(cfg); err == nil {
		err = Run(t.Context(), cfg, options)
	}
	return out.String(), messages.String(), err
}

func layer(name string) export.Options { return export.Options{Layer: name} }

func TestSurfaceSummaryAndReport(t *testing.T) {
	report := filepath.Join(t.TempDir(), "report.json")
	stdout, stderr, err := run(t, twoLayers, "t,x,y\n2024-01-15,0,91\n2024-01-16,,1\n2024-01-17,10,1\n2024-01-18,NA,1\n", Options{Export: layer("a"), Report: report})
	if err != nil {
		t.Fatal(err)
	}
	var density float64
	want := 0.5 / (math.Sqrt(2*math.Pi) * math.Erf(4/math.Sqrt2))
	if _, err := fmt.Sscanf(stdout, "x,density\n0,%g\n", &density); err != nil || math.Abs(density-want) > 1e-12 {
		t.Errorf("got %q, want the density %v", stdout, want)
	}
	if diff := cmp.Diff(`times from 2024-01-15T00:00:00Z to 2024-01-17T00:00:00Z
layer a: 2 accepted, 2 rejected
  2 missing_field (standard input, lines 3, 5)
    line 3: field "x" has no value
layer b: 1 accepted, 3 rejected
  2 missing_field (standard input, lines 3, 5)
    line 3: field "x" has no value
  1 out_of_range (standard input, line 2)
    line 2: longitude 0, latitude 91 is off the map, which ends at ±180 and ±85.05
warning: layer b: 1 of 2 places have a latitude beyond ±85: longitude and latitude look swapped; the layer reads longitude from "x" and latitude from "y"
layer a: 1 of the accepted (50%) lie beyond an open edge, where their mass falls off the grid
`, stderr); diff != "" {
		t.Errorf("summary (-want +got):\n%s", diff)
	}
	var got struct{ Layers map[string]codec.Counts }
	text, _ := os.ReadFile(report)
	if err := json.Unmarshal(text, &got); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(map[string]codec.Counts{
		"a": {Accepted: 2, Outside: 1, Rejected: map[string]int64{"missing_field": 2}},
		"b": {Accepted: 1, Rejected: map[string]int64{"missing_field": 2, "out_of_range": 1}},
	}, got.Layers); diff != "" {
		t.Errorf("report (-want +got):\n%s", diff)
	}
}

func TestAFileNeedsOnlyTheChosenLayersFields(t *testing.T) {
	_, stderr, err := run(t, twoLayers, "t,x\n2024-01-15,0\n", Options{Export: layer("a"), Strict: true, Report: filepath.Join(t.TempDir(), "r")})
	if err != nil || !strings.Contains(stderr, `cannot feed layer b: there is no field "y"`) {
		t.Errorf("got %v, and %s", err, stderr)
	}
}

func TestFailuresWriteNoSurface(t *testing.T) {
	input := filepath.Join(t.TempDir(), "rows.csv")
	if err := os.WriteFile(input, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		yaml, rows string
		options    Options
		want       string
	}{
		{twoLayers, "t,x\n2024-01-15,0\n2024-01-15,?\n", Options{Export: layer("a"), Strict: true}, "--strict allows no rejection: standard input, line 3"},
		{twoLayers, "t,x\n", Options{Export: layer("a")}, "nothing was accepted"},
		{twoLayers, "t,x\n2024-01-15,0\n", Options{Export: layer("b")}, `no field "y"`},
		{strings.Replace(twoLayers, "time: t", "time: t, time_format: unix_ms", 1), "t,x\n1705323845,0\n", Options{Export: layer("a")}, "set input.time_format to unix"},
		{strings.Replace(twoLayers, "input: {time: t}", "", 1), "x,y\n0,0\n", Options{Export: layer("b")}, "set input.time"},
		{twoLayers, "", Options{Export: layer("a"), Paths: []string{input, input + "x"}}, "rows.csvx: file does not exist"},
		{twoLayers, "", Options{Export: export.Options{Layer: "a", Path: input}, Paths: []string{input}}, "would be overwritten"},
	} {
		if stdout, _, err := run(t, c.yaml, c.rows, c.options); stdout != "" || err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v and the surface %q, want %s", err, stdout, c.want)
		}
	}
}
