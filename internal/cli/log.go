package cli

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

const logLevelFlag, logFormatFlag = "log-level", "log-format"

func addLogFlags(root *cobra.Command) {
	flags := root.PersistentFlags()
	flags.Var(&choice{"info", []string{"debug", "info", "warn", "error"}}, logLevelFlag, "least `LEVEL` to log: debug, info, warn or error")
	flags.Var(&choice{"text", []string{"text", "json"}}, logFormatFlag, "`FORMAT` of the log: text or json")
}

// Logger returns a logger that writes to cmd's standard error, as --log-level and --log-format say.
func Logger(cmd *cobra.Command) *slog.Logger {
	var level slog.Level
	if flag := cmd.Flag(logLevelFlag); flag != nil {
		_ = level.UnmarshalText([]byte(flag.Value.String())) // the flag takes only slog's own names
	}
	options := &slog.HandlerOptions{Level: level}
	if logsJSON(cmd) {
		return slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), options))
	}
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options))
}

func logsJSON(cmd *cobra.Command) bool {
	flag := cmd.Flag(logFormatFlag)
	return flag != nil && flag.Value.String() == "json"
}

// choice is a flag that takes one of a few words.
type choice struct {
	value   string
	allowed []string
}

func (c *choice) String() string { return c.value }
func (c *choice) Type() string   { return "string" }

func (c *choice) Set(value string) error {
	value = strings.ToLower(value)
	if !slices.Contains(c.allowed, value) {
		return fmt.Errorf("use one of: %s", strings.Join(c.allowed, ", "))
	}
	c.value = value
	return nil
}
