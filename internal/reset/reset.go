// Package reset deletes a pipeline's state, after saying what that means and asking.
package reset

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/connect"
	"github.com/driftmap/driftmap/internal/broker/embedded"
	"github.com/driftmap/driftmap/pkg/config"
)

// Options says how to talk to the user, and where an embedded broker's store is.
type Options struct {
	// Yes skips the question.
	Yes     bool
	In      io.Reader
	Out     io.Writer
	DataDir string
	Logger  *slog.Logger
}

// Run resets the pipeline. An answer other than yes is an error, and deletes nothing.
func Run(ctx context.Context, cfg *config.Config, options Options) error {
	if cfg.Broker == config.Embedded {
		server, err := embedded.Start(ctx, cfg, embedded.Options{DataDir: options.DataDir, Logger: options.Logger})
		if errors.Is(err, embedded.ErrRunning) {
			return fmt.Errorf("%w: one of them holds the embedded broker; stop them first", broker.ErrBusy)
		}
		if err != nil {
			return err
		}
		defer server.Close()
	}
	connection, err := connect.Open(ctx, cfg, connect.Options{Logger: options.Logger})
	if err != nil {
		return err
	}
	defer connection.Close()
	return run(ctx, cfg, connection, options)
}

func run(ctx context.Context, cfg *config.Config, connection broker.Broker, options Options) error {
	if err := awaitNoWorkers(ctx, connection, cfg.Lease, options.Out); err != nil {
		return err
	}
	outlook, err := describeOutlook(ctx, cfg, connection)
	if err != nil {
		return err
	}
	fmt.Fprintf(options.Out, "This deletes the checkpoints, tile log, snapshots and dead letters of pipeline %q on %s.\n%s\n",
		cfg.Name, cfg.Broker, outlook)
	if !options.Yes && !confirm(ctx, options.In, options.Out) {
		return errors.Join(ctx.Err(), errors.New("nothing was deleted: answer yes, or pass --yes"))
	}
	if err := resetWhenIdle(ctx, connection, cfg.Lease); err != nil {
		return err
	}
	fmt.Fprintln(options.Out, "Deleted. Start the workers again.")
	return nil
}

// awaitNoWorkers gives a worker that was killed the time to drop out of the group.
func awaitNoWorkers(ctx context.Context, connection broker.Broker, lease time.Duration, out io.Writer) error {
	deadline := afterLease(lease)
	for announced := false; ; announced = true {
		group, err := connection.Group(ctx)
		switch {
		case errors.Is(err, broker.ErrNotFound):
			return nil
		case err != nil || len(group.Members) == 0:
			return err
		case time.Now().After(deadline):
			return fmt.Errorf("%w: stop %q first", broker.ErrBusy, group.Members)
		case !announced:
			fmt.Fprintf(out, "Waiting for the workers %q to stop.\n", group.Members)
		}
		if err := pause(ctx); err != nil {
			return err
		}
	}
}

// resetWhenIdle outwaits the last heartbeat of a worker that has left, which can land after its farewell.
func resetWhenIdle(ctx context.Context, connection broker.Broker, lease time.Duration) error {
	deadline := afterLease(lease)
	for {
		if err := connection.Reset(ctx); !errors.Is(err, broker.ErrBusy) || time.Now().After(deadline) {
			return err
		}
		if err := pause(ctx); err != nil {
			return err
		}
	}
}

func afterLease(lease time.Duration) time.Time { return time.Now().Add(lease + 2*time.Second) }

func pause(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(250 * time.Millisecond):
		return nil
	}
}

// describeOutlook says what a rebuild will have to go on.
func describeOutlook(ctx context.Context, cfg *config.Config, connection broker.Broker) (string, error) {
	held, trimmed, err := measureInput(ctx, connection)
	if errors.Is(err, broker.ErrNotFound) {
		return fmt.Sprintf("The input %q does not exist, so there is nothing to rebuild from.", cfg.Input.Topic), nil
	}
	if err != nil {
		return "", err
	}
	outlook := fmt.Sprintf("The input %q stays as it is, with up to %d messages. ", cfg.Input.Topic, held)
	switch {
	case cfg.Input.StartAtLatest:
		return outlook + "Workers will skip them because of input.start: latest; remove that setting to rebuild from them.", nil
	case trimmed:
		return outlook + "Workers will rebuild from those; the older ones are gone, and their part in the surfaces will be too.", nil
	}
	return outlook + "Workers will rebuild from them.", nil
}

func measureInput(ctx context.Context, connection broker.Broker) (held int64, trimmed bool, err error) {
	partitions, err := connection.Partitions(ctx, broker.Input)
	if err != nil {
		return 0, false, err
	}
	for index := range partitions {
		extent, err := connection.Extent(ctx, broker.Partition{Topic: broker.Input, Index: index})
		if err != nil {
			return 0, false, err
		}
		held += extent.End - extent.First
		trimmed = trimmed || extent.First > 0
	}
	return held, trimmed, nil
}

// confirm reads on a goroutine of its own, so that Ctrl-C ends the wait.
func confirm(ctx context.Context, in io.Reader, out io.Writer) bool {
	fmt.Fprint(out, "Delete? [y/N] ")
	answer := make(chan string, 1)
	go func() {
		line, err := bufio.NewReader(in).ReadString('\n')
		if err != nil { // nobody has ended the prompt's line
			fmt.Fprintln(out)
		}
		answer <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case word := <-answer:
		return word == "y" || word == "yes"
	case <-ctx.Done():
		return false
	}
}
