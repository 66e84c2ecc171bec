package checkpoint

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
)

// Restore reads the newest whole checkpoint, or returns nil if none was ever completed. The next
// Save builds on what it returns. It must be called once, before Save.
//
// It returns ErrDamaged if there are checkpoints and none is whole, and ErrVersion, without trying
// older ones, if it meets a newer format.
func (s *Series) Restore(ctx context.Context) (*Checkpoint, error) {
	keys, err := s.list(ctx)
	if err != nil {
		return nil, err
	}
	stamps, completed := survey(keys)
	var skipped []error
	for _, at := range stamps {
		restored, err := s.load(ctx, at, keys)
		if err == nil {
			restored.Skipped = skipped
			return restored, nil
		}
		err = fmt.Errorf("checkpoint %d of epoch %d: %w", at.sequence, at.epoch, err)
		if !errors.Is(err, ErrDamaged) {
			return nil, err
		}
		skipped = append(skipped, err)
	}
	if len(skipped) > 0 {
		return nil, errors.Join(skipped...)
	}
	if completed {
		return nil, damaged("every manifest is missing")
	}
	s.index = newIndex()
	return nil, nil
}

// survey lists the manifests, newest first. completed says that some checkpoint was completed,
// since a second one was begun.
func survey(keys map[string]bool) (stamps []stamp, completed bool) {
	for key := range keys {
		at, suffix, _ := parseKey(key)
		completed = completed || at.sequence > 1
		if suffix == manifestSuffix {
			stamps = append(stamps, at)
		}
	}
	slices.SortFunc(stamps, func(a, b stamp) int { return b.compare(a) })
	return stamps, completed
}

// load reads one checkpoint and, if it is whole, makes it the newest of the series.
func (s *Series) load(ctx context.Context, at stamp, keys map[string]bool) (*Checkpoint, error) {
	m, err := s.readManifest(ctx, at)
	if err != nil {
		return nil, fmt.Errorf("manifest: %w", err)
	}
	x := newIndex()
	var live []entry
	for _, c := range m.chunks {
		entries, err := s.readChunk(ctx, c, keys)
		if err != nil {
			return nil, fmt.Errorf("chunk %s: %w", c.id.key(), err)
		}
		for i, e := range entries {
			x.add(c, e)
			if c.live.has(i) {
				live = append(live, e)
			}
		}
	}
	pieces, err := join(live)
	if err != nil {
		return nil, err
	}
	x.chunks = m.chunks
	s.index, s.sequence = x, at.sequence
	s.keep(m)
	return &Checkpoint{Header: m.Header, Pieces: pieces}, nil
}

func (s *Series) readManifest(ctx context.Context, at stamp) (*manifest, error) {
	value, err := s.store.Get(ctx, at.key(manifestSuffix))
	if err != nil {
		return nil, err
	}
	m, err := decodeManifest(value)
	if err == nil && m.stamp != at {
		return nil, damaged("it belongs under the key %s", m.key())
	}
	return m, err
}

func (s *Series) readChunk(ctx context.Context, c *chunk, keys map[string]bool) ([]entry, error) {
	if !keys[c.id.key()] {
		return nil, damaged("it is missing")
	}
	value, err := s.store.Get(ctx, c.id.key())
	if err != nil {
		return nil, err
	}
	entries, err := decodeChunk(value)
	if err != nil {
		return nil, err
	}
	if storedChecksum(value) != c.checksum || len(c.live) != (len(entries)+7)/8 {
		return nil, damaged("it is not the chunk that the manifest names")
	}
	return entries, nil
}

// join puts the parts of each piece together.
func join(entries []entry) ([]Piece, error) {
	slices.SortFunc(entries, func(a, b entry) int {
		return cmp.Or(cmp.Compare(a.name, b.name), cmp.Compare(a.part, b.part))
	})
	pieces := make([]Piece, 0, len(entries))
	for len(entries) > 0 {
		first := entries[0]
		if first.parts == 0 || first.parts > uint64(len(entries)) {
			return nil, damaged("piece %q lacks parts", first.name)
		}
		parts := make([][]byte, first.parts)
		for i := range parts {
			if entries[i].name != first.name || entries[i].part != uint64(i) {
				return nil, damaged("piece %q lacks part %d", first.name, i)
			}
			parts[i] = entries[i].data
		}
		piece := Piece{Name: first.name, Data: first.data}
		if len(parts) > 1 {
			piece.Data = slices.Concat(parts...)
		}
		pieces = append(pieces, piece)
		entries = entries[len(parts):]
	}
	return pieces, nil
}
