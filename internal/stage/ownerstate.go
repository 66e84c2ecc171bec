package stage

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/driftmap/driftmap/internal/tiled"
)

// pieceName is safe whatever a key holds, and no two keys can be made to share one.
func (l *layerOwner) pieceName(prefix string, name tileName) string {
	w := &writer{}
	w.text(l.Name)
	w.text(name.key)
	w.tileID(name.id)
	digest := sha256.Sum256(w.data)
	return fmt.Sprintf("%s%x", prefix, digest[:12])
}

// Resave makes the next Changes include a piece, changed or not.
func (o *Owner) Resave(name string) { o.resave[name] = true }

// Changes returns the pieces that changed since the last call. Some that are gone may never have
// been returned.
func (o *Owner) Changes() []Piece {
	if o.savedNext == o.next && len(o.resave) == 0 {
		return nil
	}
	pieces := []Piece{{headerPiece, o.header()}}
	for _, l := range o.layers {
		for name := range l.erased {
			pieces = append(pieces, Piece{Name: l.pieceName("t", name)})
		}
		clear(l.erased)
		for name, key := range l.keys {
			pieces = o.appendKey(pieces, l, name, key)
		}
	}
	slices.SortFunc(pieces, func(a, b Piece) int { return cmp.Compare(a.Name, b.Name) })
	clear(o.resave)
	o.savedNext = o.next
	return pieces
}

func (o *Owner) appendKey(pieces []Piece, l *layerOwner, name string, key *ownedKey) []Piece {
	due := func(changed bool, prefix string, name tileName) bool {
		return changed || len(o.resave) > 0 && o.resave[l.pieceName(prefix, name)]
	}
	if l.Step != nil && due(key.saved != key.version, "k", tileName{key: name}) {
		w := newWriter(nil, kindOwnerKey)
		w.layer(l.layer)
		w.text(name)
		w.int(key.version)
		w.clock(key.counter.Clock)
		w.count(key.counter.Filled)
		pieces, key.saved = append(pieces, Piece{l.pieceName("k", tileName{key: name}), w.finish()}), key.version
	}
	for id, t := range key.tiles {
		if name := (tileName{name, id}); due(t.saved != t.version, "t", name) {
			pieces, t.saved = append(pieces, Piece{l.pieceName("t", name), o.encodeTile(l, name, t)}), t.version
		}
	}
	return pieces
}

func (o *Owner) header() []byte {
	w := newWriter(nil, kindOwnerHeader)
	w.int(o.next)
	w.count(len(o.layers))
	for _, l := range o.layers {
		w.layer(l.layer)
		w.int(l.sweptAt)
		w.int(l.dropped)
		w.count(len(l.sources))
		for _, partition := range slices.Sorted(maps.Keys(l.sources)) {
			w.count(partition)
			w.position(l.sources[partition].mark)
			w.tally(&l.sources[partition].tally)
		}
	}
	return w.finish()
}

func (o *Owner) encodeTile(l *layerOwner, name tileName, t *ownedTile) []byte {
	w := newWriter(nil, kindOwnerTile)
	w.layer(l.layer)
	w.text(name.key)
	w.tileID(name.id)
	w.int(t.version)
	w.int(t.Reference)
	w.int(t.Newest)
	w.float(t.Weight)
	if t.Averaging {
		w.int(1)
	} else {
		w.int(0)
	}
	w.floats(t.Pending)
	o.planes = t.StoredPlanes(o.planes)
	w.floats(o.planes)
	return w.finish()
}

// RestoreOwner rebuilds an owner from all its pieces, in any order. A layer that they do not know
// starts empty.
func RestoreOwner(p *Plan, partition int, pieces []Piece) (*Owner, error) {
	o := NewOwner(p, partition)
	err := restorePieces(pieces, o.restoreHeader, func(data []byte) error {
		if bytes.HasPrefix(data, []byte(kindOwnerKey)) {
			return o.restoreKey(data)
		}
		return o.restoreTile(data)
	})
	if err != nil {
		return nil, err
	}
	return o, nil
}

func (o *Owner) restoreHeader(data []byte) error {
	r := newReader(data, kindOwnerHeader)
	o.next = r.int()
	o.savedNext = o.next
	for range r.count(1) {
		l := o.layers[r.layer(o.plan)]
		l.sweptAt, l.dropped = r.int(), r.int()
		for range r.count(1) {
			partition, from := int(r.int()), &source{r.position(), r.tally()}
			l.sources[partition], l.clock = from, max(l.clock, from.tally.clock)
		}
	}
	return r.finish()
}

func (o *Owner) restoreKey(data []byte) error {
	r := newReader(data, kindOwnerKey)
	key := o.layers[r.layer(o.plan)].key(r.text())
	key.version, key.counter.Clock, key.counter.Filled = r.int(), r.clock(), int(r.int())
	key.saved = key.version
	return r.finish()
}

func (o *Owner) restoreTile(data []byte) error {
	r := newReader(data, kindOwnerTile)
	l := o.layers[r.layer(o.plan)]
	key, id, version := r.text(), r.tileID(l.layer), r.int()
	state := tiled.State{Reference: r.int(), Newest: r.int(), Weight: r.float(), Averaging: r.int() != 0, Pending: r.appendFloats(nil)}
	o.planes = r.appendFloats(o.planes[:0])
	notFinite := func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }
	if notFinite(state.Weight) || slices.ContainsFunc(o.planes, notFinite) {
		r.fail("a number that is not finite")
	}
	if err := r.finish(); err != nil {
		return err
	}
	t, err := l.model.RestoreTile(id, state, o.planes)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrCorrupt, err)
	}
	l.key(key).tiles[id] = &ownedTile{Tile: t, version: version, published: never, saved: version}
	l.tiles++
	return nil
}
