//go:build unix

package e2e

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/driftmap/driftmap/internal/broker/brokertest"
)

func TestBadInputCostsOneRecord(t *testing.T) {
	onBothBrokers(t, func(t *testing.T, url string) {
		r := newRig(t, url, brisk+timedInput+`layers:
  - {name: heat, map: {lon: lon, lat: lat}, weight: w, bandwidth: 300m, half_life: 1h}
  - {name: line, axes: [{field: lon, min: 0, max: 10, cells: 50}], bandwidth: 1, half_life: 1h}`)
		good := `{"t":1,"lon":2,"lat":48,"w":1}`
		tomorrow := fmt.Sprintf(`{"t":%d,"lon":2,"lat":48,"w":1}`, time.Now().Add(24*time.Hour).UnixMilli())
		bad := []struct{ record, layer, reason string }{
			{`{"t":1,"lon":null,"lat":48,"w":1}`, "", "missing_field"},
			{`{"t":1,"lon":2,"w":1}`, "heat", "missing_field"},
			{`{"t":1,"lon":1e999,"lat":48,"w":1}`, "", "not_finite"},
			{`{"t":1,"lon":2,"lat":91,"w":1}`, "heat", "out_of_range"},
			{`{"t":1,"lon":2,"lat":48,"w":-1}`, "heat", "negative_weight"},
			{tomorrow, "", "future_time"},
		}
		var messages [][]byte
		var want []string
		for i, b := range bad {
			messages = append(messages, []byte("["+good+","+b.record+","+good+"]"))
			want = append(want, fmt.Sprintf("offset %d record 1 %s %s %s", i, b.layer, b.reason, b.record))
		}
		const garbage = "\x1b[2Jnot JSON\xff"
		messages = append(messages, []byte(garbage))
		want = append(want, "offset 6 record 0  malformed "+garbage)

		w := r.startWorker().awaitReady()
		r.must(r.connect().Append(r.context(), input, messages))
		if heat, line := r.counts("heat"), r.counts("line"); heat.Accepted != 12 || line.Accepted != 15 || heat.Rejected["missing_field"] != 2 {
			t.Errorf("the counts are %+v and %+v", heat, line)
		}
		r.awaitCheckpoints()
		report, err := r.status("--dead-letters", "100")
		r.must(err)
		var got []string
		for _, l := range report.DeadLetters {
			got = append(got, fmt.Sprintf("offset %d record %d %s %s %s%s", l.Offset, l.Record, l.Layer, l.Reason, l.Text, l.Binary))
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("dead letters:\n%s", diff)
		}
		r.wantIn(r.run("driftmap", "status"), "input-0    "+w.member, "layer heat: negative_weight", `\x1b[2Jnot JSON`)
		if all, late := w.metric(rejected), w.metric(rejected, `reason="future_time"`); all != 11 || late != 2 {
			t.Errorf("the metrics show %v rejections, %v of them from the future", all, late)
		}
	})
}

func TestAWorkerThatRejectsEverythingSaysSoOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t, brokertest.NATS(t), heatOnly)
	w := r.startWorker().awaitReady()
	connection := r.connect()
	for round := range 2 {
		r.must(connection.Append(r.context(), input, [][]byte{[]byte(strings.Repeat(`{"t":1,"longitude":2,"lat":48}`+"\n", 100))}))
		w.awaitLog("nearly all recent records were rejected")
		w.awaitMetric(float64(100*(round+1)), "driftmap_dead_letters_total", `outcome="stored"`)
	}
	r.wantIn(w.log(), "reason=missing_field", "longitude")
	if warnings := strings.Count(w.log(), "level=WARN"); warnings != 1 {
		t.Errorf("%d warnings:\n%s", warnings, w.log())
	}
}

func TestScatteredPointsAndAMillionKeysMeetTheirCaps(t *testing.T) {
	t.Parallel()
	const records, keys, memory = 1_000_000, 1000, 16 << 20
	r := newRig(t, brokertest.NATS(t), strings.Replace(brisk, "lease: 2s", "lease: 30s", 1)+timedInput+fmt.Sprintf(`layers:
  - {name: globe, map: {lon: lon, lat: lat}, bandwidth: 100m, half_life: 1h, max_memory: %dMiB}
  - {name: keyed, key: k, axes: [{field: lat, min: -90, max: 90, cells: 30}], bandwidth: 6, half_life: 1h, max_keys: %d}`, memory>>20, keys))
	w := r.startWorker().awaitReady()
	random, connection := rand.New(rand.NewPCG(1, 2)), r.connect()
	var message []byte
	for i := 1; i <= records; i++ {
		message = fmt.Appendf(message, `{"t":1,"k":%d,"lon":%d.5,"lat":%d.5}`+"\n", i, random.IntN(359)-179, random.IntN(160)-80)
		if i%10_000 == 0 {
			r.must(connection.Append(r.context(), input, [][]byte{message}))
			message = nil
		}
	}
	globe, keyed := r.counts("globe"), r.counts("keyed")
	if globe.Accepted == 0 || globe.Accepted+globe.Rejected["memory_limit"] != records {
		t.Errorf("globe counts %+v", globe)
	}
	if keyed.Accepted != keys || keyed.Rejected["key_limit"] != records-keys {
		t.Errorf("keyed counts %+v", keyed)
	}
	w.awaitMetric(records, "driftmap_dead_letters_total", `outcome="dropped"`)
	w.awaitMetric(memory/2, "driftmap_state_bytes", `layer="globe"`)
	if held := w.metric("driftmap_state_bytes", `layer="globe"`); held > memory {
		t.Errorf("the globe takes %v bytes", held)
	}
}
