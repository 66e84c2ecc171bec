//go:build install && unix

package install_test

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/testenv"
)

// publish makes git fetch the module's URL from this checkout, and returns the last commit.
func publish(t *testing.T) string {
	root := testenv.Root(t)
	t.Setenv("GOPRIVATE", module)
	t.Setenv("GIT_CONFIG_COUNT", "1")
	t.Setenv("GIT_CONFIG_KEY_0", "url.file://"+root+".insteadOf")
	t.Setenv("GIT_CONFIG_VALUE_0", "https://"+module)
	t.Setenv("GIT_ALLOW_PROTOCOL", "file")
	return strings.TrimSpace(run(t, root, "git", "rev-parse", "HEAD"))
}

func TestGoInstall(t *testing.T) {
	commit, bin := publish(t), t.TempDir()
	t.Setenv("GOBIN", bin)
	run(t, bin, "go", "install", module+"/cmd/...@"+commit)
	version := run(t, bin, "go", "list", "-m", "-f", "{{.Version}}", module+"@"+commit)
	tryCommands(t, bin, strings.TrimSpace(version))
}

func TestArchive(t *testing.T) {
	const version = "v0.0.0-test"
	dir, name := t.TempDir(), fmt.Sprintf("driftmap_%s_%s_%s", version, runtime.GOOS, runtime.GOARCH)
	run(t, testenv.Root(t), "scripts/dist.sh", dir, version, runtime.GOOS+"/"+runtime.GOARCH)
	run(t, dir, "tar", "-xzf", name+".tar.gz")
	notices := run(t, dir, "cat", name+"/THIRD_PARTY_NOTICES.txt")
	for _, want := range []string{"nats-server", "Apache License", "leaflet"} {
		if !strings.Contains(notices, want) {
			t.Errorf("the notices lack %s", want)
		}
	}
	tryCommands(t, filepath.Join(dir, name), version)
}

func tryCommands(t *testing.T, bin, version string) {
	for _, name := range []string{"driftmap", "producer", "worker"} {
		if got, want := run(t, bin, filepath.Join(bin, name), "--version"), name+" version "+version+"\n"; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	demo := exec.CommandContext(ctx, filepath.Join(bin, "driftmap"), "demo", "--http", "127.0.0.1:0")
	demo.Dir, demo.Stderr = t.TempDir(), os.Stderr
	demo.Env = []string{"HOME=" + demo.Dir}
	output, err := demo.StdoutPipe()
	if err = errors.Join(err, demo.Start()); err != nil {
		t.Fatal(err)
	}
	url := ""
	for lines := bufio.NewScanner(output); url == "" && lines.Scan(); {
		url = regexp.MustCompile(`http://127\.0\.0\.1:\d+`).FindString(lines.Text())
	}
	for !showsSurface(url) {
		if time.Sleep(100 * time.Millisecond); url == "" || ctx.Err() != nil {
			t.Fatalf("the demo shows nothing at %q", url)
		}
	}
	if err := errors.Join(demo.Process.Signal(os.Interrupt), demo.Wait()); err != nil {
		t.Errorf("stop the demo: %v", err)
	}
}

func showsSurface(url string) bool {
	response, err := http.Get(url + "/api/layers")
	if err != nil {
		return false
	}
	defer response.Body.Close()
	var answer struct{ Layers []struct{ Keys int } }
	return json.NewDecoder(response.Body).Decode(&answer) == nil && len(answer.Layers) > 0 && answer.Layers[0].Keys > 0
}

// Each Go program on the page about installation must print what its last comment says.
func TestProgramsOfAnotherModule(t *testing.T) {
	commit := publish(t)
	t.Setenv("DRIFTMAP_STATE_DIR", t.TempDir())
	page := run(t, testenv.Root(t), "cat", "docs/install.md")
	programs := regexp.MustCompile("(?s)```go\n(.*?// Prints: ([^\n]*\n).*?)```").FindAllStringSubmatch(page, -1)
	if len(programs) < 2 {
		t.Fatalf("found %d programs", len(programs))
	}
	for _, program := range programs {
		source, want, dir := program[1], program[2], t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, "main.go"), []byte(source), 0o600); err != nil {
			t.Fatal(err)
		}
		run(t, dir, "go", "mod", "init", "example.com/mine")
		run(t, dir, "go", "get", module+"@"+commit)
		run(t, dir, "go", "build", "-mod=mod", "-o", "mine", ".")
		if got := run(t, dir, "./mine"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
		linked := run(t, dir, "go", "version", "-m", "mine")
		if regexp.MustCompile(`nats-io|kafka-go`).MatchString(linked) != strings.Contains(source, "/pkg/pipeline") {
			t.Errorf("the program that prints %q links:\n%s", want, linked)
		}
	}
}
