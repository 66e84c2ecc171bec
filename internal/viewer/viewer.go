// Package viewer serves the page and the HTTP API over the surfaces of one or more pipelines.
package viewer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"runtime"
	"strconv"
	"time"

	"github.com/klauspost/compress/gzhttp"
	"golang.org/x/sync/errgroup"

	"github.com/driftmap/driftmap/internal/scenario"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

// Feed keeps an atlas current. A *snapshot.Subscription is one.
type Feed interface {
	Atlas() *snapshot.Atlas
	State() snapshot.State
}

// Source is a pipeline to show.
type Source struct {
	Feed Feed
	// Scenario is set if the pipeline is fed by one, so that its truth is known.
	Scenario *scenario.Scenario
}

const (
	queryTimeout    = 10 * time.Second
	writeTimeout    = 30 * time.Second
	shutdownTimeout = 2 * time.Second
	maxHeaderBytes  = 32 << 10
)

// Viewer has its port from Listen on, so that a busy one is known before any other work starts.
type Viewer struct {
	options  Options
	listener net.Listener
	handler  http.Handler
	sources  []Source
	// queries holds a token for each query at work.
	queries chan struct{}
	status  *statusBoard
	errors  *errorLog
}

// Listen opens a viewer's port. The caller must Close it, unless it calls Serve.
func Listen(options Options) (*Viewer, error) {
	options.Logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	v := &Viewer{
		options: options,
		queries: make(chan struct{}, max(4, 2*runtime.GOMAXPROCS(0))),
		status:  newStatusBoard(), errors: newErrorLog(),
	}
	var err error
	if v.handler, err = v.newHandler(); err != nil {
		return nil, err
	}
	if v.listener, err = options.listen(); err != nil {
		return nil, err
	}
	return v, nil
}

// URL is the address at which a browser on this machine finds the viewer.
func (v *Viewer) URL() string {
	address := v.listener.Addr().(*net.TCPAddr)
	host := address.IP.String()
	if address.IP.IsUnspecified() {
		host = "localhost"
	}
	return "http://" + net.JoinHostPort(host, strconv.Itoa(address.Port))
}

// Close gives the port up. It does no harm after Serve.
func (v *Viewer) Close() { _ = v.listener.Close() }

func (v *Viewer) newHandler() (http.Handler, error) {
	gate, gateErr := newGate(v.options)
	policy, policyErr := contentPolicy(v.options.Streets)
	compress, compressErr := gzhttp.NewWrapper(gzhttp.CompressionLevel(1),
		gzhttp.ExceptContentTypes([]string{"text/event-stream", "image/png", "application/gzip"}))
	if err := cmp.Or(gateErr, policyErr, compressErr); err != nil {
		return nil, err
	}
	// Probes come with no token, and under any host name.
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", v.serveReadiness)
	mux.Handle("/", gate.guard(compress(v.routes(gate))))
	return withHeaders(policy, mux), nil
}

func (v *Viewer) routes(gate *gate) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /api/events", v.status.serveEvents)
	for pattern, answer := range map[string]endpoint{
		"GET /api/page":                             v.pageSettings,
		"GET /api/layers":                           v.listLayers,
		"GET /api/layers/{layer}":                   v.describeLayer,
		"GET /api/layers/{layer}/keys":              v.listKeys,
		"GET /api/layers/{layer}/surface":           v.summarise,
		"GET /api/layers/{layer}/value":             v.value,
		"GET /api/layers/{layer}/mass":              v.massInBox,
		"POST /api/layers/{layer}/mass":             v.massInPolygons,
		"GET /api/layers/{layer}/hotspots":          v.hotSpots,
		"GET /api/layers/{layer}/distribution":      v.distribution,
		"GET /api/layers/{layer}/raster":            v.raster,
		"GET /api/layers/{layer}/error":             v.runningError,
		"GET /api/layers/{layer}/tiles.json":        v.tileJSON(gate.tilePass),
		"GET /api/layers/{layer}/tiles/{z}/{x}/{y}": v.tile,
	} {
		mux.Handle(pattern, v.bounded(answer))
	}
	mux.Handle("/", fallback(mux, pageHandler()))
	return mux
}

func (v *Viewer) serveReadiness(w http.ResponseWriter, _ *http.Request) {
	if !v.status.loaded.Load() {
		http.Error(w, "the snapshot topic has not been read yet", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

// Serve shows sources, whose layers must have different names, until ctx ends. It then returns nil.
func (v *Viewer) Serve(ctx context.Context, sources ...Source) error {
	v.sources = sources
	group, ctx := errgroup.WithContext(ctx)
	server := &http.Server{
		Handler:        v.handler,
		BaseContext:    func(net.Listener) context.Context { return ctx },
		ReadTimeout:    queryTimeout,
		WriteTimeout:   writeTimeout,
		IdleTimeout:    2 * time.Minute,
		MaxHeaderBytes: maxHeaderBytes,
		ErrorLog:       slog.NewLogLogger(v.options.Logger.Handler(), slog.LevelWarn),
	}
	group.Go(func() error { return every(ctx, statusInterval, func() { v.status.post(v.currentStatus()) }) })
	group.Go(func() error { return every(ctx, errorInterval, func() { v.errors.measure(ctx, v.layers()) }) })
	group.Go(func() error {
		if err := server.Serve(v.listener); !errors.Is(err, http.ErrServerClosed) {
			return fmt.Errorf("serve the viewer: %w", err)
		}
		return nil
	})
	group.Go(func() error {
		<-ctx.Done()
		grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownTimeout)
		defer cancel()
		if server.Shutdown(grace) != nil {
			return server.Close()
		}
		return nil
	})
	return group.Wait()
}

// every calls job at once and then at each interval, until ctx ends.
func every(ctx context.Context, interval time.Duration, job func()) error {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		job()
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
	}
}
