package docs_test

import (
	"context"
	"encoding/json"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/testenv"
)

// A walkthrough is a configuration and the blocks that follow it.
type walkthrough struct{ config, script, answer string }

func testWalkthroughs(t *testing.T, bin string) {
	var all []walkthrough
	for _, b := range readPage(t, "docs/walkthroughs.md").blocks {
		switch b.info {
		case "yaml":
			all = append(all, walkthrough{config: b.text, answer: "{}"})
		case "sh":
			all[len(all)-1].script += b.text
		case "json":
			all[len(all)-1].answer = b.text
		}
	}
	if len(all) == 0 {
		t.Fatal("found no walkthrough")
	}
	for _, w := range all {
		file := firstGroups(`\A# (\S+)`, w.config)[0]
		t.Run(file, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			writeFile(t, filepath.Join(dir, file), w.config)
			output := runScript(t, dir, bin, strings.ReplaceAll(w.script, "127.0.0.1:8080", freeAddress(t)))
			w.check(t, dir, output)
		})
	}
}

func runScript(t *testing.T, dir, bin, script string) string {
	testenv.Tool(t, "curl")
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	// The trap stops the background jobs of a script that fails halfway.
	const prelude = "set -e; trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n"
	shell := exec.CommandContext(ctx, testenv.Tool(t, "bash"), "-c", prelude+script)
	shell.Cancel = func() error { return shell.Process.Signal(syscall.SIGTERM) }
	shell.Dir, shell.WaitDelay = dir, 10*time.Second
	shell.Env = []string{"PATH=" + bin + string(filepath.ListSeparator) + os.Getenv("PATH"), "HOME=" + dir}
	var log strings.Builder
	shell.Stderr = &log
	output, err := shell.Output()
	if err != nil {
		t.Fatalf("%v\n%s\n%s", err, output, &log)
	}
	return string(output)
}

func (w walkthrough) check(t *testing.T, dir, output string) {
	for _, name := range firstGroups(` -o (\S+)`, w.script) {
		if info, err := os.Stat(filepath.Join(dir, name)); err != nil || info.Size() < 100 {
			t.Errorf("%s is missing or empty: %v", name, err)
		}
	}
	var shown, got any
	if err := json.Unmarshal([]byte(w.answer), &shown); err != nil {
		t.Fatal(err)
	}
	_, answer, _ := strings.Cut(output, "{")
	if err := json.NewDecoder(strings.NewReader("{" + answer)).Decode(&got); err != nil || !abridges(shown, got) {
		t.Errorf("the page shows %s but the output is %s", w.answer, output)
	}
}

// abridges reports whether shown is full, less some fields and with numbers rounded to three digits.
func abridges(shown, full any) bool {
	switch shown := shown.(type) {
	case map[string]any:
		fields, ok := full.(map[string]any)
		for name, value := range shown {
			ok = ok && abridges(value, fields[name])
		}
		return ok
	case []any:
		items, _ := full.([]any)
		return slices.EqualFunc(shown, items, abridges)
	case float64:
		number, ok := full.(float64)
		return ok && math.Abs(shown-number) <= 0.005*math.Abs(number)
	}
	return shown == full
}

func freeAddress(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	return listener.Addr().String()
}
