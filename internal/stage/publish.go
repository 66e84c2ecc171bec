package stage

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/driftmap/driftmap/pkg/codec"
)

// Snapshots emits the tiles that changed or were forgotten since the last call (all tiles, after a
// restore), and then the partition's progress. It emits nothing if nothing happened. Planes are
// valid until emit returns.
//
// Tombstones are not part of a checkpoint: publish them before storing Changes taken after them.
func (o *Owner) Snapshots(emit func(codec.Snapshot) error) error {
	if o.publishedNext == o.next {
		return nil
	}
	progress := &codec.Progress{
		Partition: o.partition, Version: o.next, Input: map[int]int64{}, Layers: map[string]codec.LayerProgress{},
	}
	for _, l := range o.layers {
		versionSum, err := o.publishLayer(l, emit)
		if err != nil {
			return err
		}
		total := newTally()
		for partition, from := range l.sources {
			total.add(&from.tally)
			if covered, known := progress.Input[partition]; !known || from.mark.offset < covered {
				progress.Input[partition] = from.mark.offset
			}
		}
		progress.Layers[l.Name] = codec.LayerProgress{
			Clock: l.clock, Tiles: l.tiles, VersionSum: versionSum, Counts: total.counts(), Dropped: l.dropped,
		}
	}
	if err := emit(codec.Snapshot{Progress: progress}); err != nil {
		return err
	}
	o.publishedNext = o.next
	return nil
}

// publishedVersion is the version at which subscribers know a tile. In most step layers every step
// can change it, whether it reached the tile or not.
func (l *layerOwner) publishedVersion(key *ownedKey, t *ownedTile) int64 {
	if l.Step != nil && (len(l.Values) == 0 || l.Step.Cesaro || l.Step.Batch > 1) {
		return max(key.version, t.version)
	}
	return t.version
}

func compareNames(a, b tileName) int {
	return cmp.Or(cmp.Compare(a.key, b.key), compareTiles(a.id, b.id))
}

func (o *Owner) publishLayer(l *layerOwner, emit func(codec.Snapshot) error) (versionSum uint64, err error) {
	changed := slices.Collect(maps.Keys(l.tombstones))
	for name, key := range l.keys {
		for id, t := range key.tiles {
			version := l.publishedVersion(key, t)
			if versionSum += uint64(version); version != t.published {
				changed = append(changed, tileName{name, id})
			}
		}
	}
	slices.SortFunc(changed, compareNames)
	for _, name := range changed {
		if err := o.publishTile(l, name, emit); err != nil {
			return 0, err
		}
	}
	return versionSum, nil
}

func (o *Owner) publishTile(l *layerOwner, name tileName, emit func(codec.Snapshot) error) (err error) {
	message := &codec.Tile{TileName: codec.TileName{Layer: l.Name, Key: name.key, ID: name.id}, Partition: o.partition}
	if message.Version, message.Forgotten = l.tombstones[name]; message.Forgotten {
		if err = emit(codec.Snapshot{Tile: message}); err == nil {
			delete(l.tombstones, name)
		}
		return err
	}
	key := l.keys[name.key]
	t := key.tiles[name.id]
	if o.planes, err = t.Read(&o.brush, o.planes, key.counter.Clock); err != nil {
		return fmt.Errorf("layer %q, key %q, tile %v: %w", l.Name, name.key, name.id, err)
	}
	message.Version, message.Clock = l.publishedVersion(key, t), key.counter.Step
	if l.Step == nil {
		message.Clock, message.Weight = t.Newest, t.HomeWeight()
	}
	nodes := len(o.planes) / len(l.planeNames)
	for i, plane := range l.planeNames {
		message.Planes = append(message.Planes, codec.Plane{Name: plane, Values: o.planes[i*nodes:][:nodes]})
	}
	if err = emit(codec.Snapshot{Tile: message}); err == nil {
		t.published = message.Version
	}
	return err
}

// Republish makes the next Snapshots emit the partition's progress, and the named tile or, if there
// is none, its tombstone. A name that is not this partition's republishes the progress alone.
func (o *Owner) Republish(name codec.TileName) {
	o.publishedNext = never
	for _, l := range o.layers {
		if l.Name != name.Layer || o.plan.partitionOf(l.keyHash(name.Key), name.ID) != o.partition {
			continue
		}
		if key := l.keys[name.Key]; key != nil && key.tiles[name.ID] != nil {
			key.tiles[name.ID].published = never
		} else {
			l.tombstones[tileName{name.Key, name.ID}] = o.next
		}
	}
}
