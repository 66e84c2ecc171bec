package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

// run executes a command whose subcommand "show" loads a configuration, prints its broker and a
// flag, logs at two levels, and returns result.
func run(ctx context.Context, result error, args ...string) (code int, output string) {
	root, show := &cobra.Command{Use: "tool"}, &cobra.Command{Use: "show", Args: cobra.NoArgs}
	flags := AddBrokerFlags(show)
	count := show.Flags().Int("row-count", 1, "")
	show.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := flags.Load()
		if err != nil {
			return err
		}
		Logger(cmd).Debug("fine detail")
		Logger(cmd).Info("loaded", "broker", cfg.Broker, "rows", *count)
		return result
	}
	root.AddCommand(show)
	var buffer bytes.Buffer
	root.SetOut(&buffer)
	root.SetErr(&buffer)
	return Execute(ctx, root, args), buffer.String()
}

func configFile(t *testing.T, bandwidth string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "p.yaml")
	text := "name: p\nlayers: [{name: l, map: {point: p}, half_life: 1h, bandwidth: " + bandwidth + "}]"
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestCommandLines(t *testing.T) {
	good, bad := configFile(t, "1km"), configFile(t, "1")
	for _, test := range []struct {
		name   string
		env    map[string]string
		args   []string
		result error
		code   int
		want   string
	}{
		{name: "plain", args: []string{"show", "-c", good}, want: "broker=embedded rows=1"},
		{name: "version", args: []string{"--version"}, want: "tool version " + Version()},
		{name: "version of a subcommand", args: []string{"show", "--version"}, want: "tool version " + Version()},
		{name: "no arguments", want: "Usage:"},
		{name: "broker", args: []string{"show", "-c", good, "--broker", "nats://a"}, want: "broker=nats://a"},
		{
			name: "variables", args: []string{"show"}, want: "broker=kafka://b rows=7",
			env: map[string]string{"DRIFTMAP_CONFIG": good, "DRIFTMAP_BROKER": "kafka://b", "DRIFTMAP_ROW_COUNT": "7", "DRIFTMAP_VERSION": "1.2"},
		},
		{name: "flag beats variable", env: map[string]string{"DRIFTMAP_ROW_COUNT": "7"}, args: []string{"show", "-c", good, "--row-count=1"}, want: "rows=1"},
		{name: "log level", env: map[string]string{"DRIFTMAP_LOG_LEVEL": "DEBUG"}, args: []string{"show", "-c", good}, want: "fine detail"},
		{name: "wrong variable", env: map[string]string{"DRIFTMAP_ROW_COUNT": "x"}, args: []string{"show"}, code: ExitUsage, want: "DRIFTMAP_ROW_COUNT"},
		{name: "wrong level", args: []string{"show", "--log-level", "loud"}, code: ExitUsage, want: "debug, info, warn, error"},
		{name: "unknown flag", args: []string{"show", "--nope"}, code: ExitUsage, want: "'tool show --help'"},
		{name: "unknown command", args: []string{"shw"}, code: ExitUsage, want: "Did you mean"},
		{name: "no configuration", args: []string{"show"}, code: ExitUsage, want: "-c FILE"},
		{name: "wrong configuration", args: []string{"show", "-c", bad}, code: ExitUsage, want: bad + ":2:"},
		{name: "password in the URL", args: []string{"show", "-c", good, "--broker", "nats://me:hunter2@a"}, code: ExitUsage, want: "credentials"},
		{name: "failure", args: []string{"show", "-c", good}, result: errors.New("disk full"), code: ExitFailure, want: "tool show: disk full\n"},
		{name: "cancelled from within", args: []string{"show", "-c", good}, result: context.Canceled, code: ExitFailure, want: "canceled"},
	} {
		t.Run(test.name, func(t *testing.T) {
			for name, value := range test.env {
				t.Setenv(name, value)
			}
			code, output := run(t.Context(), test.result, test.args...)
			if code != test.code || !strings.Contains(output, test.want) || strings.Contains(output, "hunter2") {
				t.Errorf("exit %d with %q, want %d with %q", code, output, test.code, test.want)
			}
		})
	}
}

func TestInterruptionIsQuiet(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	code, output := run(ctx, fmt.Errorf("read: %w", context.Canceled), "show", "-c", configFile(t, "1km"), "--log-level=warn")
	if code != ExitInterrupted || output != "" {
		t.Errorf("exit %d with %q", code, output)
	}
}

func TestJSONLogHoldsTheFinalError(t *testing.T) {
	_, output := run(t.Context(), errors.New("disk full"), "show", "-c", configFile(t, "1km"), "--log-format=json")
	var last struct{ Level, Error string }
	for line := range strings.Lines(output) {
		if err := json.Unmarshal([]byte(line), &last); err != nil {
			t.Fatalf("%q: %v", line, err)
		}
	}
	if last.Level != "ERROR" || last.Error != "disk full" {
		t.Errorf("the log ends with %+v", last)
	}
}
