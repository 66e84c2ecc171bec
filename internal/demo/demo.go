// Package demo runs a broker, workers, producers and the viewer in one process, and leaves nothing
// behind.
package demo

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/driftmap/driftmap/internal/broker/connect"
	"github.com/driftmap/driftmap/internal/broker/embedded"
	"github.com/driftmap/driftmap/internal/produce"
	"github.com/driftmap/driftmap/internal/scenario"
	"github.com/driftmap/driftmap/internal/viewer"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/pipeline"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

// frameInterval is short enough for a surface to seem to move rather than jump.
const frameInterval = 200 * time.Millisecond

// Show is one pipeline and its input. It can be played once.
type Show struct {
	config   config.Config
	scenario *scenario.Scenario
	// send feeds the input until it runs out or ctx ends.
	send func(ctx context.Context, to produce.Broker, cfg *config.Config) error
}

// Run plays shows in the viewer until ctx ends, and then returns nil.
func Run(ctx context.Context, server *viewer.Viewer, shows []*Show, logger *slog.Logger) (err error) {
	store, err := os.MkdirTemp("", "driftmap-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(store)) }()
	broker, err := embedded.Start(ctx, &config.Config{Name: "demo"}, embedded.Options{DataDir: store, Private: true, Logger: logger})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, broker.Close()) }()

	if err := play(ctx, server, shows, broker.URL(), logger); ctx.Err() == nil {
		return err
	}
	return nil
}

func play(ctx context.Context, server *viewer.Viewer, shows []*Show, brokerURL string, logger *slog.Logger) error {
	var sources []viewer.Source
	for _, show := range shows {
		if err := show.moveTo(ctx, brokerURL); err != nil {
			return err
		}
		subscription, err := snapshot.Subscribe(ctx, &show.config, snapshot.Options{Logger: logger})
		if err != nil {
			return err
		}
		defer subscription.Close()
		sources = append(sources, viewer.Source{Feed: subscription, Scenario: show.scenario})
	}
	group, ctx := errgroup.WithContext(ctx)
	for _, show := range shows {
		group.Go(func() error { return pipeline.Run(ctx, &show.config, pipeline.Options{Logger: logger}) })
		group.Go(func() error { return show.produce(ctx, logger) })
	}
	group.Go(func() error { return server.Serve(ctx, sources...) })
	return group.Wait()
}

// moveTo replaces all that the configuration says of brokers, so that one written for production
// can be tried without touching production.
func (s *Show) moveTo(ctx context.Context, brokerURL string) error {
	cfg := &s.config
	cfg.Broker, cfg.Security, cfg.Replicas = brokerURL, config.Security{}, 0
	cfg.Input.Topic, cfg.Input.StartAtLatest = cfg.Name+".observations", false
	// With one partition, all of a frame's tiles are published together.
	cfg.Partitions, cfg.SnapshotInterval = 1, frameInterval
	if s.scenario == nil {
		return nil
	}
	return createBoundedInput(ctx, cfg)
}

func (s *Show) produce(ctx context.Context, logger *slog.Logger) error {
	connection, err := connect.Open(ctx, &s.config, connect.Options{Logger: logger})
	if err != nil {
		return err
	}
	defer connection.Close()
	return s.send(ctx, connection, &s.config)
}
