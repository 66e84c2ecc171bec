package main

import (
	"github.com/spf13/cobra"

	"github.com/driftmap/driftmap/internal/cli"
	"github.com/driftmap/driftmap/internal/export"
)

func newExportCommand() *cobra.Command {
	var options export.Options
	var live export.Live
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Write a running pipeline's surface as CSV, PNG, GeoTIFF or GeoJSON",
		Long: `Export reads the snapshot topic and writes one layer's current surface: CSV to standard output,
or the format that the extension of -o names. It creates nothing on the broker.

With --wait it first waits until the surface covers all the input there is now, also if the broker or
the workers have yet to start.`,
		Example: `  driftmap export -c rides.yaml > demand.csv
  driftmap export -c rides.yaml --wait --timeout 5m -o demand.tif
  driftmap export -c rides.yaml --layer latency --key checkout -o checkout.png`,
		Args: cobra.NoArgs,
	}
	flags := cli.AddBrokerFlags(cmd)
	options.AddFlags(cmd.Flags())
	cmd.Flags().BoolVar(&live.Wait, "wait", false, "first wait until the surface covers all the input there is now")
	cmd.Flags().DurationVar(&live.Timeout, "timeout", 0,
		"give up waiting after this long (default: never with --wait, else "+export.Patience.String()+" without progress)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := flags.Load()
		if err != nil {
			return err
		}
		layer, err := cfg.Layer(options.Layer)
		if err == nil {
			err = options.Check(layer)
		}
		if err != nil {
			return cli.Usagef("%w", err)
		}
		if live.Timeout < 0 {
			return cli.Usagef("--timeout cannot be negative")
		}
		options.Layer, options.Stdout, live.Logger = layer.Name, cmd.OutOrStdout(), cli.Logger(cmd)
		atlas, err := live.Fetch(cmd.Context(), cfg, layer)
		if err != nil {
			return err
		}
		return export.Write(cmd.Context(), atlas, options)
	}
	return cmd
}
