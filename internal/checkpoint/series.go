package checkpoint

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
)

// sweepEvery is the number of checkpoints between searches for keys that no manifest ever named:
// those of an owner that crashed in mid-checkpoint, or that went on writing when stale.
const sweepEvery = 64

// Series is one owner's succession of checkpoints. It is for one goroutine at a time.
type Series struct {
	store           Store
	epoch, sequence uint64
	// index is nil before Restore and after a failed Save.
	index *index
	// kept holds the newest checkpoint and the one before, oldest first.
	kept   []keptCheckpoint
	repack []string
	saves  int
}

type keptCheckpoint struct {
	next int64
	keys []string
}

// NewSeries returns the series of an owner whose epoch, which is not negative, is higher than that
// of every earlier owner of the store.
func NewSeries(store Store, epoch int64) *Series {
	return &Series{store: store, epoch: uint64(epoch)}
}

// Save writes a checkpoint that differs from the last by the given pieces, and then deletes what
// neither of the two needs. It keeps no reference to its arguments.
//
// After an error the checkpoint may or may not exist and the series is over: restore a new one,
// under a new epoch.
func (s *Series) Save(ctx context.Context, header Header, changes []Piece) error {
	x := s.index
	if x == nil {
		return errors.New("checkpoint: Save without Restore, or after a failure")
	}
	s.index = nil
	s.sequence++
	m := &manifest{stamp: stamp{s.epoch, s.sequence}, Header: header}
	if err := newPacker(s.store, x, m.stamp, s.repack).write(ctx, changes); err != nil {
		return fmt.Errorf("writing the chunks of checkpoint %d: %w", s.sequence, err)
	}
	m.chunks = x.chunks
	if err := s.store.Put(ctx, map[string][]byte{m.key(): m.encode()}); err != nil {
		return fmt.Errorf("writing the manifest of checkpoint %d: %w", s.sequence, err)
	}
	// The Put has passed the fence, so every later owner starts from this checkpoint or a newer one.
	// That is what makes the deletion safe, however late it reaches the store.
	if err := s.collect(ctx, s.keep(m)); err != nil {
		return fmt.Errorf("deleting old checkpoints: %w", err)
	}
	s.index, s.repack = x, x.wasteful()
	return nil
}

// Repack names the pieces that the next Save should be given even if they have not changed, so that
// the chunks they are in can go. Storage is bounded only if the caller obliges.
func (s *Series) Repack() []string { return slices.Clone(s.repack) }

// Oldest returns, after a Save, the position of the oldest checkpoint kept. No owner will need the
// log before it.
func (s *Series) Oldest() int64 {
	if len(s.kept) == 0 {
		return 0
	}
	return s.kept[0].next
}

// Confirm returns the store's error if a later owner has taken over. What looks like damage or loss
// to a stale owner may be no more than its successor's tidying up.
func (s *Series) Confirm(ctx context.Context) error {
	return s.store.Put(ctx, map[string][]byte{stamp{epoch: s.epoch}.key(probeSuffix): {formatVersion}})
}

// keep makes a checkpoint the newest, and returns the keys of the one that it pushes out.
func (s *Series) keep(m *manifest) (released []string) {
	s.kept = append(s.kept, keptCheckpoint{next: m.Next, keys: m.keys()})
	if len(s.kept) > 2 {
		released = s.kept[0].keys
		s.kept = slices.Delete(s.kept, 0, 1)
	}
	return released
}

// collect deletes those candidates that no kept checkpoint needs, and now and then all such keys.
func (s *Series) collect(ctx context.Context, candidates []string) error {
	garbage := setOf(candidates)
	if s.saves%sweepEvery == 0 {
		var err error
		if garbage, err = s.list(ctx); err != nil {
			return err
		}
	}
	s.saves++
	for _, kept := range s.kept {
		for _, key := range kept.keys {
			delete(garbage, key)
		}
	}
	if len(garbage) == 0 {
		return nil
	}
	return s.store.Delete(ctx, slices.Sorted(maps.Keys(garbage))...)
}

// list returns the keys of this epoch and earlier ones. The others are not this owner's to touch.
func (s *Series) list(ctx context.Context) (map[string]bool, error) {
	keys, err := s.store.Keys(ctx)
	if err != nil {
		return nil, fmt.Errorf("listing checkpoints: %w", err)
	}
	return setOf(slices.DeleteFunc(keys, func(key string) bool {
		at, _, ok := parseKey(key)
		return !ok || at.epoch > s.epoch
	})), nil
}

func setOf(names []string) map[string]bool {
	set := make(map[string]bool, len(names))
	for _, name := range names {
		set[name] = true
	}
	return set
}
