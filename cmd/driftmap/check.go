package main

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/driftmap/driftmap/internal/cli"
	"github.com/driftmap/driftmap/pkg/config"
)

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check -c FILE",
		Short: "Validate a configuration, and show the defaults it gets",
		Long: `Check validates a configuration and lists its layers as they will be laid out.
It reads no secret and dials no broker.`,
		Example: `  driftmap check -c rides.yaml
  driftmap check -c rides.yaml --broker kafka://127.0.0.1:9092`,
		Args: cobra.NoArgs,
	}
	flags := cli.AddBrokerFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := flags.Load()
		if err != nil {
			return err
		}
		table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
		fmt.Fprintf(table, "Pipeline %s reads %s on %s.\n\n", cfg.Name, cfg.Input.Topic, cfg.Broker)
		fmt.Fprintln(table, "LAYER\tNODES\tTILE\tTILE BYTES\tCOLUMNS")
		for i := range cfg.Layers {
			layer := &cfg.Layers[i]
			fmt.Fprintf(table, "%s\t%s\t%v\t%d\t%q\n", layer.Name, describeNodes(layer), layer.Tile, layer.TileBytes(), layer.Columns())
		}
		return table.Flush()
	}
	return cmd
}

func describeNodes(layer *config.Layer) string {
	if layer.Map != nil {
		return fmt.Sprintf("map at zoom %d", layer.Map.Zoom)
	}
	var cells []string
	for _, axis := range layer.Axes {
		cells = append(cells, fmt.Sprint(axis.Cells))
	}
	return strings.Join(cells, " × ")
}
