//go:build unix

package e2e

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/driftmap/driftmap/internal/broker/brokertest"
)

const wayOut = "`driftmap reset`"

// stoppedRig has had a worker, which took several checkpoints and has stopped.
func stoppedRig(t *testing.T, url string) *rig {
	t.Helper()
	r := newRig(t, url, heatOnly)
	w := r.startWorker()
	for range 2 {
		r.produce(1000)
		r.subscribe().Close()
		r.awaitCheckpoints()
	}
	w.stop()
	return r
}

func (r *rig) jetStream() jetstream.JetStream {
	r.Helper()
	connection, err := nats.Connect(r.url)
	r.must(err)
	r.Cleanup(connection.Close)
	js, err := jetstream.New(connection)
	r.must(err)
	return js
}

func (r *rig) stream(role string) jetstream.Stream {
	r.Helper()
	stream, err := r.jetStream().Stream(r.context(), r.name+"_"+role)
	r.must(err)
	return stream
}

// manifests lists a partition's manifests on NATS, as subjects, oldest first.
func (r *rig) manifests(partition string) []string {
	r.Helper()
	info, err := r.stream("checkpoints").Info(r.context(), jetstream.WithSubjectFilter("driftmap."+r.name+".checkpoints."+partition+".*"))
	r.must(err)
	subjects := slices.DeleteFunc(slices.Collect(maps.Keys(info.State.Subjects)), func(s string) bool { return !strings.HasSuffix(s, "manifest") })
	slices.SortFunc(subjects, func(a, b string) int { return strings.Compare(fmt.Sprintf("%99s", a), fmt.Sprintf("%99s", b)) })
	if len(subjects) != 2 {
		r.Fatalf("%s has the manifests %v, want two", partition, subjects)
	}
	return subjects
}

func (r *rig) damage(subjects ...string) {
	r.Helper()
	for _, subject := range subjects {
		stored, err := r.stream("checkpoints").GetLastMsgForSubject(r.context(), subject)
		r.must(err)
		stored.Data[len(stored.Data)/2] ^= 1
		_, err = r.jetStream().Publish(r.context(), subject, stored.Data)
		r.must(err)
	}
}

func (r *rig) wantRebuild() {
	r.Helper()
	r.run("driftmap", "reset", "--yes")
	r.startWorker()
	r.wantFit()
}

func TestADamagedNewestCheckpointFallsBack(t *testing.T) {
	t.Parallel()
	r := stoppedRig(t, brokertest.NATS(t))
	r.damage(r.manifests("input-0")[1], r.manifests("tiles-1")[1])
	w := r.startWorker()
	r.produce(1000)
	r.wantFit()
	w.awaitMetric(2, "driftmap_checkpoint_fallbacks_total")
	r.wantIn(w.log(), "falling back to an older checkpoint", "checksum")
}

func TestDamageToEveryCheckpointIsLoud(t *testing.T) {
	t.Parallel()
	r := stoppedRig(t, brokertest.NATS(t))
	r.damage(r.manifests("tiles-1")...)
	r.startWorker().wantExit(1, "tiles-1", "damaged", wayOut)
	r.wantRebuild()
}

func TestInputLostToRetentionIsLoud(t *testing.T) {
	t.Parallel()
	r := stoppedRig(t, brokertest.NATS(t))
	r.produce(1000)
	r.must(r.stream("input").Purge(r.context()))
	r.forgetSent()
	r.produce(1000)
	r.startWorker().wantExit(1, "input-0", "no longer holds", "longer retention", wayOut)
	r.wantRebuild()
}

func TestARecreatedTopicIsLoud(t *testing.T) {
	for _, role := range []string{"input", "tiles_2"} {
		t.Run(role, func(t *testing.T) {
			t.Parallel()
			r := stoppedRig(t, brokertest.NATS(t))
			r.must(r.jetStream().DeleteStream(r.context(), r.name+"_"+role))
			if role == "input" {
				r.forgetSent()
			}
			for range 4 {
				r.produce(100)
			}
			r.startWorker().wantExit(1, "recreated", wayOut)
			r.wantRebuild()
		})
	}
}

func TestAChangedBandwidthIsLoudAndResetRebuilds(t *testing.T) {
	onBothBrokers(t, func(t *testing.T, url string) {
		r := stoppedRig(t, url)
		wider := strings.Replace(heatOnly, "300m", "305m", 1)
		r.configure(wider)
		r.startWorker().wantExit(1, `layer "heat"`, "Put the old settings back", wayOut)
		for _, answer := range []string{"", "no\n"} {
			_, err := r.try(answer, "driftmap", "reset")
			r.wantIn(fmt.Sprint(err), "nothing was deleted")
		}

		r.configure(heatOnly)
		w := r.startWorker().awaitReady()
		_, err := r.try("", "driftmap", "reset", "--yes")
		r.wantIn(fmt.Sprint(err), "workers are still running", w.member)
		r.wantFit()
		if again := w.metric(accepted); again != 0 {
			t.Errorf("%v observations were read again, so the state had been touched", again)
		}
		w.kill()

		r.configure(wider)
		said, err := r.try("yes\n", "driftmap", "reset")
		r.must(err)
		r.wantIn(said, "stays as it is", "Delete? [y/N]", "Deleted.")
		r.startWorker()
		r.wantFit()
	})
}
