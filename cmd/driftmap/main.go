// Driftmap fits, shows, exports and looks after live density and regression surfaces.
package main

import (
	"github.com/spf13/cobra"

	"github.com/driftmap/driftmap/internal/cli"
)

func main() { cli.Main(newRootCommand()) }

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "driftmap",
		Short: "Live density and regression surfaces over a stream of points",
		Long: `Driftmap keeps live density and regression surfaces over a stream of points.

A pipeline is described by one YAML file. The worker command runs it on Kafka or NATS, and the
producer command feeds it; this command does everything else. Any flag can also be set in the
environment: --log-level as DRIFTMAP_LOG_LEVEL, and so on.`,
		Example: `  driftmap demo
  driftmap fit -c rides.yaml rides.csv -o demand.png
  driftmap view -c rides.yaml --broker nats://127.0.0.1:4222`,
	}
	root.AddCommand(
		newCheckCommand(),
		newDemoCommand(),
		newPlanCommand(),
		newTuneCommand(),
		newExportCommand(),
		newFitCommand(),
		newResetCommand(),
		newStatusCommand(),
		newViewCommand(),
	)
	return root
}
