// Worker runs a pipeline: it routes, estimates, checkpoints and publishes.
package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/driftmap/driftmap/internal/cli"
	"github.com/driftmap/driftmap/internal/heap"
	"github.com/driftmap/driftmap/internal/monitor"
	"github.com/driftmap/driftmap/pkg/pipeline"
)

const defaultHTTP = "127.0.0.1:9464"

func main() { cli.Main(newWorkerCommand()) }

type workerFlags struct {
	config  *cli.ConfigFlags
	options pipeline.Options
	http    string
	pprof   bool
}

func newWorkerCommand() *cobra.Command {
	var flags workerFlags
	cmd := &cobra.Command{
		Use:   "worker",
		Short: "Run a driftmap pipeline",
		Long: `Worker creates what the pipeline lacks on the broker, then routes observations, keeps the
surfaces, checkpoints them and publishes their snapshots. With no broker configured it embeds one.

Start more workers with the same configuration to share the work, and stop them to give it back.
SIGTERM or Ctrl-C checkpoints and hands over. Any flag can also be set in the environment:
--data-dir as DRIFTMAP_DATA_DIR, and so on.`,
		Example: `  worker -c rides.yaml
  worker -c rides.yaml --data-dir /var/lib/driftmap
  worker -c rides.yaml --broker kafka://kafka-1:9092 --http :9464 --log-format json`,
		Args: cobra.NoArgs,
		RunE: flags.run,
	}
	flags.config = cli.AddBrokerFlags(cmd)
	set := cmd.Flags()
	set.StringVar(&flags.http, "http", defaultHTTP, "`ADDR` of /metrics, /healthz and /readyz, or \"\" for none")
	set.BoolVar(&flags.pprof, "pprof", false, "also serve profiles under /debug/pprof/")
	set.StringVar(&flags.options.Member, "member", "", "this worker's `NAME` in driftmap status (default: host name and process id)")
	set.StringVar(&flags.options.DataDir, "data-dir", "", "`DIR` of the embedded broker's store (default: the one last used, else one of the user's)")
	set.StringVar(&flags.options.Listen, "listen", "", "`ADDR` of the embedded broker (default: a free port on loopback)")
	return cmd
}

func (f *workerFlags) run(cmd *cobra.Command, _ []string) error {
	cfg, err := f.config.Load()
	if err != nil {
		return err
	}
	log, registry, health := cli.Logger(cmd), monitor.NewRegistry(cli.Version()), new(pipeline.Health)
	if f.http != "" {
		listener, err := listen(cmd.Context(), f.http, cmd.Flags().Changed("http"))
		if err != nil {
			return fmt.Errorf("%w; choose another address with --http", err)
		}
		defer serve(listener, monitor.Handler(registry, health, f.pprof), log).Close()
	}
	defer heap.Restrain()()
	f.options.Logger, f.options.Metrics, f.options.Health = log, registry, health
	return pipeline.Run(cmd.Context(), cfg, f.options)
}

// listen gives way to a free port unless the user chose the address, so that a second worker on one
// machine needs no flag.
func listen(ctx context.Context, address string, chosen bool) (net.Listener, error) {
	var network net.ListenConfig
	listener, err := network.Listen(ctx, "tcp", address)
	if err != nil && !chosen {
		return network.Listen(ctx, "tcp", "127.0.0.1:0")
	}
	return listener, err
}

func serve(listener net.Listener, handler http.Handler, log *slog.Logger) *http.Server {
	server := &http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute}
	log.Info("serving metrics and probes", "address", listener.Addr().String())
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error("metrics and probes are no longer served", "error", err.Error())
		}
	}()
	return server
}
