package cli

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/driftmap/driftmap/pkg/config"
)

// ConfigFlags holds -c and, for commands that use a broker, --broker.
type ConfigFlags struct {
	// Path and Broker are "" when not given.
	Path, Broker string
}

// AddConfigFlag gives cmd the flag -c, --config.
func AddConfigFlag(cmd *cobra.Command) *ConfigFlags {
	flags := &ConfigFlags{}
	cmd.Flags().StringVarP(&flags.Path, "config", "c", "", "the pipeline's YAML `FILE`")
	return flags
}

// AddBrokerFlags gives cmd the flags -c, --config and --broker.
func AddBrokerFlags(cmd *cobra.Command) *ConfigFlags {
	flags := AddConfigFlag(cmd)
	cmd.Flags().StringVar(&flags.Broker, "broker", "",
		"`URL` to use instead of the file's: embedded, nats://host:4222 or kafka://host:9092")
	return flags
}

// Load reads the file named by -c, and applies --broker.
func (f *ConfigFlags) Load() (*config.Config, error) {
	if f.Path == "" {
		return nil, Usagef("no configuration: name its file with -c FILE or %s", variableFor("config"))
	}
	cfg, err := config.Load(f.Path)
	if err != nil {
		return nil, err
	}
	if err := f.Override(cfg); err != nil {
		return nil, err
	}
	return cfg, nil
}

// Override applies --broker to a configuration that did not come from Load.
func (f *ConfigFlags) Override(cfg *config.Config) error {
	if f.Broker == "" {
		return nil
	}
	if err := cfg.SetBroker(f.Broker); err != nil {
		return fmt.Errorf("with the given --broker: %w", err)
	}
	return nil
}

func variableFor(flag string) string {
	return "DRIFTMAP_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// applyEnvironment sets each flag that the command line left out from its variable, if not empty.
func applyEnvironment(cmd *cobra.Command) error {
	var failures []error
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		variable := variableFor(flag.Name)
		value := os.Getenv(variable)
		if value == "" || flag.Changed || flag.Name == "help" || flag.Name == "version" {
			return
		}
		if err := cmd.Flags().Set(flag.Name, value); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", variable, err))
		}
	})
	return errors.Join(failures...)
}
