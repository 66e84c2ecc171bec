package snapshot

import (
	"slices"
	"testing"
	"time"

	"github.com/driftmap/driftmap/pkg/codec"
)

func TestTilesWaitForTheirOwnProgressButNotForEver(t *testing.T) {
	tile := func(partition int) codec.Snapshot { return codec.Snapshot{Tile: &codec.Tile{Partition: partition}} }
	first, second, orphan, later := tile(0), tile(0), tile(1), tile(1)
	progress, description := codec.Snapshot{Progress: &codec.Progress{}}, codec.Snapshot{Description: &codec.Description{}}
	g, start := newGatherer(), time.Unix(0, 0)
	expect := func(when string, got []codec.Snapshot, want ...codec.Snapshot) {
		t.Helper()
		if !slices.Equal(got, want) {
			t.Errorf("%s: %v are ready, want %v", when, got, want)
		}
	}
	for _, message := range []codec.Snapshot{first, orphan, second} {
		expect("after a tile", g.add(message, start))
	}
	expect("after a description", g.add(description, start), description)
	expect("after progress", g.add(progress, start), first, second, progress)
	expect("after another tile", g.add(later, start.Add(longestHold/2)))
	expect("soon", g.overdue(start.Add(longestHold/2)))
	expect("at last", g.overdue(start.Add(longestHold)), orphan, later)
	expect("ever after", g.overdue(start.Add(time.Hour)))
}
