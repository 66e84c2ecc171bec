package pipeline_test

import (
	"context"
	"log"
	"os"
	"os/signal"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/pipeline"
)

// A worker inside another program, with its metrics among that program's own.
func ExampleRun() {
	cfg, err := config.Load("rides.yaml")
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if err := pipeline.Run(ctx, cfg, pipeline.Options{Metrics: prometheus.DefaultRegisterer}); err != nil {
		log.Print(err)
	}
}
