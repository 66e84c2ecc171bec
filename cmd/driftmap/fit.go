package main

import (
	"runtime"

	"github.com/spf13/cobra"

	"github.com/driftmap/driftmap/internal/cli"
	"github.com/driftmap/driftmap/internal/files"
	"github.com/driftmap/driftmap/internal/fit"
)

func newFitCommand() *cobra.Command {
	var options fit.Options
	cmd := &cobra.Command{
		Use:   "fit FILE...",
		Short: "Estimate a surface from files, with no broker",
		Long: `Fit streams files through the same estimators that the workers run, and writes one layer's
surface: CSV to standard output, or the format that the extension of -o names.

It reads CSV, TSV, JSON Lines, JSON arrays, GeoJSON and Parquet, plain or compressed. With no FILE,
or with -, it reads standard input. Rejected records are summed up on standard error. Fit fails if
the layer accepted nothing.`,
		Example: `  driftmap fit -c rides.yaml rides.csv.gz > demand.csv
  driftmap fit -c rides.yaml --layer demand -o demand.png january.parquet february.parquet
  cat rides.jsonl | driftmap fit -c rides.yaml --strict --report counts.json -o demand.tif`,
	}
	flags := cli.AddConfigFlag(cmd)
	options.Export.AddFlags(cmd.Flags())
	cmd.Flags().StringVar(&options.Report, "report", "", "write every layer's accepted and rejected counts to this `FILE`, as JSON")
	cmd.Flags().BoolVar(&options.Strict, "strict", false, "fail if the layer rejects any record")
	cmd.Flags().IntVar(&options.Threads, "threads", 0, "parse, and update tiles, on up to `N` threads each; the result is the same (default: one for each processor)")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		cfg, err := flags.Load()
		if err != nil {
			return err
		}
		options.Paths, options.Stdin = paths, cmd.InOrStdin()
		options.Export.Stdout, options.Stderr = cmd.OutOrStdout(), cmd.ErrOrStderr()
		if options.Threads == 0 {
			options.Threads = runtime.GOMAXPROCS(0)
		}
		if len(paths) == 0 && files.IsTerminal(options.Stdin) {
			return cli.Usagef("name the files to read, or pipe one in")
		}
		if err := options.Check(cfg); err != nil {
			return cli.Usagef("%w", err)
		}
		return fit.Run(cmd.Context(), cfg, options)
	}
	return cmd
}
