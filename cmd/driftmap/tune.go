package main

import (
	"github.com/spf13/cobra"

	"github.com/driftmap/driftmap/internal/cli"
	"github.com/driftmap/driftmap/internal/files"
	"github.com/driftmap/driftmap/internal/tune"
	"github.com/driftmap/driftmap/pkg/config"
)

func newTuneCommand() *cobra.Command {
	var (
		job             tune.Job
		layerName, keep string
	)
	cmd := &cobra.Command{
		Use:   "tune FILE...",
		Short: "Find a layer's bandwidth and half-life, or step, from a sample",
		Long: `Tune replays a sample in order of time, predicts each observation before learning it, and finds
the settings that predict best. It prints the scores near the best, and YAML to paste into the layer.

The layer says which fields to read, and may leave out bandwidth and half_life. To tune a step
layer, give it any step. The sample should be an unbroken stretch of the stream, in any order: with
every tenth row, the answer would suit a stream a tenth as busy.`,
		Example: `  driftmap tune -c rides.yaml april.csv.gz
  driftmap tune -c rides.yaml --layer demand --keep half_life april.parquet`,
	}
	flags := cli.AddConfigFlag(cmd)
	cmd.Flags().StringVar(&layerName, "layer", "", "the `NAME` of the layer, if there are several")
	cmd.Flags().StringVar(&keep, "keep", "", "hold one `SETTING` as the file has it: bandwidth, half_life or step")
	cmd.Flags().IntVar(&job.Rows, "rows", 0, "use the newest `N` rows (default: 1000000; 150000 with three axes, 30000 with four)")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		if flags.Path == "" {
			return cli.Usagef("no configuration: name a file that says which fields to read with -c FILE")
		}
		draft, err := config.LoadDraft(flags.Path)
		if err != nil {
			return err
		}
		layer, err := draft.Config.Layer(layerName)
		if err != nil {
			return cli.Usagef("%w", err)
		}
		job.Paths, job.Stdin, job.Stdout, job.Stderr = paths, cmd.InOrStdin(), cmd.OutOrStdout(), cmd.ErrOrStderr()
		job.FixedZoom = draft.FixedZoom[layer.Name]
		job.KeepBandwidth, job.KeepRate = keep == "bandwidth", keep == tune.RateSetting(layer)
		switch {
		case keep != "" && !job.KeepBandwidth && !job.KeepRate:
			return cli.Usagef("for this layer --keep is bandwidth or %s, not %q", tune.RateSetting(layer), keep)
		case job.Rows < 0:
			return cli.Usagef("--rows cannot be negative")
		case len(paths) == 0 && files.IsTerminal(job.Stdin):
			return cli.Usagef("name the files to read, or pipe one in")
		}
		return job.Run(cmd.Context(), draft.Config, layer)
	}
	return cmd
}
