package main

import (
	"fmt"
	"math"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/driftmap/driftmap/internal/cli"
	"github.com/driftmap/driftmap/internal/demo"
	"github.com/driftmap/driftmap/internal/scenario"
)

func newDemoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo [FILE]",
		Short: "See driftmap at work, on built-in scenarios or on a file of your own",
		Long: `Start a broker, a worker, a producer and the viewer, and print the address to open.

With no file, the demo plays scenarios whose truth is known. With one, it guesses the columns and
the settings, prints the configuration, and replays the file. It leaves nothing behind.`,
		Example: `  driftmap demo
  driftmap demo --scenario wind --http 127.0.0.1:9000
  driftmap demo rides.csv > rides.yaml
  driftmap demo rides.csv -c rides.yaml --speed 3600`,
		Args: cobra.MaximumNArgs(1),
	}
	showFlags, viewerFlags := addShowFlags(cmd), addViewerFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if level := cmd.Flag("log-level"); !level.Changed {
			_ = level.Value.Set("warn") // Workers' small talk would bury the address.
		}
		server, err := viewerFlags.listen(cmd)
		if err != nil {
			return err
		}
		defer server.Close()
		shows, err := showFlags.shows(cmd, args)
		if err != nil {
			return err
		}
		out := cmd.OutOrStdout()
		if len(args) > 0 {
			out = cmd.ErrOrStderr() // Standard output is for the configuration alone.
		}
		fmt.Fprintf(out, "\nOpen %s in a browser. Ctrl-C stops the demo.\n", server.URL())

		ctx := cmd.Context()
		if !signal.Ignored(syscall.SIGHUP) { // Closing the terminal should clean up too.
			var stop func()
			ctx, stop = signal.NotifyContext(ctx, syscall.SIGHUP)
			defer stop()
		}
		return demo.Run(ctx, server, shows, cli.Logger(cmd))
	}
	return cmd
}

// showFlags say what the demo plays.
type showFlags struct {
	config    *cli.ConfigFlags
	scenarios []string
	seed      uint64
	speed     float64
}

func addShowFlags(cmd *cobra.Command) *showFlags {
	f, flags := &showFlags{config: cli.AddConfigFlag(cmd)}, cmd.Flags()
	flags.StringSliceVar(&f.scenarios, "scenario", nil, "`NAME` of a scenario to play: "+strings.Join(scenario.Names(), ", ")+" (default all)")
	flags.Uint64Var(&f.seed, "seed", 1, "`NUMBER` that seeds the scenarios")
	flags.Float64Var(&f.speed, "speed", 0, "replay FILE this many `TIMES` faster than it happened (default: in a minute or a few)")
	return f
}

func (f *showFlags) shows(cmd *cobra.Command, args []string) ([]*demo.Show, error) {
	switch {
	case len(args) == 0 && (f.config.Path != "" || f.speed != 0):
		return nil, cli.Usagef("-c and --speed are for replaying a file: name one, or leave them out")
	case len(args) == 0:
		shows, err := demo.Scenarios(f.scenarios, f.seed)
		if err != nil {
			return nil, cli.Usagef("%w", err)
		}
		return shows, nil
	case len(f.scenarios) > 0:
		return nil, cli.Usagef("give a file or --scenario, not both")
	case !(f.speed >= 0) || math.IsInf(f.speed, 0):
		return nil, cli.Usagef("--speed is a number above 0")
	}
	replay := demo.Replay{Path: args[0], Speed: f.speed, YAML: cmd.OutOrStdout(), Notes: cmd.ErrOrStderr()}
	if f.config.Path != "" {
		var err error
		if replay.Config, err = f.config.Load(); err != nil {
			return nil, err
		}
	}
	show, err := replay.Show(cmd.Context())
	return []*demo.Show{show}, err
}
