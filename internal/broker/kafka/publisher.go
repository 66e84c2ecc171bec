package kafka

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"

	"github.com/driftmap/driftmap/internal/broker"
)

const (
	epochHeader = "driftmap-epoch"
	// tombstoneHeader carries a tombstone's message, since compaction needs its value to be null.
	tombstoneHeader = "driftmap-tombstone"
)

// publisher writes one partition of the snapshot topic, and notes the keys that others wrote last.
type publisher struct {
	journal *journal
	// epoch is that of this grant, and highest the highest seen.
	epoch, highest int64
	// inherited is the partition's end at the grant.
	inherited int64
	foreign   map[string]bool
}

func (b *Broker) newPublisher(ctx context.Context, index int, epoch int64) (p *publisher, err error) {
	p = &publisher{epoch: epoch, highest: epoch, foreign: map[string]bool{}}
	p.journal, err = newJournal(ctx, b, log{b.own(snapshots), int32(index)}, p.observe)
	p.inherited = p.journal.end
	return p, err
}

// observe takes for foreign even a record of this epoch, unless it was just acknowledged: it may be an
// attempt that had timed out and landed late.
func (p *publisher) observe(r *record, own bool) {
	if own || r.value == nil && r.offset < p.inherited {
		delete(p.foreign, string(r.key))
	} else {
		p.foreign[string(r.key)] = true
	}
	if epoch, err := strconv.ParseInt(string(r.header(epochHeader)), 10, 64); err == nil {
		p.highest = max(p.highest, epoch)
	}
}

// checkEpoch tells a later grant from an epoch that the checkpoint topic never gave out.
func (p *publisher) checkEpoch(ctx context.Context) error {
	if p.highest == p.epoch {
		return nil
	}
	b := p.journal.broker
	claims := log{b.own(checkpoints), p.journal.log.index}
	return b.do(ctx, "write to "+p.journal.log.String(), func() error {
		end, err := b.offset(ctx, claims, kafkago.LastOffset)
		switch {
		case err != nil:
			return err
		case p.highest > end:
			return fmt.Errorf("%w: topic %s is behind the snapshots; rebuild with `driftmap reset`", broker.ErrRecreated, claims.topic)
		}
		return broker.ErrFenced
	})
}

func (p *publisher) Publish(ctx context.Context, entries ...broker.Entry) error {
	if err := p.checkEpoch(ctx); err != nil {
		return err
	}
	epoch := protocol.Header{Key: epochHeader, Value: strconv.AppendInt(nil, p.epoch, 10)}
	records := make([]outgoing, len(entries))
	for i, entry := range entries {
		if err := entry.Check(); err != nil {
			return err
		}
		records[i] = outgoing{key: []byte(entry.Key), value: present(entry.Value), headers: []protocol.Header{epoch}}
		if entry.Tombstone {
			records[i].value = nil
			records[i].headers = append(records[i].headers, protocol.Header{Key: tombstoneHeader, Value: entry.Value})
		}
	}
	if err := p.journal.append(ctx, records); err != nil {
		return err
	}
	return p.checkEpoch(ctx)
}

func (p *publisher) Foreign(ctx context.Context) ([]string, error) {
	if err := p.journal.refresh(ctx); err != nil {
		return nil, err
	}
	if err := p.checkEpoch(ctx); err != nil {
		return nil, err
	}
	keys := slices.Sorted(maps.Keys(p.foreign))
	p.foreign = map[string]bool{}
	return keys, nil
}
