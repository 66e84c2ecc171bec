package viewer_test

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/local"
	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/internal/viewer"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

const patience = time.Minute

var epoch = time.Date(2024, 6, 1, 12, 0, 0, 0, time.UTC)

// feed is a real pipeline with no broker, whose connection a test can pretend to lose.
type feed struct {
	t        *testing.T
	atlas    *snapshot.Atlas
	state    atomic.Pointer[snapshot.State]
	decoder  *observe.Decoder
	pipeline *local.Pipeline
}

func newFeed(t *testing.T, yaml string) *feed {
	t.Helper()
	cfg, err := config.Parse([]byte(yaml), t.TempDir())
	check(t, err)
	pipeline, err := local.New(cfg, 1)
	check(t, err)
	t.Cleanup(pipeline.Close)
	f := &feed{t: t, atlas: snapshot.NewAtlas(), decoder: observe.NewDecoder(cfg), pipeline: pipeline}
	f.setState(snapshot.State{Connected: true, CaughtUp: true})
	check(t, pipeline.Snapshots(f.atlas.Apply))
	return f
}

func (f *feed) Atlas() *snapshot.Atlas        { return f.atlas }
func (f *feed) State() snapshot.State         { return *f.state.Load() }
func (f *feed) setState(state snapshot.State) { f.state.Store(&state) }

// send adds JSON records that are stamped with a time, and publishes.
func (f *feed) send(at time.Time, records ...string) {
	f.t.Helper()
	check(f.t, f.pipeline.Add(f.decoder.Message([]byte(strings.Join(records, "\n")), at)))
	check(f.t, f.pipeline.Snapshots(f.atlas.Apply))
}

// site is a viewer that is serving on loopback.
type site struct {
	t   *testing.T
	url string
}

func serve(t *testing.T, options viewer.Options, sources ...viewer.Source) site {
	t.Helper()
	options.Address = "127.0.0.1:0"
	v, err := viewer.Listen(options)
	check(t, err)
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- v.Serve(ctx, sources...) }()
	t.Cleanup(func() {
		stop()
		check(t, <-done)
	})
	return site{t, v.URL()}
}

type answer struct {
	status int
	header http.Header
	body   string
}

// do sends a request with headers given as name, value, name, value, and follows no redirect.
func (s site) do(method, path, body string, headers ...string) answer {
	s.t.Helper()
	request, err := http.NewRequestWithContext(s.t.Context(), method, s.url+path, strings.NewReader(body))
	check(s.t, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	response, err := http.DefaultTransport.RoundTrip(request)
	check(s.t, err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	check(s.t, err)
	return answer{response.StatusCode, response.Header, string(content)}
}

func (s site) get(path string, headers ...string) answer {
	s.t.Helper()
	return s.do(http.MethodGet, path, "", headers...)
}

func decode[T any](t *testing.T, a answer) T {
	t.Helper()
	if a.status != http.StatusOK {
		t.Fatalf("status %d: %s", a.status, a.body)
	}
	var value T
	check(t, json.Unmarshal([]byte(a.body), &value))
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(25 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting for this: %s", what)
		}
	}
}
