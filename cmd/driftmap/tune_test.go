package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/driftmap/driftmap/internal/cli"
)

func TestTuneCommand(t *testing.T) {
	const layers = `
layers:
  - {name: other, map: {lon: lon, lat: lat}}
  - {name: spread, axes: [{field: x, min: -9, max: 9, cells: 180}], half_life: 7s}
`
	random, rows := rand.New(rand.NewPCG(1, 1)), "t,x\n1700000000,oops\n"
	for i := range 400 {
		rows += fmt.Sprintf("%d,%f\n", 1700000000+i, float64(i)/100+random.NormFloat64())
	}
	for _, c := range []struct {
		name, input, flags, rows string
		code                     int
		want                     string
	}{
		{"a kept half-life", "{time: t}", "--keep half_life", rows, 0, "half_life: 7s\n"},
		{"a bad row", "{time: t}", "", rows, 0, "line 2"},
		{"no times", "{}", "", rows, 0, "half_life: never\n"},
		{"a smaller sample", "{time: t}", "--rows 100", rows, 0, "the newest 100 of 400 rows"},
		{"too few rows", "{time: t}", "", "t,x\n1700000000,1\n", cli.ExitFailure, "too few rows"},
		{"a setting that the layer lacks", "{time: t}", "--keep step", rows, cli.ExitUsage, "bandwidth or half_life"},
	} {
		t.Run(c.name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "draft.yaml")
			if err := os.WriteFile(path, []byte("name: test\ninput: "+c.input+layers), 0o600); err != nil {
				t.Fatal(err)
			}
			var output strings.Builder
			root := newRootCommand()
			root.SetIn(strings.NewReader(c.rows))
			root.SetOut(&output)
			root.SetErr(&output)
			code := cli.Execute(t.Context(), root, append([]string{"tune", "-c", path, "--layer", "spread"}, strings.Fields(c.flags)...))
			if code != c.code || !strings.Contains(output.String(), c.want) {
				t.Errorf("want exit code %d and %q; got %d and\n%s", c.code, c.want, code, &output)
			}
		})
	}
}
