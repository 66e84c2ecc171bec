package kafka

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/driftmap/driftmap/internal/broker"
)

// store keeps a partition's checkpoints under the keys "<partition>/<key>". Its owner is whoever last
// wrote the key "<partition>", and the offset after that claim is the epoch, which unlike the group's
// generation never starts again.
type store struct {
	journal *journal
	name    []byte
	// offsets says where each key's value is.
	offsets map[string]int64
	// epoch is that of this grant, and latest that of the last claim seen.
	epoch, latest int64
}

func (b *Broker) claimStore(ctx context.Context, p broker.Partition) (s *store, err error) {
	l := log{b.own(checkpoints), int32(p.Index)}
	if p.Topic == broker.Input {
		l.index = int32(b.cfg.Partitions)
	}
	s = &store{name: []byte(p.String()), offsets: map[string]int64{}}
	if s.journal, err = newJournal(ctx, b, l, s.observe); err != nil {
		return nil, err
	}
	return s, s.write(ctx, []outgoing{{key: s.name, value: []byte{}}})
}

func (s *store) observe(r *record, own bool) {
	rest, ours := bytes.CutPrefix(r.key, s.name)
	switch {
	case !ours:
	case len(rest) == 0:
		if s.latest = r.offset + 1; own {
			s.epoch = s.latest
		}
	case rest[0] != '/':
	case r.value == nil:
		delete(s.offsets, string(rest[1:]))
	default:
		s.offsets[string(rest[1:])] = r.offset
	}
}

func (s *store) write(ctx context.Context, records []outgoing) error {
	if s.latest == s.epoch {
		if err := s.journal.append(ctx, records); err != nil {
			return err
		}
	}
	if s.latest != s.epoch {
		return fmt.Errorf("write a checkpoint of %s: %w", s.name, broker.ErrFenced)
	}
	return nil
}

func (s *store) fullKey(key string) []byte { return fmt.Appendf(nil, "%s/%s", s.name, key) }

func (s *store) Put(ctx context.Context, entries ...broker.Entry) error {
	records := make([]outgoing, len(entries))
	for i, entry := range entries {
		if err := entry.Check(); err != nil {
			return err
		}
		records[i] = outgoing{key: s.fullKey(entry.Key), value: present(entry.Value)}
	}
	return s.write(ctx, records)
}

func (s *store) Delete(ctx context.Context, keys ...string) error {
	records := make([]outgoing, len(keys))
	for i, key := range keys {
		records[i].key = s.fullKey(key)
	}
	return s.write(ctx, records)
}

func (s *store) Keys(ctx context.Context) ([]string, error) {
	if err := s.journal.refresh(ctx); err != nil {
		return nil, err
	}
	return slices.Sorted(maps.Keys(s.offsets)), nil
}

func (s *store) Get(ctx context.Context, key string) ([]byte, error) {
	for tried := int64(-1); ; {
		offset, known := s.offsets[key]
		if !known || offset == tried {
			return nil, fmt.Errorf("get %q from %s: %w", key, s.journal.log, broker.ErrNotFound)
		}
		value, err := s.valueAt(ctx, offset)
		if value != nil || err != nil {
			return value, err
		}
		// Compaction has taken the record, so there is a later one for the key.
		if err := s.journal.refresh(ctx); err != nil {
			return nil, err
		}
		tried = offset
	}
}

// valueAt returns nil if no record has the offset.
func (s *store) valueAt(ctx context.Context, offset int64) (value []byte, err error) {
	at := scanner{broker: s.journal.broker, log: s.journal.log, id: s.journal.id, lossy: true, next: offset}
	for err == nil && at.next <= offset {
		err = at.step(ctx, 1, func(r *record) {
			if r.offset == offset {
				value = bytes.Clone(r.value)
			}
		})
	}
	return value, err
}
