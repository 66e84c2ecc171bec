//go:build unix

package e2e

import (
	"flag"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/broker/brokertest"
	"github.com/driftmap/driftmap/internal/export"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

var (
	faults = flag.Int("faults", 0, "faults for each broker in the chaos test; 0 skips it")
	seed   = flag.Uint64("seed", 1, "seed of the chaos test's faults")
)

func TestChaos(t *testing.T) {
	if *faults == 0 {
		t.Skip("run by `make chaos`")
	}
	t.Run("nats", func(t *testing.T) {
		unleash(t, brokertest.StartNATS(t, brokertest.Options{Processes: true, Proxied: true}), allLayers)
	})
	t.Run("nats-cluster", func(t *testing.T) {
		unleash(t, brokertest.StartNATS(t, brokertest.Options{Nodes: 3, Processes: true, Proxied: true}), allLayers)
	})
	t.Run("kafka", func(t *testing.T) {
		unleash(t, brokertest.StartKafka(t, brokertest.Options{Proxied: true}), allLayers)
	})
	// With no step layer, the input topic is created with several partitions.
	t.Run("kafka-partitioned", func(t *testing.T) {
		unleash(t, brokertest.StartKafka(t, brokertest.Options{Proxied: true}), heatOnly+meanLayer)
	})
}

// storm is a pipeline under load, to which things happen.
type storm struct {
	*rig
	cluster *brokertest.Cluster
	random  *rand.Rand
	crew    []*worker
	// watcher stays subscribed throughout.
	watcher *snapshot.Subscription
}

func unleash(t *testing.T, cluster *brokertest.Cluster, settings string) {
	s := &storm{rig: newRig(t, cluster.URL(), settings), cluster: cluster, random: rand.New(rand.NewPCG(*seed, 0))}
	s.resize(2)
	stop := s.flow(1000)
	s.watcher = s.subscribe()

	kinds := map[string]func(){
		"SIGKILL": s.killWorker, "SIGSTOP": s.pauseWorker, "scale": s.scale,
		"broker restart": s.restartBroker, "cut": cluster.Cut, "stall": s.stall,
	}
	if len(cluster.Nodes) > 1 {
		kinds["node loss"] = s.loseNode
	}
	counts, began := map[string]int{}, time.Now()
	var deck []string
	for i := range *faults {
		if len(deck) == 0 {
			deck = append(slices.Sorted(maps.Keys(kinds)), "SIGKILL", "SIGKILL", "SIGSTOP")
			s.random.Shuffle(len(deck), func(a, b int) { deck[a], deck[b] = deck[b], deck[a] })
		}
		t.Logf("%4.0fs fault %d: %s", time.Since(began).Seconds(), i+1, deck[0])
		kinds[deck[0]]()
		counts[deck[0]]++
		deck = deck[1:]
		// One fault in three is followed by the next before the pipeline has recovered.
		if s.random.IntN(3) > 0 {
			s.awaitRecovery()
		}
		s.dawdle(500 * time.Millisecond)
	}
	s.awaitRecovery()
	stop()
	s.awaitRecovery()
	worst := max(s.wantFit(), s.wantWatcherFit())
	t.Logf("seed %d: %d faults %v in %.0f s; %d records; %d workers started; worst error %.1e of the peak",
		*seed, *faults, counts, time.Since(began).Seconds(), s.made, s.workers, worst)
}

func (s *storm) dawdle(most time.Duration) { time.Sleep(time.Duration(s.random.Int64N(int64(most)))) }

func (s *storm) awaitRecovery() {
	s.Helper()
	err := s.watcher.Sync(s.context())
	for _, w := range s.crew {
		if !w.running() {
			s.Fatalf("%s stopped unasked:\n%s", w.member, w.log())
		}
	}
	s.must(err)
}

// dismiss takes a worker, chosen at random, out of the crew.
func (s *storm) dismiss() *worker {
	i := s.random.IntN(len(s.crew))
	w := s.crew[i]
	if !w.running() {
		s.Fatalf("%s stopped unasked:\n%s", w.member, w.log())
	}
	s.crew = slices.Delete(s.crew, i, i+1)
	return w
}

func (s *storm) resize(size int) {
	for len(s.crew) < size {
		w := s.startWorker()
		w.awaitLog("serving metrics") // it handles signals by now
		s.crew = append(s.crew, w)
	}
	for len(s.crew) > size {
		s.dismiss().stop()
	}
}

func (s *storm) killWorker() {
	size := len(s.crew)
	s.dismiss().kill()
	s.resize(size)
}

// pauseWorker holds a worker past its lease, until the others have done its work.
func (s *storm) pauseWorker() {
	s.resize(max(2, len(s.crew)))
	w := s.dismiss()
	w.signal(syscall.SIGSTOP)
	time.Sleep(s.cfg.Lease)
	s.awaitRecovery()
	s.dawdle(time.Second)
	w.signal(syscall.SIGCONT)
	s.crew = append(s.crew, w)
}

func (s *storm) scale() {
	for _, size := range []int{1, 3, 1, 2} {
		s.resize(size)
		s.awaitSharing(s.crew...)
	}
}

func (s *storm) restartBroker() {
	for _, node := range s.cluster.Nodes {
		node.Kill()
	}
	s.dawdle(2 * time.Second)
	for _, node := range s.cluster.Nodes {
		node.Start()
	}
}

// loseNode keeps a node down until the pipeline has shown that it works without.
func (s *storm) loseNode() {
	s.awaitRecovery()
	node := s.cluster.Nodes[s.random.IntN(len(s.cluster.Nodes))]
	node.Kill()
	s.dawdle(time.Second)
	s.awaitRecovery()
	node.Start()
}

func (s *storm) stall() {
	resume := s.cluster.Stall()
	s.dawdle(3 * s.cfg.Lease)
	resume()
}

func (s *storm) wantWatcherFit() (worst float64) {
	s.Helper()
	for i := range s.cfg.Layers {
		layer := &s.cfg.Layers[i]
		var text strings.Builder
		s.must(export.Write(s.context(), s.watcher.Atlas(), export.Options{Layer: layer.Name, Stdout: &text}))
		want, _ := s.fit(layer)
		worst = max(worst, s.compare(layer.Name+" as watched", s.parse(layer, text.String()), want))
	}
	return worst
}

// TestTakeover reports how long the surface stands still, with default settings, when one of two
// workers is stopped or killed. Times depend on the machine, so only the outcome is checked.
func TestTakeover(t *testing.T) {
	if *faults == 0 {
		t.Skip("run by `make chaos`")
	}
	for _, name := range []string{"nats", "kafka"} {
		t.Run(name, func(t *testing.T) {
			start := map[string]func(testing.TB) string{"nats": brokertest.NATS, "kafka": brokertest.Kafka}[name]
			r := newRig(t, start(t), timedInput+"layers:"+heatLayer+stepLayer)
			stop := r.flow(1000)
			crew := []*worker{r.startWorker()}
			watcher := r.subscribe()
			times := map[syscall.Signal][]time.Duration{}
			for _, signal := range slices.Repeat([]syscall.Signal{syscall.SIGTERM, syscall.SIGKILL}, 1+*faults/50) {
				crew = append(crew, r.startWorker())
				r.awaitSharing(crew...)
				began := time.Now()
				crew[0].signal(signal)
				<-crew[0].exited
				crew = crew[1:]
				time.Sleep(100 * time.Millisecond) // for input that the leaver cannot have seen
				r.must(watcher.Sync(r.context()))
				times[signal] = append(times[signal], time.Since(began).Round(100*time.Millisecond))
			}
			stop()
			r.wantFit()
			t.Logf("current again after SIGTERM in %v, after SIGKILL in %v", times[syscall.SIGTERM], times[syscall.SIGKILL])
		})
	}
}
