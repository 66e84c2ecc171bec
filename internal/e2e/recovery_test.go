//go:build unix

package e2e

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/brokertest"
	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
)

const (
	accepted    = "driftmap_observations_accepted_total"
	rejected    = "driftmap_observations_rejected_total"
	rebalances  = "driftmap_rebalances_total"
	checkpoints = "driftmap_checkpoint_duration_seconds_count"
)

var input = broker.Partition{Topic: broker.Input}

// awaitWork waits until the worker is in mid-stream, with checkpoints behind it.
func (w *worker) awaitWork() *worker {
	w.Helper()
	w.awaitMetric(1, accepted)
	w.awaitMetric(w.metric(checkpoints)+10, checkpoints)
	return w
}

func TestAWorkerKilledInMidStreamEqualsFit(t *testing.T) {
	onBothBrokers(t, func(t *testing.T, url string) {
		r := newRig(t, url, allLayers)
		stop := r.flow(2000)
		r.startWorker().awaitWork().kill()
		r.startWorker().awaitWork()
		stop()
		r.wantFit()
	})
}

func TestALateSubscriberIsRightAfterAStaleOwnerWakes(t *testing.T) {
	onBothBrokers(t, func(t *testing.T, url string) {
		r := newRig(t, url, allLayers)
		stop := r.flow(2000)
		stale := r.startWorker().awaitWork()
		stale.signal(syscall.SIGSTOP)
		successor := r.startWorker().awaitWork()
		stop()
		r.awaitCheckpoints()
		stale.signal(syscall.SIGCONT)
		stale.awaitMetric(5, rebalances, `event="lost"`)
		r.awaitSharing(stale, successor)
		r.wantFit()
	})
}

func TestScalingMovesOnlyWhatMustMove(t *testing.T) {
	onBothBrokers(t, func(t *testing.T, url string) {
		// A long lease, so that a busy machine cannot pass for a dead worker.
		r := newRig(t, url, strings.NewReplacer("partitions: 4", "partitions: 6", "lease: 2s", "lease: 30s").Replace(allLayers))
		stop := r.flow(2000)
		first := r.startWorker()
		r.awaitSharing(first)
		second := r.startWorker()
		before := r.awaitSharing(first, second)
		third := r.startWorker()
		after := r.awaitSharing(first, second, third)
		for partition, owner := range after {
			if owner != before[partition] && owner != third.member {
				t.Errorf("%s moved from %s to %s when %s joined", partition, before[partition], owner, third.member)
			}
		}
		if loads := first.metric(rebalances, `event="granted"`); loads != 7 {
			t.Errorf("the first worker loaded its 7 partitions %v times", loads)
		}
		third.stop()
		r.awaitSharing(first, second)
		second.stop()
		r.awaitSharing(first)
		stop()
		r.wantFit()
		if logs := first.log() + second.log() + third.log(); strings.Contains(logs, "partition lost") {
			t.Errorf("a handover went wrong:\n%s", logs)
		}
	})
}

func TestSIGTERMCheckpointsEverything(t *testing.T) {
	t.Parallel()
	r := newRig(t, brokertest.NATS(t), strings.Replace(allLayers, "checkpoint_interval: 200ms", "checkpoint_interval: 1h", 1))
	w := r.startWorker()
	r.produce(3000)
	r.subscribe().Close()
	w.stop()
	r.awaitCheckpoints()
	r.wantFit()
}

func TestTheEmbeddedBrokerCarriesOnAfterARestart(t *testing.T) {
	t.Parallel()
	r := newRig(t, config.Embedded, allLayers)
	stop := r.flow(2000)
	store := []string{"--data-dir", t.TempDir()}
	r.startWorker(store...).awaitWork().kill()
	host := r.startWorker(store...).awaitWork()
	guest := r.startWorker()
	r.awaitSharing(host, guest)
	host.stop()
	guest.awaitWork()
	stop()
	r.wantFit()

	_, err := r.try("", "driftmap", "reset", "--yes")
	r.wantIn(fmt.Sprint(err), "workers are still running")
	guest.stop()
	r.run("driftmap", "reset", "--yes")
	r.startWorker().awaitMetric(float64(r.made), accepted, `layer="steps"`)
	r.wantFit("steps")
}

func TestAWorkerWaitsOutItsBroker(t *testing.T) {
	t.Parallel()
	cluster := brokertest.StartNATS(t, brokertest.Options{})
	r := newRig(t, cluster.URL(), heatOnly)
	cluster.Nodes[0].Kill()
	w := r.startWorker()
	for range 2 {
		w.await(func() error {
			if _, err := w.get("/readyz"); err == nil || !strings.Contains(err.Error(), "503") {
				return fmt.Errorf("with no broker, /readyz gives %v", err) //nolint:errorlint // may be nil
			}
			_, err := w.get("/healthz")
			return err
		})
		cluster.Nodes[0].Start()
		w.awaitReady()
		r.produce(1000)
		r.wantFit()
		cluster.Nodes[0].Kill()
	}
	w.stop()
}

func TestAProducersRetryCountsOnce(t *testing.T) {
	onBothBrokers(t, func(t *testing.T, url string) {
		r := newRig(t, url, heatOnly)
		connection := r.connect()
		send := func(sequence uint64) {
			batch := codec.Batch{Producer: 42, Sequence: sequence, Times: []time.Time{firstEvent}, Columns: []codec.Column{
				{Field: "lon", Numbers: []float64{2}}, {Field: "lat", Numbers: []float64{48}},
			}}
			message, err := batch.AppendBinary(nil)
			r.must(err)
			r.must(connection.Append(r.context(), input, [][]byte{message}))
		}
		w := r.startWorker().awaitReady()
		send(1)
		send(1)
		send(2)
		r.subscribe().Close()
		w.stop()
		send(2)
		send(3)
		r.startWorker()
		if counts := r.counts("heat"); counts.Accepted != 3 {
			t.Errorf("three batches of one record gave %+v", counts)
		}
	})
}

func (r *rig) counts(layer string) codec.Counts {
	r.Helper()
	subscription := r.subscribe()
	defer subscription.Close()
	info, err := subscription.Atlas().Layer(layer)
	r.must(err)
	return info.Counts
}

func TestStartAtLatestSkipsOnlyWhatCameBeforeThePipeline(t *testing.T) {
	onBothBrokers(t, func(t *testing.T, url string) {
		r := newRig(t, url, strings.Replace(heatOnly, "input: {", "input: {start: latest, ", 1))
		r.produce(1000)
		r.forgetSent()
		w := r.startWorker()
		if counts := r.counts("heat"); counts.Accepted != 0 {
			t.Errorf("a new pipeline has %+v", counts)
		}
		w.kill()
		r.produce(1000)
		r.startWorker()
		r.wantFit()
	})
}

func TestALayerIsAddedInARollingRestart(t *testing.T) {
	t.Parallel()
	r := newRig(t, brokertest.NATS(t), heatOnly)
	old := []*worker{r.startWorker(), r.startWorker()}
	r.awaitSharing(old...)
	stop := r.flow(2000)
	r.configure(allLayers)
	for _, w := range old {
		r.startWorker().awaitReady().awaitMetric(1, "driftmap_partitions")
		w.stop()
	}
	stop()
	r.wantFit("heat")
	before := r.counts("steps").Accepted
	r.produce(1000)
	if after := r.counts("steps").Accepted; after != before+1000 {
		t.Errorf("1000 records took the new layer from %d to %d", before, after)
	}
}

func TestAnOldWorkerStandsAsideForNewOnes(t *testing.T) {
	t.Parallel()
	r := newRig(t, brokertest.NATS(t), heatOnly+meanLayer)
	current := r.startWorker()
	r.awaitSharing(current)
	r.configure(heatOnly)
	outdated := r.startWorker()
	outdated.awaitLog("leaving the work to other workers")
	if _, err := outdated.get("/readyz"); err == nil {
		t.Error("a worker that takes no work is ready")
	}
	r.configure(heatOnly + meanLayer)
	r.produce(1000)
	r.wantFit()
	current.stop()
	outdated.wantExit(1, `layer "mean"`, "Put the layer back")
}
