package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/driftmap/driftmap/bench/internal/work"
)

func (s *session) kafkaJSON(ctx context.Context, on *server) error {
	const count = 3 * work.Places / 2
	in, err := openInput(ctx, on, work.Reference(), singleJSON)
	if err != nil {
		return err
	}
	defer in.close()
	ours, err := s.startWorker(ctx, in, manyCheckpoints)
	if err != nil {
		return err
	}
	defer ours.stop()
	peer, err := s.startStreams(ctx, on, ours.cfg)
	if err != nil {
		return err
	}
	defer peer.stop()
	// Together with the first round, this lets the compiler in the JVM finish.
	if _, err := peer.burst(ctx, count); err != nil {
		return err
	}
	costs, err := s.inTurn(ctx,
		func() (float64, error) { return ours.burst(ctx, count) },
		func() (float64, error) { return peer.burst(ctx, count) })
	if err != nil {
		return err
	}
	if err := ours.check(in.Surface(in.sent)); err != nil {
		return err
	}
	if err := peer.check(); err != nil {
		return err
	}
	var memory [2]series
	for i, p := range []*process{ours.process, peer.process} {
		megabytes, err := peakMegabytes(p.cmd.Process.Pid)
		if memory[i] = (series{megabytes}); err != nil {
			return err
		}
	}
	s.add("JSON messages on Kafka: rate per CPU-second", costs[0].in("ns/obs"), "Kafka Streams, "+costs[1].in("ns/obs"),
		costs[1].over(costs[0]), aim{atLeast: 3})
	s.add("The same: peak resident memory", memory[0].in("MB"), "Kafka Streams, "+memory[1].in("MB"), memory[0].over(memory[1]), aim{atMost: 0.2})
	return s.profile(ctx, ours, "kafka-json", count)
}

func (s *session) natsJSON(ctx context.Context, on *server) error {
	in, err := openInput(ctx, on, work.Reference(), singleJSON)
	if err != nil {
		return err
	}
	defer in.close()
	if err := in.load(ctx, work.Places); err != nil {
		return err
	}
	want := in.Surface(in.sent)
	costs, err := s.inTurn(ctx,
		func() (float64, error) {
			pace, err := s.drain(ctx, in, want, "")
			return pace.cost, err
		},
		func() (float64, error) { return onlyRead(ctx, in) })
	if err == nil {
		s.add("JSON messages on NATS: rate", perSecond(costs[0]), "a consumer that only reads, "+perSecond(costs[1]),
			costs[1].over(costs[0]), aim{atLeast: 0.6})
	}
	return err
}

func perSecond(nanoseconds series) string { return digits(1e6/nanoseconds.median()) + "k/s" }

// onlyRead counts the input's messages, unacknowledged and in large pulls, and returns the ns for each.
func onlyRead(ctx context.Context, in *input) (float64, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	stream, err := in.jetStream.StreamNameBySubject(ctx, in.topic)
	if err != nil {
		return 0, err
	}
	consumer, err := in.jetStream.CreateConsumer(ctx, stream, jetstream.ConsumerConfig{AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true})
	if err != nil {
		return 0, err
	}
	count, done, start := 0, make(chan time.Duration, 1), time.Now()
	reading, err := consumer.Consume(func(jetstream.Msg) {
		if count++; count == in.sent {
			done <- time.Since(start)
		}
	}, jetstream.PullMaxMessages(16384))
	if err != nil {
		return 0, err
	}
	defer reading.Stop()
	select {
	case elapsed := <-done:
		return float64(elapsed.Nanoseconds()) / float64(in.sent), nil
	case <-ctx.Done():
		return 0, ctx.Err()
	}
}

func (s *session) batched(ctx context.Context, on *server) error {
	const count = 6 * work.Places
	in, err := openInput(ctx, on, work.Reference(), msgpack)
	if err != nil {
		return err
	}
	defer in.close()
	w, err := s.startWorker(ctx, in, manyCheckpoints)
	if err != nil {
		return err
	}
	defer w.stop()
	costs, err := s.inTurn(ctx, func() (float64, error) { return w.burst(ctx, count) }, newTrial(in.Work, work.Places).toTiles)
	if err != nil {
		return err
	}
	if err := w.check(in.Surface(in.sent)); err != nil {
		return err
	}
	s.add("Batched msgpack on "+on.kind+": rate per CPU-second", costs[0].in("ns/obs"), "in memory, "+costs[1].in("ns/obs"),
		costs[1].over(costs[0]), aim{atLeast: 1.0 / 3})
	return s.profile(ctx, w, strings.ToLower(on.kind)+"-batch", count)
}

// threads times the whole of `driftmap fit` on a CSV file, on one core and on two.
func (s *session) threads(ctx context.Context) error {
	const count = 5 * work.Places
	stream := work.Reference().Stream()
	settings, rows, result := s.scratchFile("fit.yaml"), s.scratchFile("rows.csv"), s.scratchFile("surface.csv")
	if err := os.WriteFile(settings, []byte(stream.YAML("bench", "bench.observations", "")), 0o600); err != nil {
		return err
	}
	if err := os.WriteFile(rows, stream.CSV(count), 0o600); err != nil {
		return err
	}
	defer os.Remove(rows)
	want := stream.Surface(count)
	fit := func(threads string) contender {
		return func() (float64, error) {
			cmd := exec.CommandContext(ctx, filepath.Join(s.bin, "driftmap"), "fit", "-c", settings, "--threads", threads, "-o", result, rows)
			cmd.Env = append(os.Environ(), "GOMAXPROCS="+threads)
			start := time.Now()
			if output, err := cmd.CombinedOutput(); err != nil {
				return 0, fmt.Errorf("%w: %s", err, output)
			}
			return float64(time.Since(start).Nanoseconds()) / count, checkExport(result, want)
		}
	}
	costs, err := s.inTurn(ctx, fit("2"), fit("1"))
	if err != nil {
		return err
	}
	s.add("Two threads in `fit`, from CSV: rate", costs[0].in("ns/obs"), "one thread, "+costs[1].in("ns/obs"), costs[1].over(costs[0]), aim{atLeast: 1.7})
	return s.twoThreads(ctx, "The same from points in memory: rate", work.Reference())
}

func checkExport(path string, want []float64) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var got []float64
	for _, line := range slices.Collect(strings.Lines(string(text)))[1:] {
		density, err := strconv.ParseFloat(strings.Split(line, ",")[2], 64)
		if err != nil {
			return err
		}
		got = append(got, density)
	}
	_, err = work.Difference(got, want, work.Exact)
	return err
}
