package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/driftmap/driftmap/internal/broker/brokertest"
	"github.com/driftmap/driftmap/internal/cli"
)

func TestCommandLines(t *testing.T) {
	t.Setenv("DRIFTMAP_BROKER", brokertest.NATS(t))
	timeless := filepath.Join(t.TempDir(), "timeless.yaml")
	yaml := "name: " + brokertest.Name() + "\nlayers: [{name: a, map: {lon: lon, lat: lat}, bandwidth: 1km, half_life: 1h}]"
	if err := os.WriteFile(timeless, []byte(yaml), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		args []string
		code int
		want string
	}{
		{[]string{"-c", timeless}, 0, "1 out_of_range (standard input, line 3)"},
		{[]string{"-c", timeless, "--strict", "-"}, cli.ExitFailure, "sent 2 records"},
		{[]string{"--scenario", "wind", "--count", "50"}, 0, "50 accepted, 0 rejected"},
		{[]string{"-c", timeless, "rows.csv"}, cli.ExitUsage, "set input.time"},
		{[]string{"-c", timeless, "--rate", "5", "rows.csv"}, cli.ExitFailure, "does not exist"},
		{[]string{"-c", timeless, "--speed", "5"}, cli.ExitUsage, "no input.time"},
		{[]string{"-c", timeless, "--rate", "NaN"}, cli.ExitUsage, "above 0"},
		{[]string{"--scenario", "rain"}, cli.ExitUsage, "wind"},
	} {
		var output strings.Builder
		cmd := newRootCommand()
		cmd.SetIn(strings.NewReader("lon,lat\n1,2\n1,91\n"))
		cmd.SetErr(&output)
		if code := cli.Execute(t.Context(), cmd, c.args); code != c.code || !strings.Contains(output.String(), c.want) {
			t.Errorf("%q exits with %d, want %d and %q:\n%s", c.args, code, c.code, c.want, &output)
		}
	}
}
