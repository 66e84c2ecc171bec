// Package cli gives the commands their common behaviour: --version, logging flags, DRIFTMAP_*
// variables, signals and exit codes.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	_ "time/tzdata" // input.timezone must work on Windows and in an empty container

	"github.com/spf13/cobra"

	"github.com/driftmap/driftmap/pkg/config"
)

// The exit codes of every command, besides 0.
const (
	ExitFailure     = 1
	ExitUsage       = 2 // the command line or the configuration is wrong
	ExitInterrupted = 130
)

// Main runs root with the process's arguments, and exits. The first SIGINT or SIGTERM cancels the
// command's context; a second one ends the process at once.
func Main(root *cobra.Command) {
	ctx, restoreSignals := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, restoreSignals)
	os.Exit(Execute(ctx, root, os.Args[1:]))
}

// Execute is Main for tests: it runs a fresh root with args, reports an error on the command's
// standard error, and returns the exit code. It takes over root's PersistentPreRunE.
func Execute(ctx context.Context, root *cobra.Command, args []string) int {
	// Cobra offers --version only on commands that have a Version.
	for _, cmd := range append(root.Commands(), root) {
		cmd.Version = Version()
	}
	root.SetVersionTemplate("{{.Root.Name}} version {{.Version}}\n")
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetArgs(append([]string{}, args...)) // given nil, cobra would read os.Args
	addLogFlags(root)

	started := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := applyEnvironment(cmd)
		if err == nil {
			err = errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
		}
		started = err == nil
		return err
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if !started {
		err = usageError{err}
	}
	return report(ctx, cmd, err)
}

func report(ctx context.Context, cmd *cobra.Command, err error) int {
	if ctx.Err() != nil && (errors.Is(err, context.Canceled) || errors.Is(err, context.Cause(ctx))) {
		return ExitInterrupted
	}
	if logsJSON(cmd) {
		Logger(cmd).ErrorContext(ctx, "stopped", "error", err.Error())
	} else {
		cmd.PrintErrf("%s: %v\n", cmd.CommandPath(), err)
	}
	if errors.As(err, new(usageError)) {
		cmd.PrintErrf("Run '%s --help' for usage.\n", cmd.CommandPath())
		return ExitUsage
	}
	if errors.As(err, new(*config.Error)) {
		return ExitUsage
	}
	return ExitFailure
}

type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// Usagef is fmt.Errorf for a mistake on the command line, which exits with ExitUsage.
func Usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}
