package stage

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/driftmap/driftmap/pkg/space"
)

// Piece is a part of a stage's state, for a checkpoint. Data is nil for a piece that is gone.
type Piece struct {
	Name string
	Data []byte
}

const headerPiece = "header"

func (l *layer) shardName(shard int) string {
	return fmt.Sprintf("r%016x-%d", xxhash.Sum64String(l.Name), shard)
}

// Changes returns the pieces that changed since the last call. It must follow a Flush directly, and
// the pieces may be stored only when all flushed batches are in the tile log.
func (r *Router) Changes() []Piece {
	if r.next != r.sealed {
		panic("stage: Changes with records that were not flushed")
	}
	var pieces []Piece
	for _, l := range r.layers {
		pieces = l.appendShards(pieces)
	}
	if !r.headerSaved || r.savedNext != r.next {
		pieces = append(pieces, Piece{headerPiece, r.header()})
	}
	r.headerSaved, r.savedNext = true, r.next
	return pieces
}

// Resave makes the next Changes include a piece, changed or not.
func (r *Router) Resave(name string) {
	r.headerSaved = r.headerSaved && name != headerPiece
	for _, l := range r.layers {
		for shard := range l.unsaved {
			l.unsaved[shard] = l.unsaved[shard] || name == l.shardName(shard)
		}
	}
}

func (r *Router) header() []byte {
	w := newWriter(nil, kindRouterHeader)
	w.int(r.next.offset)
	w.count(len(r.producers))
	for _, id := range slices.Sorted(maps.Keys(r.producers)) {
		w.word(id)
		w.word(r.producers[id].sequence)
		w.int(r.producers[id].offset)
	}
	w.count(len(r.layers))
	for _, l := range r.layers {
		w.layer(l.layer)
		w.tally(&l.tally)
		w.int(l.sweptAt)
	}
	return w.finish()
}

func (l *layerRouter) appendShards(pieces []Piece) []Piece {
	if l.unsaved == [shards]bool{} {
		return pieces
	}
	var counted [shards][]*routedKey
	var slots [shards][]*slot
	for _, key := range l.keys {
		if shard := key.hash % shards; l.routerCounts && l.unsaved[shard] {
			counted[shard] = append(counted[shard], key)
		}
		for _, s := range key.slots {
			if shard := s.shard(); l.unsaved[shard] {
				slots[shard] = append(slots[shard], s)
			}
		}
	}
	for shard, unsaved := range l.unsaved {
		if unsaved {
			pieces = append(pieces, Piece{l.shardName(shard), l.encodeShard(counted[shard], slots[shard])})
		}
	}
	clear(l.unsaved[:])
	return pieces
}

func compareTiles(a, b space.TileID) int { return slices.Compare(a[:], b[:]) }

func (l *layerRouter) encodeShard(counted []*routedKey, slots []*slot) []byte {
	if len(counted)+len(slots) == 0 {
		return nil
	}
	slices.SortFunc(counted, func(a, b *routedKey) int { return cmp.Compare(a.name, b.name) })
	slices.SortFunc(slots, func(a, b *slot) int { return cmp.Or(cmp.Compare(a.key.name, b.key.name), compareTiles(a.id, b.id)) })
	w := newWriter(nil, kindRouterShard)
	w.layer(l.layer)
	w.count(len(counted))
	for _, key := range counted {
		w.text(key.name)
		w.clock(key.counter.Clock)
		w.count(key.counter.Filled)
	}
	w.count(len(slots))
	for _, s := range slots {
		w.text(s.key.name)
		w.tileID(s.id)
		w.int(s.until)
	}
	return w.finish()
}

// RestoreRouter rebuilds a router from all its pieces, in any order. A layer that they do not know
// starts where they end; the router must then be checkpointed before its first batches are appended.
func RestoreRouter(p *Plan, source int, pieces []Piece) (*Router, error) {
	r := NewRouter(p, source, 0)
	err := restorePieces(pieces, r.restoreHeader, r.restoreShard)
	if err != nil {
		return nil, err
	}
	for _, l := range r.layers {
		clear(l.unsaved[:])
	}
	return r, nil
}

func restorePieces(pieces []Piece, header, other func([]byte) error) error {
	if !slices.ContainsFunc(pieces, func(p Piece) bool { return p.Name == headerPiece }) {
		return fmt.Errorf("%w: a checkpoint without its header", ErrCorrupt)
	}
	for _, piece := range pieces {
		restore := other
		if piece.Name == headerPiece {
			restore = header
		}
		if err := restore(piece.Data); err != nil {
			return fmt.Errorf("checkpoint piece %s: %w", piece.Name, err)
		}
	}
	return nil
}

func (r *Router) restoreHeader(data []byte) error {
	in := newReader(data, kindRouterHeader)
	r.next.offset = in.int()
	r.sealed, r.savedNext = r.next, r.next
	for range in.count(17) {
		id := in.word()
		r.producers[id] = producerMark{in.word(), in.int()}
	}
	layers := in.count(1)
	for range layers {
		l := r.layers[in.layer(r.plan)]
		l.tally, l.sweptAt = in.tally(), in.int()
	}
	r.headerSaved = layers == len(r.layers)
	return in.finish()
}

func (r *Router) restoreShard(data []byte) error {
	in := newReader(data, kindRouterShard)
	l := r.layers[in.layer(r.plan)]
	readKey := func() *routedKey {
		name := in.text()
		if l.keys[name] == nil {
			l.keys[name] = l.newKey(name)
			l.keys[name].admitted = true
		}
		return l.keys[name]
	}
	for range in.count(1) {
		key := readKey()
		key.counter.Clock, key.counter.Filled = in.clock(), int(in.int())
	}
	for range in.count(1) {
		l.addSlot(readKey(), in.tileID(l.layer), in.int())
	}
	return in.finish()
}
