//go:build unix

package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/brokertest"
	"github.com/driftmap/driftmap/internal/broker/connect"
	"github.com/driftmap/driftmap/internal/status"
	"github.com/driftmap/driftmap/pkg/config"
)

// patience bounds every wait. It is long because the machine may be busy.
const patience = 3 * time.Minute

var (
	commands string
	quiet    = slog.New(slog.DiscardHandler)
)

func TestMain(m *testing.M) { os.Exit(buildAndRun(m)) }

func buildAndRun(m *testing.M) int {
	dir, err := os.MkdirTemp("", "driftmap-e2e")
	if err != nil {
		fmt.Println(err)
		return 1
	}
	defer os.RemoveAll(dir)
	if output, err := exec.Command("go", "build", "-o", dir+"/", "../../cmd/...").CombinedOutput(); err != nil {
		fmt.Printf("building the commands: %v\n%s", err, output)
		return 1
	}
	commands = dir
	if err := os.Setenv("DRIFTMAP_STATE_DIR", filepath.Join(dir, "state")); err != nil {
		fmt.Println(err)
		return 1
	}
	return m.Run()
}

// brisk are the settings of a pipeline that gets through many checkpoints and leases in a short test.
const brisk = `
partitions: 4
snapshot_interval: 100ms
checkpoint_interval: 200ms
lease: 2s
`

const timedInput = "input: {time: t, time_format: unix_ms}\n"

// rig is one pipeline with its configuration file and its workers.
type rig struct {
	*testing.T
	dir, name, url string
	// path holds the YAML of cfg.
	path    string
	cfg     *config.Config
	workers int
	// sent holds every record that the pipeline should count, for fit.
	sent *os.File
	made int
}

func newRig(t *testing.T, url, settings string) *rig {
	t.Helper()
	r := &rig{T: t, dir: t.TempDir(), name: brokertest.Name(), url: url}
	r.path = filepath.Join(r.dir, "pipeline.yaml")
	r.configure(settings)
	var err error
	r.sent, err = os.Create(filepath.Join(r.dir, "sent.jsonl"))
	r.must(err)
	t.Cleanup(func() { r.sent.Close() })
	if strings.HasPrefix(url, "kafka:") {
		t.Cleanup(r.tidy)
	}
	return r
}

// tidy removes the pipeline's topics from a Kafka that may outlive the test.
func (r *rig) tidy() {
	ctx, cancel := context.WithTimeout(context.Background(), 20*time.Second)
	defer cancel()
	_ = r.command(ctx, "driftmap", "reset", "--yes").Run()
}

func onBothBrokers(t *testing.T, test func(t *testing.T, url string)) {
	t.Helper()
	t.Parallel()
	t.Run("nats", func(t *testing.T) { t.Parallel(); test(t, brokertest.NATS(t)) })
	t.Run("kafka", func(t *testing.T) { t.Parallel(); test(t, brokertest.Kafka(t)) })
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) configure(settings string) {
	r.Helper()
	r.must(os.WriteFile(r.path, fmt.Appendf(nil, "name: %s\nbroker: %s\n%s", r.name, r.url, settings), 0o600))
	var err error
	r.cfg, err = config.Load(r.path)
	r.must(err)
}

// context ends with patience, or with the test.
func (r *rig) context() context.Context {
	ctx, cancel := context.WithTimeout(r.Context(), patience)
	r.Cleanup(cancel)
	return ctx
}

func (r *rig) command(ctx context.Context, line ...string) *exec.Cmd {
	return exec.CommandContext(ctx, filepath.Join(commands, line[0]), append(line[1:], "-c", r.path)...)
}

// try runs a command to its end. Its error holds the command's standard error.
func (r *rig) try(stdin string, line ...string) (string, error) {
	cmd := r.command(r.context(), line...)
	var stderr bytes.Buffer
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	stdout, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", strings.Join(line, " "), err, &stderr)
	}
	return string(stdout), err
}

func (r *rig) run(line ...string) string {
	r.Helper()
	stdout, err := r.try("", line...)
	r.must(err)
	return stdout
}

func (r *rig) connect() broker.Broker {
	r.Helper()
	connection, err := connect.Open(r.context(), r.cfg, connect.Options{Logger: quiet})
	r.must(err)
	r.Cleanup(func() { connection.Close() })
	return connection
}

// until waits for a condition, which says what is lacking.
func (r *rig) until(condition func() error) {
	r.Helper()
	deadline := time.Now().Add(patience)
	for err := condition(); err != nil; err = condition() {
		if time.Now().After(deadline) {
			r.Fatalf("waited in vain: %v", err)
		}
		time.Sleep(50 * time.Millisecond)
	}
}

func (r *rig) status(flags ...string) (report status.Report, err error) {
	text, err := r.try("", append([]string{"driftmap", "status", "--json"}, flags...)...)
	if err == nil {
		err = json.Unmarshal([]byte(text), &report)
	}
	return report, err
}

// awaitCheckpoints waits until checkpoints cover all the input and all the tile log.
func (r *rig) awaitCheckpoints() {
	r.Helper()
	r.until(func() error {
		report, err := r.status("--dead-letters", "0")
		for _, p := range report.Partitions {
			if p.Checkpoint == nil || p.Lag > 0 {
				err = errors.Join(err, fmt.Errorf("%s-%d lags by %d", p.Stage, p.Index, p.Lag))
			}
		}
		return err
	})
}

func (r *rig) wantIn(text string, phrases ...string) {
	r.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			r.Errorf("%q is not in:\n%s", phrase, text)
		}
	}
}
