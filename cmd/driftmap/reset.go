package main

import (
	"github.com/spf13/cobra"

	"github.com/driftmap/driftmap/internal/cli"
	"github.com/driftmap/driftmap/internal/reset"
)

func newResetCommand() *cobra.Command {
	var options reset.Options
	cmd := &cobra.Command{
		Use:   "reset",
		Short: "Delete a pipeline's state, so that it is rebuilt from the input",
		Long: `Reset deletes a pipeline's checkpoints, tile log, snapshots and dead letters. It never touches the
input topic. The next worker to start rebuilds the surfaces from what the input still holds, or with
input.start: latest begins at its end.

It says what it will delete and asks first, and it refuses while any worker is running.`,
		Example: `  driftmap reset -c rides.yaml
  driftmap reset -c rides.yaml --broker kafka://kafka-1:9092 --yes`,
		Args: cobra.NoArgs,
	}
	flags := cli.AddBrokerFlags(cmd)
	cmd.Flags().BoolVarP(&options.Yes, "yes", "y", false, "delete without asking")
	cmd.Flags().StringVar(&options.DataDir, "data-dir", "", "`DIR` of the embedded broker's store (default: the one last used)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := flags.Load()
		if err != nil {
			return err
		}
		options.In, options.Out, options.Logger = cmd.InOrStdin(), cmd.OutOrStdout(), cli.Logger(cmd)
		return reset.Run(cmd.Context(), cfg, options)
	}
	return cmd
}
