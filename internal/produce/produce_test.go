package produce

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/brokertest"
	"github.com/driftmap/driftmap/internal/broker/connect"
	"github.com/driftmap/driftmap/internal/files"
	"github.com/driftmap/driftmap/internal/local"
	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/internal/scenario"
	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func onAxis(forgetting string) *config.Config {
	return must(config.Parse(fmt.Appendf(nil, `name: %s
input: {time: t}
layers: [{name: a, axes: [{field: x, min: 0, max: 8, cells: 8, boundary: reflect-min}], bandwidth: 1, %s}]`, brokertest.Name(), forgetting), ""))
}

// recorder is a broker that notes when each message came, for tests under a simulated clock.
type recorder struct {
	partitions int
	failure    error
	mutex      sync.Mutex
	messages   []recorded
}

type recorded struct {
	at        time.Time
	partition int
	payload   []byte
}

func (r *recorder) EnsureInput(context.Context) error { return nil }

func (r *recorder) Partitions(context.Context, broker.Topic) (int, error) { return r.partitions, nil }

func (r *recorder) Append(_ context.Context, p broker.Partition, values [][]byte) error {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for _, value := range values {
		r.messages = append(r.messages, recorded{time.Now(), p.Index, value})
	}
	return r.failure
}

// arrivals lists each record as "x@delay", or with its reason in place of x.
func (r *recorder) arrivals(cfg *config.Config, start time.Time) string {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	var all []string
	decoder := observe.NewDecoder(cfg)
	for _, m := range r.messages {
		columns := decoder.Message(m.payload, m.at).Layers[0]
		for i, reason := range columns.Reasons {
			what := reason.String()
			if reason == observe.Accepted {
				what = fmt.Sprint(columns.Coordinates[i])
			}
			all = append(all, fmt.Sprintf("%s@%v", what, m.at.Sub(start)))
		}
	}
	return strings.Join(all, " ")
}

func TestPacing(t *testing.T) {
	const rows = "t,x\n1999-01-01 10:00,1\n1999-01-01 10:02,2\n1999-01-01 10:01,3\n2199-01-01,4\n1999-01-01 11:00,5\nnever,6\n1,2,3\n"
	for want, options := range map[string]Options{
		"1@0s 2@0s 3@0s future_time@0s 5@0s bad_time@0s malformed@0s":        {},
		"1@0s 2@500ms 3@1s future_time@1.5s 5@2s bad_time@2.5s malformed@3s": {Rate: 2},
		"1@0s 2@2s 3@2s future_time@2s 5@1m0s bad_time@1m0s malformed@1m0s":  {Speed: 60},
		"bad_time@0s malformed@0s 1@0s 3@1s 2@2s 5@7s future_time@7s":        {Speed: 60, Sort: true, LongestPause: 5 * time.Second},
	} {
		synctest.Test(t, func(t *testing.T) {
			cfg, to, start := onAxis("half_life: 1h"), &recorder{partitions: 1}, time.Now()
			options.Reading.Stdin = strings.NewReader(rows)
			sent, err := Files(t.Context(), to, cfg, nil, options)
			if got := to.arrivals(cfg, start); got != want || sent != 7 || err != nil {
				t.Errorf("sent %d, %v:\n got %s\nwant %s", sent, err, got, want)
			}
		})
	}
}

func TestASlowPipeIsSentAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cfg, to, start := onAxis("half_life: 1h"), &recorder{partitions: 1}, time.Now()
		from, pipe := io.Pipe()
		go func() {
			for _, line := range []string{"t,x\n", "1999-01-01,1\n1999-01-", "01,2\n"} {
				fmt.Fprint(pipe, line)
				time.Sleep(time.Minute)
			}
			pipe.Close()
		}()
		must(Files(t.Context(), to, cfg, nil, Options{Reading: files.Options{Stdin: from}}))
		if got, want := to.arrivals(cfg, start), "1@1m0s 2@2m0s"; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	})
}

func TestAFailureToSendEndsTheWaitForInput(t *testing.T) {
	from, pipe := io.Pipe()
	defer pipe.Close()
	go fmt.Fprint(pipe, "t,x\n1999-01-01,1\n")
	sent, err := Files(t.Context(), &recorder{partitions: 1, failure: broker.ErrDenied}, onAxis("half_life: 1h"), nil, Options{Reading: files.Options{Stdin: from}})
	if sent != 0 || !errors.Is(err, broker.ErrDenied) {
		t.Errorf("sent %d, %v", sent, err)
	}
}

func TestOnlyStepLayersKeepToOnePartition(t *testing.T) {
	for forgetting, want := range map[string]int{"half_life: 1h": 3, "step: 0.1": 1} {
		synctest.Test(t, func(t *testing.T) {
			to, used := &recorder{partitions: 3}, map[int]bool{}
			rows := strings.NewReader("t,x\n" + strings.Repeat("1999-01-01,1\n", 6))
			must(Files(t.Context(), to, onAxis(forgetting), nil, Options{Rate: 1, Reading: files.Options{Stdin: rows}}))
			for _, m := range to.messages {
				used[m.partition] = true
			}
			if len(used) != want {
				t.Errorf("%s uses %d partitions, want %d", forgetting, len(used), want)
			}
		})
	}
}

func TestScenarios(t *testing.T) {
	for _, world := range scenario.All() {
		for flatOut, takes := range map[bool]time.Duration{true: 0, false: 2 * time.Second} {
			synctest.Test(t, func(t *testing.T) {
				cfg, start := must(config.Parse(world.Config(), "")), time.Now()
				summary := files.NewSummary(cfg)
				sent, err := Scenario(t.Context(), &recorder{partitions: 1}, cfg, world, ScenarioOptions{Count: 41, Rate: 20, FlatOut: flatOut, Reading: files.Options{Summary: summary}})
				if accepted, _ := summary.Counts(0); sent != 41 || accepted != 41 || err != nil || time.Since(start) != takes {
					t.Errorf("%s: sent %d and accepted %d in %v, want 41 in %v: %v", world.Name, sent, accepted, time.Since(start), takes, err)
				}
			})
		}
	}
}

type result struct {
	Counts map[string]codec.Counts
	Planes []codec.Plane
}

func resultOf(t *testing.T, p *local.Pipeline) result {
	r := result{Counts: p.Counts()}
	err := p.Snapshots(func(s codec.Snapshot) error {
		if s.Tile != nil {
			r.Planes = append(r.Planes, codec.Plane{Values: slices.Clone(s.Tile.Planes[0].Values)})
		}
		return nil
	})
	if err != nil || len(r.Planes) == 0 {
		t.Fatal("no tiles:", err)
	}
	return r
}

// The file needs its survey, and the layer its order. Each message is taken twice, as after a retry.
func TestThroughABrokerEqualsFit(t *testing.T) {
	cfg := onAxis("step: 0.001")
	rows := "t;x\n"
	for i := range 400 {
		rows += fmt.Sprintf("%02d.02.2024;%s\n", 1+i%30, []string{"1,5", "2,125", "7", "-1", "NA", "9,5", "1;2"}[i%7])
	}
	rows += strings.Repeat(rows[len("t;x\n"):], 60)
	direct, remote := must(local.New(cfg, 1)), must(local.New(cfg, 1))
	defer direct.Close()
	defer remote.Close()
	if err := files.ReadBlocks(t.Context(), cfg, nil, files.Options{Stdin: strings.NewReader(rows)}, func(b *files.Block) error { return direct.Add(b.Block) }); err != nil {
		t.Fatal(err)
	}

	cfg.Broker = brokertest.NATS(t)
	to := must(connect.Open(t.Context(), cfg, connect.Options{}))
	defer to.Close()
	summary := files.NewSummary(cfg)
	must(Files(t.Context(), to, cfg, nil, Options{Reading: files.Options{Stdin: strings.NewReader(rows), Summary: summary}}))
	reader, decoder := must(to.Read(t.Context(), broker.Partition{Topic: broker.Input}, "", 0)), observe.NewDecoder(cfg)
	defer reader.Close()
	for caughtUp := false; !caughtUp; {
		batch := must(reader.Next(t.Context()))
		for _, m := range slices.Repeat(batch.Messages, 2) {
			if err := remote.Add(decoder.Message(m.Value, m.Time)); err != nil {
				t.Fatal(err)
			}
		}
		caughtUp = batch.CaughtUp
	}

	want := resultOf(t, direct)
	if diff := cmp.Diff(want, resultOf(t, remote)); diff != "" {
		t.Errorf("(-fit +broker):\n%s", diff)
	}
	if accepted, _ := summary.Counts(0); accepted != want.Counts["a"].Accepted || len(want.Counts["a"].Rejected) != 4 {
		t.Errorf("the producer counts %d accepted, and fit %+v", accepted, want.Counts)
	}
}
