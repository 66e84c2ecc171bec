// Package connect opens the broker that a config names.
package connect

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"strings"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/internal/rendezvous"
	"github.com/driftmap/driftmap/internal/broker/kafka"
	"github.com/driftmap/driftmap/internal/broker/nats"
	"github.com/driftmap/driftmap/pkg/config"
)

// Options are those of Open.
type Options struct {
	// Logger hears of passing faults. It defaults to slog.Default.
	Logger *slog.Logger
}

// Open connects, and creates nothing. It waits for an absent broker until ctx ends, with a warning now
// and then, but returns broker.ErrDenied at once for wrong credentials. It finds an embedded broker
// that some process has started, and follows it through restarts. The connection outlives ctx.
func Open(ctx context.Context, cfg *config.Config, options Options) (broker.Broker, error) {
	logger := cmp.Or(options.Logger, slog.Default())
	scheme, addresses, _ := strings.Cut(cfg.Broker, "://")
	hosts := strings.Split(addresses, ",")
	switch {
	case strings.Contains(cfg.Broker, "@"):
		return nil, errors.New("the broker URL holds credentials; give them under security instead")
	case cfg.Broker == config.Embedded:
		spot, err := rendezvous.For(cfg.Name)
		if err != nil {
			return nil, err
		}
		return opened(nats.Open(ctx, cfg, []string{config.Embedded}, spot, logger))
	case scheme == "nats":
		return opened(nats.Open(ctx, cfg, hosts, nil, logger))
	case scheme == "kafka":
		return opened(kafka.Open(ctx, cfg, hosts, logger))
	}
	return nil, errors.New("the broker is not embedded, nats://host:port or kafka://host:port")
}

// opened keeps a nil pointer from becoming an interface that is not nil.
func opened[B broker.Broker](b B, err error) (broker.Broker, error) {
	if err != nil {
		return nil, err
	}
	return b, nil
}
