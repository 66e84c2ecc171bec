package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/driftmap/driftmap/internal/cli"
	"github.com/driftmap/driftmap/internal/viewer"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

func newViewCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "view",
		Short: "Serve the live page and the HTTP API of a pipeline",
		Long: `Serve the live page and the HTTP API of a pipeline, from its snapshot topic alone.

The viewer waits for the broker and the workers, so it may start before them. To require a token,
set DRIFTMAP_TOKEN or --token-file.`,
		Example: `  driftmap view -c rides.yaml
  driftmap view -c rides.yaml --broker kafka://localhost:9092 --streets
  driftmap view -c rides.yaml --http :8080 --token-file /run/secrets/token`,
		Args: cobra.NoArgs,
	}
	configFlags, viewerFlags := cli.AddBrokerFlags(cmd), addViewerFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := configFlags.Load()
		if err != nil {
			return err
		}
		server, err := viewerFlags.listen(cmd)
		if err != nil {
			return err
		}
		defer server.Close()
		subscription, err := snapshot.Subscribe(cmd.Context(), cfg, snapshot.Options{Logger: cli.Logger(cmd)})
		if err != nil {
			return err
		}
		defer subscription.Close()
		fmt.Fprintf(cmd.OutOrStdout(), "Viewing %s at %s\n", cfg.Name, server.URL())
		return server.Serve(cmd.Context(), viewer.Source{Feed: subscription})
	}
	return cmd
}

// viewerFlags are shared by view and demo.
type viewerFlags struct {
	options viewer.Options
	token   config.Secret
}

func addViewerFlags(cmd *cobra.Command) *viewerFlags {
	f, flags := &viewerFlags{}, cmd.Flags()
	flags.StringVar(&f.options.Address, "http", viewer.DefaultAddress, "`ADDR` to listen on; if the default is busy, a free port")
	flags.StringVar(&f.token.File, "token-file", "", "`FILE` holding a token to require of every request")
	flags.StringSliceVar(&f.options.Hosts, "allow-host", nil, "host `NAME` to answer under, besides localhost and IP addresses")
	flags.StringSliceVar(&f.options.Origins, "allow-origin", nil, "`URL` of another site whose pages may call the API, or *")
	flags.BoolVar(&f.options.Streets.On, "streets", false, "show the street map from the start; browsers then fetch it from outside")
	flags.StringVar(&f.options.Streets.URL, "streets-url", "", "`URL` of the street map, with {z}, {x} and {y} (default OpenStreetMap)")
	flags.StringVar(&f.options.Streets.Credit, "streets-credit", "", "`TEXT` that credits the street map")
	return f
}

func (f *viewerFlags) listen(cmd *cobra.Command) (*viewer.Viewer, error) {
	options := f.options
	options.Logger, options.AnyPort = cli.Logger(cmd), !cmd.Flags().Changed("http")
	// The token has no flag, which every user of the machine could read.
	if _, set := os.LookupEnv("DRIFTMAP_TOKEN"); set && f.token.File == "" {
		f.token.Env = "DRIFTMAP_TOKEN"
	}
	var err error
	if options.Token, err = f.token.Read(); err != nil {
		return nil, cli.Usagef("the viewer's token: %w", err)
	}
	if err := options.Check(); err != nil {
		return nil, cli.Usagef("%w", err)
	}
	return viewer.Listen(options)
}
