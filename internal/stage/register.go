package stage

import (
	"math"
	"slices"
	"strings"

	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/internal/tiled"
	"github.com/driftmap/driftmap/pkg/space"
)

const (
	// shards is the number of checkpoint pieces among which a register is divided.
	shards = 64
	// extendBy is how many half-lives ahead a slot's age is set, so that it seldom changes.
	extendBy = 8
)

// register is a router's record of the keys and tiles that it has caused to exist. It lets the
// router refuse an observation whole, where an owner could only refuse some of its copies.
type register struct {
	plan  *Plan
	keys  map[string]*routedKey
	slots int
	// sweptAt is the number of records before the last sweep.
	sweptAt int64

	unsaved [shards]bool
}

type routedKey struct {
	name    string
	hash    uint64
	counter tiled.Counter
	slots   map[space.TileID]*slot
	// admitted is set while the key is in the register, and stepped if it has rows in the open round.
	admitted, stepped bool
}

// slot stands for a tile.
type slot struct {
	key       *routedKey
	id        space.TileID
	partition int
	// until is at or after the tile's tiled.State.Newest.
	until int64

	// index is the slot's place among those of the open round, if it is open.
	index int32
	open  bool
}

func (l *layerRouter) newKey(name string) *routedKey {
	return &routedKey{name: strings.Clone(name), hash: l.keyHash(name), counter: tiled.Counter{Clock: tiled.Start()}}
}

func (s *slot) shard() uint64 { return spread(s.key.hash, s.id) % shards }

// admit registers the tiles that a record needs, and sets reached, unless that would pass a limit.
func (l *layerRouter) admit(key *routedKey, ids []space.TileID, time int64) observe.Reason {
	if l.Step == nil && l.model.HalfLives(time, max(time, l.tally.clock)) > forgetAfter {
		// The tile would be forgotten as soon as it was made.
		l.reached = l.reached[:0]
		return observe.Accepted
	}
	reason := l.room(key, ids)
	// Sweeping costs a visit to every slot, so it waits until that is a small cost per record.
	if records := l.tally.records(); reason != observe.Accepted && records-l.sweptAt >= int64(l.slots/16) {
		l.sweptAt = records
		l.sweep(max(time, l.tally.clock))
		reason = l.room(key, ids)
	}
	if reason != observe.Accepted {
		return reason
	}
	if !key.admitted {
		l.keys[key.name], key.admitted = key, true
		for _, id := range l.background {
			l.addSlot(key, id, math.MaxInt64)
		}
	}
	for _, id := range ids {
		if key.slots[id] == nil {
			l.addSlot(key, id, math.MinInt64)
		}
	}
	l.lookUp(key, ids)
	return observe.Accepted
}

func (l *layerRouter) room(key *routedKey, ids []space.TileID) observe.Reason {
	needed, isNew := 0, !key.admitted
	if isNew && len(l.keys) >= l.MaxKeys {
		return observe.KeyLimit
	}
	if isNew {
		needed = len(l.background)
	}
	for _, id := range ids {
		if key.slots[id] == nil && (!isNew || !slices.Contains(l.background, id)) {
			needed++
		}
	}
	if int64(l.slots+needed) > l.MaxMemory/l.tileBytes {
		return observe.MemoryLimit
	}
	return observe.Accepted
}

func (l *layerRouter) addSlot(key *routedKey, id space.TileID, until int64) {
	if key.slots == nil {
		key.slots = map[space.TileID]*slot{}
	}
	s := &slot{key: key, id: id, partition: l.plan.partitionOf(key.hash, id), until: until}
	key.slots[id], l.unsaved[s.shard()] = s, true
	l.slots++
}

// extend notes that a tile was reached at age: an event time, or a step density's fade exponent.
func (l *layerRouter) extend(s *slot, age int64) {
	if age <= s.until {
		return
	}
	s.until, l.unsaved[s.shard()] = math.MaxInt64, true
	switch ahead := int64(l.HalfLife); {
	case l.routerCounts:
		s.until = age
	case ahead > 0 && ahead < math.MaxInt64/extendBy && age < math.MaxInt64-extendBy*ahead:
		s.until = age + extendBy*ahead
	}
}

// sweep drops the tiles that their owners have forgotten by clock, and keys that have none left and
// no steps to remember.
func (l *layerRouter) sweep(clock int64) {
	for name, key := range l.keys {
		for id, s := range key.slots {
			if l.model.HalfLives(s.until, clock) > forgetAfter || l.routerCounts && l.model.Faded(s.until, key.counter.Clock) {
				delete(key.slots, id)
				l.unsaved[s.shard()] = true
				l.slots--
			}
		}
		if len(key.slots) == 0 && l.Step == nil {
			key.admitted = false
			delete(l.keys, name)
		}
	}
	clear(l.recent[:])
}
