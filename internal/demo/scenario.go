package demo

import (
	"context"
	"slices"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/driftmap/driftmap/internal/produce"
	"github.com/driftmap/driftmap/internal/scenario"
	"github.com/driftmap/driftmap/pkg/config"
)

// inputBytes is minutes of any scenario, which is far more than a worker in the same process lags.
const inputBytes = 32 << 20

// Scenarios returns shows of the named scenarios, or of all if none is named.
func Scenarios(names []string, seed uint64) ([]*Show, error) {
	var shows []*Show
	for _, name := range names {
		if _, err := scenario.ByName(name); err != nil {
			return nil, err
		}
	}
	for _, s := range scenario.All() {
		if len(names) > 0 && !slices.Contains(names, s.Name) {
			continue
		}
		cfg, err := config.Parse(s.Config(), "")
		if err != nil {
			return nil, err
		}
		send := func(ctx context.Context, to produce.Broker, cfg *config.Config) error {
			_, err := produce.Scenario(ctx, to, cfg, s, produce.ScenarioOptions{Seed: seed})
			return err
		}
		shows = append(shows, &Show{*cfg, s, send})
	}
	return shows, nil
}

// createBoundedInput keeps an endless input from filling the disk of someone who leaves the demo running.
func createBoundedInput(ctx context.Context, cfg *config.Config) error {
	connection, err := nats.Connect(cfg.Broker)
	if err != nil {
		return err
	}
	defer connection.Close()
	streams, err := jetstream.New(connection)
	if err != nil {
		return err
	}
	_, err = streams.CreateStream(ctx, jetstream.StreamConfig{
		Name: cfg.Name + "_demo", Subjects: []string{cfg.Input.Topic}, MaxBytes: inputBytes,
	})
	return err
}
