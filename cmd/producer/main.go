// Producer sends files, standard input or a built-in scenario to a pipeline's input topic.
package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/driftmap/driftmap/internal/broker/connect"
	"github.com/driftmap/driftmap/internal/cli"
	"github.com/driftmap/driftmap/internal/files"
	"github.com/driftmap/driftmap/internal/produce"
	"github.com/driftmap/driftmap/internal/scenario"
	"github.com/driftmap/driftmap/pkg/config"
)

func main() { cli.Main(newRootCommand()) }

type command struct {
	config   *cli.ConfigFlags
	options  produce.Options
	strict   bool
	scenario string
	seed     uint64
	count    int64
}

func newRootCommand() *cobra.Command {
	var c command
	cmd := &cobra.Command{
		Use:   "producer [FILE...]",
		Short: "Send files, standard input or a built-in scenario to a pipeline",
		Long: `Producer sends records to a pipeline's input topic, flat out or at a pace. It waits for a broker that
is not there yet, and may start before or after the workers. Its retries are never counted twice.

It reads CSV, TSV, JSON Lines, JSON arrays, GeoJSON and Parquet, plain or compressed. With no FILE,
or with -, it reads standard input and sends each line as it comes. Records that will be rejected are
sent too, so that the workers count them and keep them as dead letters, and are summed up on standard
error. Producer fails if nothing was accepted.`,
		Example: `  producer -c rides.yaml rides.csv.gz
  producer -c rides.yaml --broker kafka://127.0.0.1:9092 --sort --speed 3600 april.parquet
  tail -F rides.jsonl | producer -c rides.yaml
  producer --scenario wind --rate 5000`,
		Args: cobra.ArbitraryArgs,
		RunE: c.run,
	}
	c.config = cli.AddBrokerFlags(cmd)
	flags := cmd.Flags()
	flags.Float64Var(&c.options.Rate, "rate", 0, "send `N` records a second")
	flags.Float64Var(&c.options.Speed, "speed", 0, "replay by event time, `N` times as fast as it happened; for a scenario, N times its own rate")
	flags.BoolVar(&c.options.Sort, "sort", false, "send in the order of event time, after reading all records into memory")
	flags.BoolVar(&c.strict, "strict", false, "fail, once all is sent, if any layer rejects any record")
	flags.StringVar(&c.scenario, "scenario", "", "send a built-in stream, by `NAME`: "+strings.Join(scenario.Names(), ", ")+" (-c is then optional)")
	flags.Uint64Var(&c.seed, "seed", 1, "the scenario's random seed")
	flags.Int64Var(&c.count, "count", 0, "end the scenario after `N` records, sent flat out unless a pace is given")
	return cmd
}

func (c *command) run(cmd *cobra.Command, paths []string) error {
	cfg, world, err := c.load(cmd, paths)
	if err != nil {
		return err
	}
	ctx, stderr := cmd.Context(), cmd.ErrOrStderr()
	to, err := connect.Open(ctx, cfg, connect.Options{Logger: cli.Logger(cmd)})
	if err != nil {
		return err
	}
	defer to.Close()

	summary := files.NewSummary(cfg)
	c.options.Reading = files.Options{
		Stdin: cmd.InOrStdin(), Progress: stderr, Summary: summary,
		Note: func(note string) { fmt.Fprintln(stderr, "note:", note) },
	}
	var sent int64
	if world == nil {
		sent, err = produce.Files(ctx, to, cfg, paths, c.options)
	} else {
		rate := cmp.Or(c.options.Rate, c.options.Speed*world.Rate)
		sent, err = produce.Scenario(ctx, to, cfg, world, produce.ScenarioOptions{
			Seed: c.seed, Count: c.count, Rate: rate, FlatOut: c.count > 0 && rate == 0, Reading: c.options.Reading,
		})
	}
	if err == nil || sent > 0 {
		summary.Print(stderr)
		fmt.Fprintf(stderr, "sent %d records to %s\n", sent, cfg.Input.Topic)
	}
	if err != nil {
		return err
	}
	return summary.Check("", c.strict)
}

// load checks all that can be checked before waiting for a broker. world is nil unless it is to be sent.
func (c *command) load(cmd *cobra.Command, paths []string) (cfg *config.Config, world *scenario.Scenario, err error) {
	switch {
	case c.scenario != "" && (len(paths) > 0 || c.options.Sort):
		return nil, nil, cli.Usagef("--scenario takes no files, and no --sort")
	case c.count < 0 || c.count > 0 && c.scenario == "":
		return nil, nil, cli.Usagef("--count is the number of records of a --scenario")
	case c.scenario != "":
		if world, err = scenario.ByName(c.scenario); err != nil {
			return nil, nil, cli.Usagef("%w", err)
		}
	case len(paths) == 0 && files.IsTerminal(cmd.InOrStdin()):
		return nil, nil, cli.Usagef("name the files to send, pipe one in, or choose a --scenario")
	}
	if world == nil || c.config.Path != "" {
		cfg, err = c.config.Load()
	} else if cfg, err = config.Parse(world.Config(), ""); err == nil {
		err = c.config.Override(cfg)
	}
	if err != nil {
		return nil, nil, err
	}
	if err := c.options.Check(cfg, paths); err != nil {
		return nil, nil, cli.Usagef("%w", err)
	}
	return cfg, world, files.CheckPaths(paths)
}
