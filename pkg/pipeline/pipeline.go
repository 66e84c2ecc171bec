// Package pipeline runs a worker: it routes observations to tiles, keeps the tiles, checkpoints
// them and publishes their snapshots, for whichever partitions the broker gives it.
//
// Any number of workers may run one pipeline, in one process or many. Package estimators has the
// same mathematics with no broker.
package pipeline

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/driftmap/driftmap/internal/broker/connect"
	"github.com/driftmap/driftmap/internal/broker/embedded"
	"github.com/driftmap/driftmap/pkg/config"
)

// Options adapts a worker to the program that runs it. The zero value works.
type Options struct {
	// Member names the worker in `driftmap status`. The default is the host name and process id.
	Member string
	// DataDir is where the embedded broker keeps its store. The default is the folder that the
	// pipeline last used, or else one under the user's own. Other brokers ignore it.
	DataDir string
	// Listen is the embedded broker's address. The default is a free port on loopback.
	Listen string
	// Logger defaults to slog.Default().
	Logger *slog.Logger
	// Metrics, if set, holds the worker's metrics while it runs.
	Metrics prometheus.Registerer
	// Health, if set, is kept up to date.
	Health *Health
}

// Run works until ctx ends, then checkpoints, hands its partitions over and returns nil. It creates
// what is missing on the broker, and starts the embedded one if the configuration asks for it.
//
// It waits out a broker that is away. It returns an error, with the cause and the way out, for what
// waiting cannot cure: refused credentials, lost input, changed settings or damaged checkpoints.
func Run(ctx context.Context, cfg *config.Config, options Options) error {
	w, err := newWorker(cfg, options)
	if err != nil {
		return err
	}
	if options.Metrics != nil {
		if err := options.Metrics.Register(w.metrics); err != nil {
			return fmt.Errorf("registering metrics: %w", err)
		}
		defer options.Metrics.Unregister(w.metrics)
	}
	w.health.watch(w.state)
	defer w.state.stop()

	err = w.connectAndRun(ctx, options)
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		return nil
	}
	return err
}

func (w *worker) connectAndRun(ctx context.Context, options Options) error {
	if w.cfg.Broker == config.Embedded {
		stop, err := w.hostBroker(ctx, embedded.Options{DataDir: options.DataDir, Listen: options.Listen, Logger: w.log})
		if err != nil {
			return err
		}
		defer stop()
	}
	connection, err := connect.Open(ctx, w.cfg, connect.Options{Logger: w.log})
	if err != nil {
		return err
	}
	defer connection.Close()
	return w.run(ctx, connection)
}

// hostBroker starts the embedded broker. If another worker already has, this one takes over when
// that one goes.
func (w *worker) hostBroker(ctx context.Context, options embedded.Options) (stop func(), err error) {
	server, err := embedded.Start(ctx, w.cfg, options)
	if err != nil && !errors.Is(err, embedded.ErrRunning) {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	var standby sync.WaitGroup
	if err != nil {
		w.log.Info("joining the embedded broker of another worker")
		standby.Go(func() {
			for server == nil && sleep(ctx, time.Second) {
				server, _ = embedded.Start(ctx, w.cfg, options) // the connection warns while there is none
			}
		})
	}
	return func() {
		cancel()
		standby.Wait()
		if server == nil {
			return
		}
		if err := server.Close(); err != nil {
			w.log.Warn("the embedded broker did not close cleanly", "error", err.Error())
		}
	}, nil
}

func (o Options) withDefaults() Options {
	if o.Member == "" {
		host, _ := os.Hostname() // the process id alone will do
		o.Member = fmt.Sprintf("%s-%d", host, os.Getpid())
	}
	if o.Logger == nil {
		o.Logger = slog.Default()
	}
	if o.Health == nil {
		o.Health = new(Health)
	}
	return o
}
