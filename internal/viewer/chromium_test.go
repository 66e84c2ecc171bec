package viewer_test

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/testenv"
)

// chromium drives one tab of a headless browser over the DevTools protocol's pipe. The few calls
// that the tests make do not justify a client library with the whole protocol in it.
type chromium struct {
	commands *os.File
	replies  chan devtoolsMessage
	session  string
	lastID   int

	mu               sync.Mutex
	errors, requests []string
}

type devtoolsMessage struct {
	ID                    int
	Method                string
	Params, Result, Error json.RawMessage
}

type object = map[string]any

func startChromium(t *testing.T) *chromium {
	path := os.Getenv("CHROMIUM")
	if runtime.GOOS == "windows" {
		testenv.Missing(t, "Go cannot hand Chromium its pipes on Windows")
	} else if path == "" {
		path = testenv.Tool(t, "chromium", "chromium-browser", "google-chrome")
	}
	// Not t.TempDir: the browser's helper processes may still be writing when it is removed.
	profile, err := os.MkdirTemp("", "chromium")
	check(t, err)
	args := []string{
		"--headless", "--remote-debugging-pipe", "--window-size=1100,800", "--user-data-dir=" + profile,
		"--disable-gpu", "--disable-quic", "--disable-dev-shm-usage", "--no-first-run", "--disable-sync",
		"--disable-background-networking", "--disable-component-update", "--no-proxy-server",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // Its sandbox refuses to run as root.
	}
	theirInput, commands, err := os.Pipe()
	check(t, err)
	output, theirOutput, err := os.Pipe()
	check(t, err)
	process := exec.Command(path, args...)
	process.ExtraFiles = []*os.File{theirInput, theirOutput}
	check(t, cmp.Or(process.Start(), theirInput.Close(), theirOutput.Close()))
	t.Cleanup(func() {
		commands.Close() // The browser quits when its pipe closes.
		defer time.AfterFunc(10*time.Second, func() { _ = process.Process.Kill() }).Stop()
		_ = process.Wait()
		os.RemoveAll(profile)
	})

	c := &chromium{commands: commands, replies: make(chan devtoolsMessage, 1)}
	go c.listen(output)
	var tab struct{ TargetID, SessionID string }
	check(t, json.Unmarshal(c.call(t, "Target.createTarget", object{"url": "about:blank"}), &tab))
	check(t, json.Unmarshal(c.call(t, "Target.attachToTarget", object{"targetId": tab.TargetID, "flatten": true}), &tab))
	c.session = tab.SessionID
	for _, domain := range []string{"Runtime", "Log", "Network", "Page"} {
		c.call(t, domain+".enable", object{})
	}
	return c
}

func (c *chromium) listen(output *os.File) {
	defer output.Close()
	defer close(c.replies)
	reader := bufio.NewReader(output)
	for {
		text, err := reader.ReadBytes(0)
		var message devtoolsMessage
		if err != nil || json.Unmarshal(text[:len(text)-1], &message) != nil {
			return
		}
		if message.ID != 0 {
			c.replies <- message
		} else {
			c.note(message)
		}
	}
}

func (c *chromium) note(event devtoolsMessage) {
	var about struct {
		Type    string
		Entry   struct{ Level string }
		Request struct{ URL string }
	}
	_ = json.Unmarshal(event.Params, &about) // Other events have other shapes.
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case event.Method == "Network.requestWillBeSent" && !strings.HasPrefix(about.Request.URL, "data:"):
		c.requests = append(c.requests, about.Request.URL)
	case event.Method == "Runtime.exceptionThrown", event.Method == "Page.javascriptDialogOpening",
		event.Method == "Runtime.consoleAPICalled" && about.Type == "error",
		event.Method == "Log.entryAdded" && about.Entry.Level == "error":
		c.errors = append(c.errors, string(event.Params))
	}
}

// drain returns, and forgets, the errors so far and the requests that went anywhere but to site.
func (c *chromium) drain(site string) (errors, outside []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	errors = c.errors
	outside = slices.DeleteFunc(c.requests, func(url string) bool { return strings.HasPrefix(url, site+"/") })
	c.errors, c.requests = nil, nil
	return errors, outside
}

func (c *chromium) call(t *testing.T, method string, params object) json.RawMessage {
	t.Helper()
	c.lastID++
	command := object{"id": c.lastID, "method": method, "params": params}
	if c.session != "" {
		command["sessionId"] = c.session
	}
	text, err := json.Marshal(command)
	check(t, err)
	_, err = c.commands.Write(append(text, 0))
	check(t, err)
	select {
	case reply := <-c.replies:
		if reply.ID != c.lastID || reply.Error != nil {
			t.Fatalf("%s failed, or the browser has gone: %s", method, reply.Error)
		}
		return reply.Result
	case <-time.After(patience):
		t.Fatalf("the browser did not answer %s", method)
		return nil
	}
}

// evaluate returns an expression's value as text, or what it threw.
func (c *chromium) evaluate(t *testing.T, expression string) string {
	t.Helper()
	var outcome struct {
		Result struct {
			Value       any
			Description string
		}
	}
	check(t, json.Unmarshal(c.call(t, "Runtime.evaluate", object{"expression": expression, "returnByValue": true}), &outcome))
	if outcome.Result.Value == nil {
		return outcome.Result.Description
	}
	return fmt.Sprint(outcome.Result.Value)
}

// await waits until an expression has a value.
func (c *chromium) await(t *testing.T, expression, want string) {
	t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(50 * time.Millisecond) {
		got := c.evaluate(t, expression)
		if got == want {
			return
		}
		if time.Now().After(deadline) {
			errors, _ := c.drain("")
			t.Fatalf("%s is %q, want %q; the console has %q", expression, got, want, errors)
		}
	}
}

// mouse sends an event to the place that an expression gives as [x, y].
func (c *chromium) mouse(t *testing.T, kind, place string) {
	t.Helper()
	var x, y float64
	if _, err := fmt.Sscanf(c.evaluate(t, place), "[%g %g]", &x, &y); err != nil {
		t.Fatalf("%s is %s", place, c.evaluate(t, place))
	}
	event := object{"type": kind, "x": x, "y": y}
	if kind != "mouseMoved" {
		event["button"], event["clickCount"] = "left", 1
	}
	c.call(t, "Input.dispatchMouseEvent", event)
}

func (c *chromium) click(t *testing.T, selector string) {
	t.Helper()
	c.await(t, fmt.Sprintf("Boolean($(%q))", selector), "true")
	c.mouse(t, "mousePressed", fmt.Sprintf("middleOf(%q)", selector))
	c.mouse(t, "mouseReleased", fmt.Sprintf("middleOf(%q)", selector))
}
