package snapshot

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"

	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/space"
)

// layerState is what an Atlas knows of one layer. The atlas' lock guards it.
type layerState struct {
	model      *model // nil until the description arrives, which may be after tiles
	keys       map[string]*keyState
	partitions map[int]*partitionState
	// tileClock and progressClock are the newest Clock of any tile and of any Progress. Tiles come
	// ahead of the Progress that speaks of them, so a half_life layer's clock is the later of the two.
	tileClock, progressClock int64
	counts                   codec.Counts
	revision                 uint64
}

type keyState struct {
	tiles  map[space.TileID]*codec.Tile // immutable once stored, and shared with surfaces
	order  []space.TileID               // sorted; nil when a tile has come or gone since
	newest int64                        // the newest Clock of any tile

	assemble         func() (*Surface, error)
	assembleRevision uint64
}

// partitionState compares the tiles held from one partition of the tile log with its Progress.
type partitionState struct {
	tiles      int
	versionSum uint64
	tombstones map[codec.TileName]int64
	// latest is the newest Progress, and whole the newest that the tiles have agreed with.
	latest, whole *codec.Progress
}

func newLayerState() *layerState {
	return &layerState{
		keys: map[string]*keyState{}, partitions: map[int]*partitionState{},
		tileClock: noClock, progressClock: noClock,
	}
}

func (l *layerState) partition(index int) *partitionState {
	if l.partitions[index] == nil {
		l.partitions[index] = &partitionState{tombstones: map[codec.TileName]int64{}}
	}
	return l.partitions[index]
}

// put stores a tile or a tombstone, unless something newer is known of it.
func (l *layerState) put(tile *codec.Tile) (stored bool) {
	partition := l.partition(tile.Partition)
	var held *codec.Tile
	if key := l.keys[tile.Key]; key != nil {
		held = key.tiles[tile.ID]
	}
	if held == nil && partition.outdates(tile) || held != nil && held.Version > tile.Version {
		return false
	}
	if held != nil {
		l.partition(held.Partition).count(held, -1)
	}
	if tile.Forgotten {
		partition.tombstones[tile.TileName] = tile.Version
		l.remove(tile.TileName)
	} else {
		delete(partition.tombstones, tile.TileName)
		partition.count(tile, +1)
		l.insert(tile)
	}
	partition.settle(tile.Layer)
	return true
}

func (l *layerState) insert(tile *codec.Tile) {
	key := l.keys[tile.Key]
	if key == nil {
		key = &keyState{tiles: map[space.TileID]*codec.Tile{}, newest: noClock}
		l.keys[tile.Key] = key
	}
	if key.tiles[tile.ID] == nil {
		key.order = nil
	}
	key.tiles[tile.ID], key.assemble = tile, nil
	key.newest = max(key.newest, tile.Clock)
	l.tileClock = max(l.tileClock, tile.Clock)
}

func (l *layerState) remove(name codec.TileName) {
	key := l.keys[name.Key]
	if key == nil {
		return
	}
	delete(key.tiles, name.ID)
	key.order, key.assemble = nil, nil
	if len(key.tiles) == 0 {
		delete(l.keys, name.Key)
	}
}

// advance takes in a partition's newest Progress, and reports whether a surface may have changed.
func (l *layerState) advance(progress *codec.Progress, part codec.LayerProgress) (changed bool) {
	partition := l.partition(progress.Partition)
	partition.latest = progress
	before := l.clock()
	l.progressClock = max(l.progressClock, part.Clock)
	changed = l.clock() != before || l.counts.Accepted == 0 && part.Counts.Accepted > 0
	if observations(part.Counts) >= observations(l.counts) {
		l.counts = part.Counts
		l.counts.Rejected = maps.Clone(part.Counts.Rejected)
	}
	return changed
}

func observations(counts codec.Counts) int64 {
	total := counts.Accepted
	for _, rejected := range counts.Rejected {
		total += rejected
	}
	return total
}

func (p *partitionState) count(tile *codec.Tile, sign int) {
	p.tiles += sign
	p.versionSum += uint64(int64(sign) * tile.Version)
}

// outdates reports whether a tile that is not held is known to have been forgotten since.
func (p *partitionState) outdates(tile *codec.Tile) bool {
	if version, ok := p.tombstones[tile.TileName]; ok && version >= tile.Version {
		return true
	}
	return p.whole != nil && p.whole.Version >= tile.Version
}

// settle notes when the tiles agree with the newest Progress. From then on that version stands in
// for the tombstones before it, which therefore do not pile up.
func (p *partitionState) settle(layer string) {
	if p.latest == nil || p.latest == p.whole {
		return
	}
	if part := p.latest.Layers[layer]; part.Tiles != p.tiles || part.VersionSum != p.versionSum {
		return
	}
	p.whole = p.latest
	maps.DeleteFunc(p.tombstones, func(_ codec.TileName, version int64) bool { return version <= p.whole.Version })
}

func (l *layerState) clock() int64 {
	if l.model == nil || l.model.Layer.Step != nil {
		return l.progressClock
	}
	return max(l.tileClock, l.progressClock)
}

func (l *layerState) info() LayerInfo {
	info := LayerInfo{Layer: &l.model.Layer, Clock: clockTime(l.clock()), Counts: l.counts, Revision: l.revision}
	info.Counts.Rejected = maps.Clone(l.counts.Rejected)
	for _, partition := range l.partitions {
		info.Tiles += partition.tiles
	}
	return info
}

func (l *layerState) visible(name string) bool {
	if key := l.keys[name]; key != nil {
		return l.model.halfLivesBetween(key.newest, l.clock()) <= keyHalfLives
	}
	// Accepted observations leave no tile while a step density is still all zeros.
	return name == "" && l.model.Layer.Key == "" && l.counts.Accepted > 0
}

func (l *layerState) visibleKeys() []string {
	names := slices.Sorted(maps.Keys(l.keys))
	if len(names) == 0 {
		names = []string{""}
	}
	return slices.DeleteFunc(names, func(name string) bool { return !l.visible(name) })
}

// surface captures a key's tiles, and returns the function that makes a Surface of them without the lock.
func (l *layerState) surface(name string) (func() (*Surface, error), error) {
	if !l.visible(name) {
		if l.model.Layer.Key == "" && name == "" {
			return nil, fmt.Errorf("layer %q has %w", l.model.Layer.Name, ErrNoData)
		}
		return nil, fmt.Errorf("layer %q has %w for the key %q", l.model.Layer.Name, ErrNoData, name)
	}
	key := cmp.Or(l.keys[name], &keyState{})
	if key.assemble != nil && key.assembleRevision == l.revision {
		return key.assemble, nil
	}
	if key.order == nil {
		key.order = slices.SortedFunc(maps.Keys(key.tiles), compareTiles)
	}
	tiles := make([]*codec.Tile, len(key.order))
	for i, id := range key.order {
		tiles[i] = key.tiles[id]
	}
	surface := &Surface{model: l.model, key: name, clock: l.clock(), revision: l.revision}
	key.assembleRevision = l.revision
	key.assemble = sync.OnceValues(func() (*Surface, error) {
		if err := surface.assemble(tiles); err != nil {
			return nil, err
		}
		return surface, nil
	})
	return key.assemble, nil
}

// compareTiles orders tiles as nodes are ordered: the first axis varies fastest.
func compareTiles(a, b space.TileID) int {
	for axis := space.MaxAxes - 1; axis > 0; axis-- {
		if a[axis] != b[axis] {
			return cmp.Compare(a[axis], b[axis])
		}
	}
	return cmp.Compare(a[0], b[0])
}

// copyTile returns a copy that shares no plane with the message, and refuses what is not a number.
func copyTile(message *codec.Tile) (*codec.Tile, error) {
	if !finite(message.Weight) || message.Weight < 0 {
		return nil, fmt.Errorf("weight %v", message.Weight)
	}
	tile := *message
	tile.Planes = slices.Clone(message.Planes)
	for i, plane := range tile.Planes {
		for _, value := range plane.Values {
			if !finite(value) {
				return nil, errors.New("a plane holds NaN or infinity")
			}
		}
		tile.Planes[i].Values = slices.Clone(plane.Values)
	}
	return &tile, nil
}

func finite(value float64) bool { return math.Abs(value) <= math.MaxFloat64 }

func tileError(name codec.TileName, err error) error {
	return fmt.Errorf("tile %v of layer %q, key %q: %w", name.ID, name.Layer, name.Key, err)
}
