package pipeline

import (
	"log/slog"
	"time"

	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/pkg/config"
)

const (
	// reviewAfter is how long a tally watches, from the first rejection, before it judges.
	reviewAfter = 2 * time.Second
	// warnEvery is the least time between a partition's warnings.
	warnEvery = time.Minute
	// enoughPlaces is how many places must have been seen before they are judged.
	enoughPlaces = 500
)

// tally counts what one router accepts and rejects, for the metrics, and warns when the counts
// suggest that the configuration does not fit the data.
type tally struct {
	cfg     *config.Config
	metrics *metrics
	log     *slog.Logger
	layers  []layerTally

	// reviewAt is zero until a record is rejected.
	reviewAt, quietUntil time.Time

	places *observe.Watch
	// warned holds the warnings about places already given, less their messages.
	warned map[observe.Warning]bool
}

type layerTally struct {
	unreported [observe.ReasonCount]int
	recent     findings
}

// findings are a layer's counts since the last review.
type findings struct {
	accepted, rejected int
	// reason, detail and record tell of one rejection.
	reason         observe.Reason
	detail, record string
}

func newTally(cfg *config.Config, m *metrics, log *slog.Logger) *tally {
	return &tally{
		cfg: cfg, metrics: m, log: log, layers: make([]layerTally, len(cfg.Layers)),
		places: observe.NewWatch(cfg), warned: map[observe.Warning]bool{},
	}
}

// add counts a routed block, and says whether any of it was rejected.
func (t *tally) add(block *observe.Block, decoder *observe.Decoder) (rejections bool) {
	t.places.Add(block)
	for i := range t.layers {
		layer, accepted := &t.layers[i], 0
		for record, reason := range block.Layers[i].Reasons[:block.Len] {
			if reason == observe.Accepted {
				accepted++
				continue
			}
			t.scheduleReview()
			if layer.recent.rejected == 0 {
				layer.recent.reason = reason
				layer.recent.detail, layer.recent.record = decoder.Explain(record, i), excerpt(decoder.Record(record))
			}
			layer.unreported[reason]++
			layer.recent.rejected++
			rejections = true
		}
		layer.unreported[observe.Accepted] += accepted
		if !t.reviewAt.IsZero() {
			layer.recent.accepted += accepted
		}
	}
	return rejections
}

func excerpt(record []byte) string {
	const most = 200
	if len(record) > most {
		return string(record[:most]) + "…"
	}
	return string(record)
}

func (t *tally) scheduleReview() {
	if !t.reviewAt.IsZero() {
		return
	}
	if t.reviewAt = time.Now().Add(reviewAfter); t.reviewAt.Before(t.quietUntil) {
		t.reviewAt = t.quietUntil
	}
}

// report moves the counts into the metrics.
func (t *tally) report() {
	for i := range t.layers {
		name := t.cfg.Layers[i].Name
		for reason, count := range t.layers[i].unreported {
			switch reason := observe.Reason(reason); {
			case count == 0:
			case reason == observe.Accepted:
				t.metrics.accepted.WithLabelValues(name).Add(float64(count))
			default:
				t.metrics.rejected.WithLabelValues(name, reason.String()).Add(float64(count))
			}
		}
		clear(t.layers[i].unreported[:])
	}
}

// warnOfPlaces mentions each likely mistake once, such as swapped coordinates.
func (t *tally) warnOfPlaces() {
	if t.places.Seen() < enoughPlaces {
		return
	}
	for _, warning := range t.places.Warnings() {
		if kind := (observe.Warning{Layer: warning.Layer, Kind: warning.Kind}); !t.warned[kind] {
			t.warned[kind] = true
			t.log.Warn("the places look wrong", "layer", warning.Layer, "kind", warning.Kind, "detail", warning.Message)
		}
	}
}

// review warns if it is time to, and returns the time of the next review, or zero.
func (t *tally) review(now time.Time) time.Time {
	if t.reviewAt.IsZero() || now.Before(t.reviewAt) {
		return t.reviewAt
	}
	for i := range t.layers {
		if f := t.layers[i].recent; f.rejected > 9*f.accepted {
			t.log.Warn("nearly all recent records were rejected; `driftmap status` shows more", "layer", t.cfg.Layers[i].Name,
				"rejected", f.rejected, "accepted", f.accepted, "reason", f.reason.String(), "detail", f.detail, "example", f.record)
			t.quietUntil = now.Add(warnEvery)
		}
		t.layers[i].recent = findings{}
	}
	t.reviewAt = time.Time{}
	return t.reviewAt
}
