package stage

import (
	"fmt"

	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/internal/tiled"
	"github.com/driftmap/driftmap/pkg/space"
)

// Owner keeps the tiles of one partition of the tile log. Its state is a function of that log.
// After an error it must not be used again.
type Owner struct {
	plan      *Plan
	partition int
	layers    []*layerOwner
	// next is the offset after the last batch applied, and the version of whatever that changed.
	next int64

	brush       tiled.Brush
	batch       Batch
	arena       []float64
	planes      []float64
	ignoreMarks bool

	// publishedNext and savedNext are next as of the last Snapshots and Changes, or never.
	publishedNext, savedNext int64
	resave                   map[string]bool
}

// never is a version that nothing has.
const never = -1

type layerOwner struct {
	*layer
	sources map[int]*source
	keys    map[string]*ownedKey
	tiles   int
	// clock is the newest event time of any source, and sweptAt the clock at the last sweep.
	clock, sweptAt int64
	dropped        int64

	// tombstones and erased hold the forgotten tiles that the snapshot topic and the checkpoint may
	// still have.
	tombstones map[tileName]int64
	erased     map[tileName]bool
}

type tileName struct {
	key string
	id  space.TileID
}

// source is what a layer has had from one input partition: everything before mark.
type source struct {
	mark  position
	tally tally
}

type ownedKey struct {
	tiles   map[space.TileID]*ownedTile
	counter tiled.Counter
	// version is that of the counter, in a step layer.
	version, saved int64
}

type ownedTile struct {
	*tiled.Tile
	version, published, saved int64
}

// NewOwner returns the owner of a partition that has no checkpoint.
func NewOwner(p *Plan, partition int) *Owner {
	o := &Owner{plan: p, partition: partition, savedNext: never, resave: map[string]bool{}}
	for _, l := range p.layers {
		o.layers = append(o.layers, &layerOwner{
			layer: l, sources: map[int]*source{}, keys: map[string]*ownedKey{},
			clock: observe.NoTime, sweptAt: observe.NoTime,
			tombstones: map[tileName]int64{}, erased: map[tileName]bool{},
		})
	}
	return o
}

// Next is the offset after the last batch applied.
func (o *Owner) Next() int64 { return o.next }

// IgnoreMarks turns off the check for duplicates, so that a test can show that it is needed.
func (o *Owner) IgnoreMarks() { o.ignoreMarks = true }

// Apply takes the batch at an offset of the tile log. Records that it has had before are skipped,
// wherever the batches that held them began and ended.
func (o *Owner) Apply(offset int64, data []byte) (err error) {
	if o.arena, err = o.batch.decode(o.plan, data, o.arena); err != nil {
		return fmt.Errorf("tile log partition %d, offset %d: %w", o.partition, offset, err)
	}
	return o.ApplyBatch(offset, &o.batch)
}

// ApplyBatch is Apply for a batch that was never encoded. It may change the batch's rows.
func (o *Owner) ApplyBatch(offset int64, b *Batch) error {
	if offset < o.next {
		return nil
	}
	o.next = offset + 1
	for i := range b.layers {
		l := o.layers[b.layers[i].layer]
		if err := o.applyLayer(l, b, &b.layers[i]); err != nil {
			return fmt.Errorf("tile log partition %d, offset %d, layer %q: %w", o.partition, offset, l.Name, err)
		}
	}
	return nil
}

func (o *Owner) applyLayer(l *layerOwner, b *Batch, part *layerBatch) error {
	from, known := l.sources[b.source]
	if !known {
		from = &source{mark: b.from}
		l.sources[b.source] = from
	}
	if o.ignoreMarks && b.from.before(from.mark) {
		from.mark = b.from
	}
	if from.mark.before(b.from) {
		return fmt.Errorf("%w: input partition %d jumps from offset %d to %d", ErrGap, b.source, from.mark.offset, b.from.offset)
	}
	if known && !from.mark.before(b.to) {
		return nil
	}
	firstNew := from.mark.order(b.from)
	from.mark, from.tally, l.clock = b.to, part.tally, max(l.clock, part.tally.clock)
	for _, c := range part.clocks {
		if err := o.advance(l, c); err != nil {
			return err
		}
	}
	for _, s := range part.sections {
		for len(s.rows) > 0 && s.rows[tiled.WordOrder] < firstNew {
			s.rows = s.rows[l.model.RowLen():]
		}
		if err := o.applySection(l, s); err != nil {
			return err
		}
	}
	if l.model.HalfLives(l.sweptAt, l.clock) >= 1 {
		o.forgetOld(l)
	}
	return nil
}

func (l *layerOwner) key(name string) *ownedKey {
	key := l.keys[name]
	if key == nil {
		key = &ownedKey{tiles: map[space.TileID]*ownedTile{}, counter: tiled.Counter{Clock: tiled.Start()}, saved: never}
		l.keys[name] = key
	}
	return key
}

// advance tells a key how many steps the router has counted.
func (o *Owner) advance(l *layerOwner, c keyClock) error {
	if l.keys[c.key] == nil {
		key, hash := l.key(c.key), l.keyHash(c.key)
		key.version = o.next
		for _, id := range l.background {
			if o.plan.partitionOf(hash, id) != o.partition {
				continue
			}
			if _, err := o.addTile(l, c.key, id); err != nil {
				return err
			}
		}
	}
	key := l.keys[c.key]
	if c.clock.Step <= key.counter.Step {
		return nil
	}
	if c.clock.Fade.Exponent > key.counter.Fade.Exponent {
		// By the clock before this batch, whose rows are still to come.
		if err := o.forgetFaded(l, c.key); err != nil {
			return err
		}
	}
	key.counter.Clock, key.version = c.clock, o.next
	return nil
}

func (o *Owner) addTile(l *layerOwner, key string, id space.TileID) (*ownedTile, error) {
	blank, err := l.model.NewTile(id)
	if err != nil {
		return nil, err
	}
	t := &ownedTile{Tile: blank, version: o.next, published: never, saved: never}
	l.key(key).tiles[id] = t
	l.tiles++
	delete(l.tombstones, tileName{key, id})
	delete(l.erased, tileName{key, id})
	return t, nil
}

func (o *Owner) applySection(l *layerOwner, s section) (err error) {
	if len(s.rows) == 0 {
		return nil
	}
	var t *ownedTile
	if key := l.keys[s.key]; key != nil {
		t = key.tiles[s.id]
	}
	if t == nil && o.full(l) {
		l.drop(s)
		return nil
	}
	if t == nil {
		if t, err = o.addTile(l, s.key, s.id); err != nil {
			return err
		}
	}
	key := l.keys[s.key]
	if l.ownerCounts {
		l.model.Number(s.rows, &key.counter, l.Step.Batch)
		key.version = o.next
	}
	t.version = o.next
	return t.Apply(&o.brush, s.rows, key.counter.Clock)
}

// full is the backstop for several input partitions, whose routers each admit up to the layer's
// whole limit: a partition holds at most twice its even share, and some slack for small layers.
func (o *Owner) full(l *layerOwner) bool {
	const slack = 64
	return len(l.sources) > 1 && int64(l.tiles-slack)/2 > l.MaxMemory/l.tileBytes/int64(o.plan.partitions)
}

func (l *layerOwner) drop(s section) {
	for rows := s.rows; len(rows) > 0; rows = rows[l.model.RowLen():] {
		if l.model.Home(rows) == s.id {
			l.dropped++
		}
	}
}

func (o *Owner) forgetOld(l *layerOwner) {
	l.sweptAt = l.clock
	for name, key := range l.keys {
		for id, t := range key.tiles {
			if l.model.HalfLives(t.Newest, l.clock) > forgetAfter {
				o.forget(l, name, id)
			}
		}
		if len(key.tiles) == 0 {
			delete(l.keys, name)
		}
	}
}

func (o *Owner) forgetFaded(l *layerOwner, name string) error {
	key := l.keys[name]
	for id, t := range key.tiles {
		// Publishing also applies the rows that waited, and must make no difference to what is kept.
		if len(t.Pending) > 0 {
			if err := t.Apply(&o.brush, nil, key.counter.Clock); err != nil {
				return err
			}
		}
		if t.Faded(key.counter.Clock) {
			o.forget(l, name, id)
		}
	}
	return nil
}

func (o *Owner) forget(l *layerOwner, key string, id space.TileID) {
	if o.savedNext != never {
		l.erased[tileName{key, id}] = true
	}
	delete(l.keys[key].tiles, id)
	l.tiles--
	// Even if this owner never published the tile, the one before it may have.
	l.tombstones[tileName{key, id}] = o.next
}

// LayerStats is the size of one layer in one partition.
type LayerStats struct {
	Tiles int
	Bytes int64
	// Clock is the layer's newest event time in Unix nanoseconds, or math.MinInt64.
	Clock int64
}

// Stats returns the size of each layer, by name.
func (o *Owner) Stats() map[string]LayerStats {
	stats := make(map[string]LayerStats, len(o.layers))
	for _, l := range o.layers {
		stats[l.Name] = LayerStats{l.tiles, int64(l.tiles) * l.tileBytes, l.clock}
	}
	return stats
}
