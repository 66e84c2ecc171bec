// Compare measures driftmap beside KDEpy, Kafka Streams and itself, and prints the ratios as Markdown.
// The contenders take turns, and each one's surface is checked against a plain sum. Run it with
// `make bench`, which prepares the peers; the rows on a broker need Linux.
package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/driftmap/driftmap/internal/cli"
	"github.com/driftmap/driftmap/internal/simd"
)

// A measurement adds lines to the table. One on a broker is given a server too.
type (
	measurement       func(*session, context.Context) error
	brokerMeasurement func(*session, context.Context, *server) error
)

var rows = []struct {
	name    string
	measure measurement
}{
	{"reference", (*session).reference},
	{"vector", (*session).vector},
	{"refresh", (*session).refresh},
	{"step", (*session).step},
	{"kafka-json", onKafka((*session).kafkaJSON)},
	{"nats-json", onNATS((*session).natsJSON)},
	{"nats-batch", onNATS((*session).batched)},
	{"kafka-batch", onKafka((*session).batched)},
	{"threads", (*session).threads},
	{"owners", onNATS((*session).owners)},
	{"nats-latency", onNATS((*session).latency)},
	{"kafka-latency", onKafka((*session).latency)},
	{"growth", (*session).growth},
}

// A session is one run of the comparison.
type session struct {
	table
	rounds int
	// bin holds driftmap, worker and nats-server; peers is the folder bench; scratch is removed at the end.
	bin, peers, scratch            string
	python, java, javaFlags, kafka string
	// profiles is where to save profiles of the worker, if anywhere.
	profiles string
}

func main() {
	var s session
	var names []string
	for _, r := range rows {
		names = append(names, r.name)
	}
	cmd := &cobra.Command{
		Use:       "compare [ROW...]",
		Short:     "Measure driftmap beside its peers",
		Long:      "Compare measures the rows named, or all of them: " + strings.Join(names, ", ") + ".",
		Example:   "  make bench\n  make bench ROWS='reference step' ARGS='--rounds 9'",
		ValidArgs: names,
		Args:      cobra.OnlyValidArgs,
		RunE: func(cmd *cobra.Command, chosen []string) error {
			if s.rounds < 1 {
				return cli.Usagef("--rounds must be at least 1")
			}
			s.out = cmd.OutOrStdout()
			return s.run(cmd.Context(), chosen)
		},
	}
	flags := cmd.Flags()
	flags.IntVar(&s.rounds, "rounds", 3, "how many turns each contender has")
	flags.StringVar(&s.bin, "bin", "bin", "the `folder` with driftmap, worker and nats-server")
	flags.StringVar(&s.peers, "peers", "bench", "the `folder` with kdepy and streams")
	flags.StringVar(&s.python, "python", "python3", "a Python that has KDEpy")
	flags.StringVar(&s.java, "java", "java", "the Java that runs the Kafka Streams job")
	flags.StringVar(&s.javaFlags, "java-flags", "-XX:+UseSerialGC -Xmx256m", "the flags of its JVM")
	flags.StringVar(&s.kafka, "kafka", "", "the `URL` of a Kafka broker on this machine that may be filled with topics")
	flags.StringVar(&s.profiles, "profiles", "", "save profiles of the worker, in the rows that count its CPU time, in this `folder`")
	cli.Main(cmd)
}

func (s *session) run(ctx context.Context, chosen []string) (err error) {
	if s.scratch, err = os.MkdirTemp("", "driftmap-bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(s.scratch)
	fmt.Fprintf(s.out, "%s, %d cores, vector path %s, %s; medians of %d rounds, or of three times as many short ones.\n\n",
		processorName(), runtime.NumCPU(), simd.Best().Name, runtime.Version(), s.rounds)
	s.begin()
	defer s.end()
	for _, r := range rows {
		if len(chosen) > 0 && !slices.Contains(chosen, r.name) {
			continue
		}
		if err := r.measure(s, ctx); err != nil {
			return fmt.Errorf("%s: %w", r.name, err)
		}
	}
	return nil
}

func (s *session) scratchFile(name string) string { return filepath.Join(s.scratch, name) }

// A contender does its work once, and returns a figure.
type contender func() (float64, error)

// inTurn gives each contender a turn in every round, after a first round that only warms them up.
func (s *session) inTurn(ctx context.Context, contenders ...contender) ([]series, error) {
	return takeTurns(ctx, s.rounds, contenders)
}

// inManyTurns is for turns so short that one disturbance spoils them.
func (s *session) inManyTurns(ctx context.Context, contenders ...contender) ([]series, error) {
	return takeTurns(ctx, 3*s.rounds, contenders)
}

func takeTurns(ctx context.Context, rounds int, contenders []contender) ([]series, error) {
	results := make([]series, len(contenders))
	for round := range 1 + rounds {
		for i, measure := range contenders {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			runtime.GC()
			figure, err := measure()
			if err != nil {
				return nil, err
			}
			if round > 0 {
				results[i] = append(results[i], figure)
			}
		}
	}
	return results, nil
}
