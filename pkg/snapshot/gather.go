package snapshot

import (
	"time"

	"github.com/driftmap/driftmap/pkg/codec"
)

// longestHold bounds the wait for a Progress that was lost with its worker, or came first.
const longestHold = 2 * time.Second

// gatherer holds a partition's tiles back until the Progress that follows them. Taken in one by one,
// they would show readers a surface that is part old and part new, with seams between.
type gatherer struct {
	held  map[int][]codec.Snapshot
	since map[int]time.Time
}

func newGatherer() *gatherer {
	return &gatherer{held: map[int][]codec.Snapshot{}, since: map[int]time.Time{}}
}

// add returns the messages that are now ready, in order.
func (g *gatherer) add(message codec.Snapshot, now time.Time) []codec.Snapshot {
	switch {
	case message.Tile != nil:
		partition := message.Tile.Partition
		if g.held[partition] == nil {
			g.since[partition] = now
		}
		g.held[partition] = append(g.held[partition], message)
		return nil
	case message.Progress != nil:
		return append(g.release(message.Progress.Partition), message)
	}
	return []codec.Snapshot{message}
}

// overdue returns the tiles that have waited too long.
func (g *gatherer) overdue(now time.Time) []codec.Snapshot {
	var tiles []codec.Snapshot
	for partition, since := range g.since {
		if now.Sub(since) >= longestHold {
			tiles = append(tiles, g.release(partition)...)
		}
	}
	return tiles
}

func (g *gatherer) release(partition int) []codec.Snapshot {
	tiles := g.held[partition]
	delete(g.held, partition)
	delete(g.since, partition)
	return tiles
}
