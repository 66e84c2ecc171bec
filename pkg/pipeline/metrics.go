package pipeline

import (
	"math"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/internal/stage"
	"github.com/driftmap/driftmap/pkg/config"
)

// The gauges are read off the worker's state at each scrape, so they go when a partition does.
var (
	brokerUpGauge      = gauge("driftmap_broker_up", "Whether the broker answered the worker's last probe.")
	partitionsGauge    = gauge("driftmap_partitions", "Partitions that the worker holds.", "stage")
	lagGauge           = gauge("driftmap_lag_messages", "Messages of a partition that the worker has yet to read.", "stage", "partition")
	checkpointAgeGauge = gauge("driftmap_checkpoint_age_seconds", "Age of the oldest work that no checkpoint holds, or 0.", "stage", "partition")
	snapshotAgeGauge   = gauge("driftmap_snapshot_age_seconds", "Age of the oldest work that no snapshot shows, or 0.", "partition")
	tilesGauge         = gauge("driftmap_tiles", "Tiles that the worker holds.", "layer")
	stateBytesGauge    = gauge("driftmap_state_bytes", "Memory of the tiles that the worker holds.", "layer")
	eventTimeGauge     = gauge("driftmap_event_time_seconds", "The layer's newest event time, since the Unix epoch.", "layer")
)

func gauge(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, labels, nil)
}

// metrics is a worker's prometheus.Collector. No label takes its values from the data.
type metrics struct {
	cfg   *config.Config
	state *state
	all   []prometheus.Collector

	accepted, rejected, deadLetters, rebalances              *prometheus.CounterVec
	checkpointFailures, checkpointFallbacks, checkpointBytes *prometheus.CounterVec
	checkpointDuration                                       *prometheus.HistogramVec
	snapshotDuration                                         prometheus.Observer
	snapshotFailures                                         prometheus.Counter
}

func newMetrics(cfg *config.Config, s *state) *metrics {
	m := &metrics{cfg: cfg, state: s}
	m.accepted = m.counter("driftmap_observations_accepted_total", "Observations that a layer accepted.", "layer")
	m.rejected = m.counter("driftmap_observations_rejected_total", "Records that a layer rejected.", "layer", "reason")
	m.deadLetters = m.counter("driftmap_dead_letters_total", "Dead letters stored, or dropped in a flood.", "outcome")
	m.rebalances = m.counter("driftmap_rebalances_total", "Partitions granted, revoked in good order, or lost.", "stage", "event")
	m.checkpointFailures = m.counter("driftmap_checkpoint_failures_total", "Checkpoints begun and given up.", "stage")
	m.checkpointFallbacks = m.counter("driftmap_checkpoint_fallbacks_total", "Damaged checkpoints passed over for an older one.", "stage")
	m.checkpointBytes = m.counter("driftmap_checkpoint_written_bytes_total", "Bytes of checkpoints sent to the broker.", "stage")
	m.checkpointDuration = m.histogram("driftmap_checkpoint_duration_seconds", "Time to store a checkpoint.", "stage")
	m.snapshotDuration = m.histogram("driftmap_snapshot_duration_seconds", "Time to publish a partition's changed tiles.").WithLabelValues()
	m.snapshotFailures = m.counter("driftmap_snapshot_failures_total", "Publications begun and given up.").WithLabelValues()
	m.startAtZero()
	return m
}

// startAtZero creates the series that alerts rest on, since increase() misses a series' first value.
func (m *metrics) startAtZero() {
	for _, layer := range m.cfg.Layers {
		m.accepted.WithLabelValues(layer.Name)
		for reason := observe.Accepted + 1; reason < observe.ReasonCount; reason++ {
			m.rejected.WithLabelValues(layer.Name, reason.String())
		}
	}
	for _, topic := range []string{broker.Input.String(), broker.TileLog.String()} {
		m.checkpointFailures.WithLabelValues(topic)
		m.checkpointFallbacks.WithLabelValues(topic)
		for _, event := range []string{"granted", "revoked", "lost"} {
			m.rebalances.WithLabelValues(topic, event)
		}
	}
	m.deadLetters.WithLabelValues("stored")
	m.deadLetters.WithLabelValues("dropped")
}

func (m *metrics) counter(name, help string, labels ...string) *prometheus.CounterVec {
	vector := prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	m.all = append(m.all, vector)
	return vector
}

func (m *metrics) histogram(name, help string, labels ...string) *prometheus.HistogramVec {
	buckets := []float64{0.001, 0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30}
	vector := prometheus.NewHistogramVec(prometheus.HistogramOpts{Name: name, Help: help, Buckets: buckets}, labels)
	m.all = append(m.all, vector)
	return vector
}

func (m *metrics) Describe(out chan<- *prometheus.Desc) {
	for _, collector := range m.all {
		collector.Describe(out)
	}
	for _, description := range []*prometheus.Desc{
		brokerUpGauge, partitionsGauge, lagGauge, checkpointAgeGauge, snapshotAgeGauge, tilesGauge, stateBytesGauge, eventTimeGauge,
	} {
		out <- description
	}
}

func (m *metrics) Collect(out chan<- prometheus.Metric) {
	for _, collector := range m.all {
		collector.Collect(out)
	}
	emit := func(description *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(description, prometheus.GaugeValue, value, labels...)
	}
	up := 0.0
	if m.state.brokerUp() {
		up = 1
	}
	emit(brokerUpGauge, up)

	now, held := time.Now(), m.state.held()
	counts := map[broker.Topic]float64{broker.Input: 0, broker.TileLog: 0}
	for _, p := range held {
		topic, index := p.partition.Topic, strconv.Itoa(p.partition.Index)
		counts[topic]++
		if !p.restored.Load() {
			continue
		}
		emit(lagGauge, float64(p.lag()), topic.String(), index)
		emit(checkpointAgeGauge, p.unsaved.age(now).Seconds(), topic.String(), index)
		if topic == broker.TileLog {
			emit(snapshotAgeGauge, p.unpublished.age(now).Seconds(), index)
		}
	}
	for topic, count := range counts {
		emit(partitionsGauge, count, topic.String())
	}
	for _, layer := range m.cfg.Layers {
		total := sumLayer(held, layer.Name)
		emit(tilesGauge, float64(total.Tiles), layer.Name)
		emit(stateBytesGauge, float64(total.Bytes), layer.Name)
		if total.Clock != math.MinInt64 {
			emit(eventTimeGauge, float64(total.Clock)/1e9, layer.Name)
		}
	}
}

func sumLayer(held []*partitionState, layer string) stage.LayerStats {
	total := stage.LayerStats{Clock: math.MinInt64}
	for _, p := range held {
		if layers := p.layers.Load(); layers != nil {
			stats := (*layers)[layer]
			total.Tiles += stats.Tiles
			total.Bytes += stats.Bytes
			total.Clock = max(total.Clock, stats.Clock)
		}
	}
	return total
}
