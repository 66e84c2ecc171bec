package kafka

import (
	"context"
	"fmt"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/driftmap/driftmap/internal/broker"
)

// journal is a compacted partition as one of its writers sees it. Kafka cannot refuse a stale owner's
// write, but it tells each writer where its records landed. If that is not where the last ones ended,
// somebody else wrote between, and the journal reads what. So an owner learns of every rival's record
// that precedes its own, and an undisturbed owner reads nothing back.
type journal struct {
	scanner
	// observe sees every record once, in order; own is set for those just acknowledged to this writer.
	observe func(r *record, own bool)
}

func newJournal(ctx context.Context, b *Broker, l log, observe func(*record, bool)) (*journal, error) {
	j := &journal{scanner: scanner{broker: b, log: l, lossy: true}, observe: observe}
	return j, j.open(ctx)
}

// append returns once every record up to the new ones has been observed.
func (j *journal) append(ctx context.Context, records []outgoing) error {
	return j.broker.write(ctx, j.log, records, func(base int64, batch []outgoing) error {
		end := base + int64(len(batch))
		switch {
		case base < j.next:
			return fmt.Errorf("write to %s: %w: it has shrunk from %d records to %d", j.log, broker.ErrRecreated, j.next, base)
		case base > j.next:
			// Reading on to the very end finds a rival's newest claim even if compaction took its earlier one.
			j.end = max(j.end, end)
			return j.scanToEnd(ctx, func(r *record) { j.observe(r, base <= r.offset && r.offset < end) })
		}
		for i, o := range batch {
			j.observe(&record{offset: base + int64(i), key: o.key, value: o.value}, true)
		}
		j.next, j.end = end, end
		return nil
	})
}

// refresh observes whatever others have written.
func (j *journal) refresh(ctx context.Context) error {
	err := j.broker.do(ctx, "look up "+j.log.String(), func() error {
		end, err := j.broker.offset(ctx, j.log, kafkago.LastOffset)
		j.end = max(j.end, end)
		return j.gone(err)
	})
	if err != nil {
		return err
	}
	return j.scanToEnd(ctx, func(r *record) { j.observe(r, false) })
}
