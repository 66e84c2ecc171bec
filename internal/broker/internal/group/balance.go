package group

import (
	"cmp"
	"maps"
	"slices"

	"github.com/driftmap/driftmap/internal/broker"
)

// Partitions lists the input's partitions and then the tile log's.
func Partitions(inputs, tiles int) []broker.Partition {
	all := make([]broker.Partition, 0, inputs+tiles)
	for i := range inputs {
		all = append(all, broker.Partition{Topic: broker.Input, Index: i})
	}
	for i := range tiles {
		all = append(all, broker.Partition{Topic: broker.TileLog, Index: i})
	}
	return all
}

// Balance gives each partition to a member, so that within each topic members' shares differ by one
// at most and as few partitions as possible leave their current owner. It is deterministic.
func Balance(members []string, partitions []broker.Partition, current map[broker.Partition]string) map[broker.Partition]string {
	target := make(map[broker.Partition]string, len(partitions))
	if len(members) == 0 {
		return target
	}
	load := make(map[string]int, len(members))
	for _, member := range members {
		load[member] = 0
	}
	for _, topic := range []broker.Topic{broker.Input, broker.TileLog} {
		ofTopic := slices.DeleteFunc(slices.Clone(partitions), func(p broker.Partition) bool { return p.Topic != topic })
		order, room := shares(ofTopic, current, load)
		var homeless []broker.Partition
		for _, p := range ofTopic {
			if owner := current[p]; room[owner] > 0 {
				target[p] = owner
				room[owner]--
			} else {
				homeless = append(homeless, p)
			}
		}
		for _, member := range order {
			for _, p := range homeless[:room[member]] {
				target[p] = member
			}
			homeless = homeless[room[member]:]
		}
	}
	return target
}

// shares decides how many of one topic's partitions each member gets, and adds that to its load. The
// larger shares go first to members that would otherwise lose a partition, then to the least loaded.
func shares(partitions []broker.Partition, current map[broker.Partition]string, load map[string]int) (order []string, share map[string]int) {
	least, larger := len(partitions)/len(load), len(partitions)%len(load)
	held := map[string]int{}
	for _, p := range partitions {
		held[current[p]]++
	}
	surplus := func(member string) int { return min(1, max(0, held[member]-least)) }
	order = slices.SortedFunc(maps.Keys(load), func(a, b string) int {
		return cmp.Or(cmp.Compare(surplus(b), surplus(a)), cmp.Compare(load[a], load[b]), cmp.Compare(a, b))
	})
	share = make(map[string]int, len(order))
	for i, member := range order {
		share[member] = least
		if i < larger {
			share[member]++
		}
		load[member] += share[member]
	}
	return order, share
}
