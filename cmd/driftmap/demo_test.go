package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/broker/brokertest"
	"github.com/driftmap/driftmap/internal/cli"
	"github.com/driftmap/driftmap/internal/testenv"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/pipeline"
)

// servingCommand is a command that serves the viewer, running in the test's process.
type servingCommand struct {
	t              *testing.T
	stdout, stderr sharedText
	url            string
	// stop interrupts the command and returns its exit code.
	stop func() int
}

type sharedText struct {
	mu   sync.Mutex
	text strings.Builder
}

func (s *sharedText) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(p)
}

func (s *sharedText) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

func startServing(t *testing.T, args ...string) *servingCommand {
	c, root := &servingCommand{t: t}, newRootCommand()
	root.SetOut(&c.stdout)
	root.SetErr(&c.stderr)
	ctx, cancel := context.WithCancel(context.Background())
	exit := make(chan int)
	go func() { exit <- cli.Execute(ctx, root, append(args, "--http", "127.0.0.1:0")) }()
	c.stop = sync.OnceValue(func() int {
		cancel()
		return <-exit
	})
	t.Cleanup(func() { c.stop() })
	c.url = c.await(`http://127\.0\.0\.1:\d+`, func() string { return c.stdout.String() + c.stderr.String() })
	return c
}

// await returns the first match of a pattern in what read returns.
func (c *servingCommand) await(pattern string, read func() string) string {
	c.t.Helper()
	for deadline := time.Now().Add(90 * time.Second); ; time.Sleep(50 * time.Millisecond) {
		text := read()
		if match := regexp.MustCompile(pattern).FindString(text); match != "" {
			return match
		}
		if time.Now().After(deadline) {
			c.t.Fatalf("no %s in %.500s\nThe command said: %s", pattern, text, c.stderr.String())
		}
	}
}

// awaitAnswer matches a pattern against an answer's status and body. With a body the request is a POST.
func (c *servingCommand) awaitAnswer(path, body, pattern string) {
	c.t.Helper()
	method := http.MethodGet
	if body != "" {
		method = http.MethodPost
	}
	c.await(pattern, func() string {
		request, err := http.NewRequestWithContext(c.t.Context(), method, c.url+path, strings.NewReader(body))
		if err != nil {
			c.t.Fatal(err)
		}
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			return err.Error()
		}
		defer response.Body.Close()
		answer, _ := io.ReadAll(response.Body) // Half an answer just does not match.
		return fmt.Sprintf("%d %s", response.StatusCode, answer)
	})
}

func writeDemoFile(t *testing.T, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestDemoMovesAnswersTheDocumentedCallsAndCleansUp(t *testing.T) {
	temporary := t.TempDir()
	t.Setenv("TMPDIR", temporary)
	t.Setenv("TMP", temporary)
	c := startServing(t, "demo")
	for _, layer := range []string{"demand/error", "wind/error", "screen/error", "latency/error?key=login"} {
		c.awaitAnswer("/api/layers/"+layer, "", `"estimate":0\.\d+.*"estimate":0\.\d+`)
	}

	manual, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "api.md"))
	calls := regexp.MustCompile(`(?m)^curl "\$api(.*?)"(?: --data '(.*)')?$`).FindAllStringSubmatch(string(manual), -1)
	if err != nil || len(calls) == 0 || len(calls) != strings.Count(string(manual), "\ncurl ") {
		t.Fatalf("found %d of the manual's calls: %v", len(calls), err)
	}
	for _, call := range calls {
		c.awaitAnswer("/api"+call[1], call[2], `^200 \{`)
	}

	during, _ := os.ReadDir(temporary)
	code := c.stop()
	after, _ := os.ReadDir(temporary)
	if code != 0 || len(during) != 1 || len(after) != 0 {
		t.Errorf("exit code %d; the temporary folder went from %v to %v\n%s", code, during, after, c.stderr.String())
	}
}

func TestDemoReplaysAFileAndPrintsItsConfig(t *testing.T) {
	rows := "when,latitude,longitude\n"
	for minute := 299; minute >= 0; minute-- {
		rows += fmt.Sprintf("2024-06-01T%02d:%02d:00Z,%.3f,%.3f\n", minute/60, minute%60, 48.8+float64(minute%17)/100, 2.3+float64(minute%13)/100)
	}
	path := writeDemoFile(t, "rides.csv", rows)
	const complete = `"as_of":"2024-06-01T04:59:00Z","keys":1,"counts":\{"accepted":300,`

	guessed := startServing(t, "demo", path, "--speed", "36000")
	guessed.awaitAnswer("/api/layers", "", complete)
	guessed.await("The replay is over", guessed.stderr.String)
	cfg, err := config.Parse([]byte(guessed.stdout.String()), "")
	if err != nil || cfg.Layers[0].Map.Lat != "latitude" || !strings.Contains(guessed.stderr.String(), "latitude") {
		t.Fatalf("%v in\n%s\nafter\n%s", err, guessed.stdout.String(), guessed.stderr.String())
	}

	// The demo must use its own broker, and not wait for the one that the file names.
	silent := httptest.NewUnstartedServer(nil)
	defer silent.Close()
	kept := writeDemoFile(t, "rides.yaml", "broker: kafka://"+silent.Listener.Addr().String()+"\n"+guessed.stdout.String())
	startServing(t, "demo", path, "-c", kept, "--speed", "36000").awaitAnswer("/api/layers", "", complete)
}

func TestDemoAndViewExplainMistakes(t *testing.T) {
	words := writeDemoFile(t, "words.csv", "a,b\nx,y\n")
	for why, args := range map[string][]string{
		"choose from demand": {"demo", "--scenario", "rain"},
		"not both":           {"demo", words, "--scenario", "wind"},
		"replaying a file":   {"demo", "--speed", "2"},
		"above 0":            {"demo", words, "--speed", "-1"},
		"no numbers":         {"demo", words},
		"not a plain file":   {"demo", "-"},
		"absent.csv":         {"demo", "absent.csv"},
		"viewer's token":     {"demo", "--token-file", "absent"},
		"a scheme and":       {"demo", "--allow-origin", "example.com"},
		"-c FILE":            {"view"},
	} {
		var said strings.Builder
		root := newRootCommand()
		root.SetErr(&said)
		if code := cli.Execute(t.Context(), root, append(args, "--http", "127.0.0.1:0")); code == 0 || !strings.Contains(said.String(), why) {
			t.Errorf("%q: exit code %d with %q, want a word of %q", args, code, said.String(), why)
		}
	}
}

func TestViewWaitsForAWorkerAndOutlivesTheBroker(t *testing.T) {
	cluster := brokertest.StartNATS(t, brokertest.Options{})
	path := writeDemoFile(t, "rides.yaml", "name: rides\nbroker: "+cluster.URL()+
		"\nlayers: [{name: demand, map: {lon: lon, lat: lat}, bandwidth: 1km, half_life: 1h}]")
	t.Setenv("DRIFTMAP_TOKEN", "sesame")
	c := startServing(t, "view", "-c", path)
	const layers = "/api/layers?token=sesame"
	c.awaitAnswer("/api/layers", "", "^401")
	c.awaitAnswer(layers, "", `"broker":"connected","layers":\[\]`)
	c.awaitAnswer("/readyz", "", "^200")

	cfg, err := config.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	ctx, stopWorker := context.WithCancel(t.Context())
	defer stopWorker()
	stopped := make(chan error, 1)
	go func() { stopped <- pipeline.Run(ctx, cfg, pipeline.Options{Logger: slog.New(slog.DiscardHandler)}) }()
	c.awaitAnswer(layers, "", `"name":"demand"`)
	stopWorker()
	if err := <-stopped; err != nil {
		t.Fatal(err)
	}

	cluster.Nodes[0].Kill()
	c.awaitAnswer(layers, "", `"broker":"lost".*"name":"demand"`)
	if code := c.stop(); code != 0 || strings.Contains(c.stdout.String()+c.stderr.String(), "sesame") {
		t.Errorf("exit code %d after %s", code, c.stderr.String())
	}
}
