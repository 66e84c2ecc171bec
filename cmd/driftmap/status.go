package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/connect"
	"github.com/driftmap/driftmap/internal/cli"
	"github.com/driftmap/driftmap/internal/status"
)

type statusFlags struct {
	config  *cli.ConfigFlags
	json    bool
	letters int
	timeout time.Duration
}

func newStatusCommand() *cobra.Command {
	var flags statusFlags
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show a pipeline's workers, lag, checkpoints and latest dead letters",
		Long: `Status asks the broker who owns each partition, how many of its messages no checkpoint covers
yet (the lag), how old its checkpoint is, and which records were rejected last. It changes nothing.

A partition that gets no messages takes no checkpoints, so an old checkpoint with no lag is healthy.`,
		Example: `  driftmap status -c rides.yaml
  driftmap status -c rides.yaml --json --dead-letters 100 | jq .dead_letters`,
		Args: cobra.NoArgs,
		RunE: flags.run,
	}
	flags.config = cli.AddBrokerFlags(cmd)
	cmd.Flags().BoolVar(&flags.json, "json", false, "write JSON instead of a table")
	cmd.Flags().IntVar(&flags.letters, "dead-letters", 5, "show the latest `N` dead letters")
	cmd.Flags().DurationVar(&flags.timeout, "timeout", 15*time.Second, "give up if the broker has not answered in this time")
	return cmd
}

func (f *statusFlags) run(cmd *cobra.Command, _ []string) error {
	const mostLetters = 10_000
	if f.letters < 0 || f.letters > mostLetters {
		return cli.Usagef("--dead-letters must be from 0 to %d", mostLetters)
	}
	cfg, err := f.config.Load()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), f.timeout)
	defer cancel()
	connection, err := connect.Open(ctx, cfg, connect.Options{Logger: cli.Logger(cmd)})
	if err != nil {
		return err
	}
	defer connection.Close()
	report, err := status.Collect(ctx, connection, cfg.Name, f.letters)
	if errors.Is(err, broker.ErrNotFound) {
		return fmt.Errorf("pipeline %q has not run on this broker; start a worker (%w)", cfg.Name, err)
	}
	if err != nil {
		return err
	}
	if !f.json {
		return report.WriteTable(cmd.OutOrStdout())
	}
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	return encoder.Encode(report)
}
