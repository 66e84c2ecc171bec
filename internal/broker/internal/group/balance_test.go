package group

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/driftmap/driftmap/internal/broker"
)

// Members come and go at random. Each spread must be even, and keep as much as any even spread could.
func TestBalanceIsEvenAndSticky(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		sizes := []int{broker.Input: 1 + random.IntN(12), broker.TileLog: 1 + random.IntN(20)}
		partitions := Partitions(sizes[broker.Input], sizes[broker.TileLog])
		var current map[broker.Partition]string
		for range 10 {
			var members []string
			for _, i := range random.Perm(8)[:1+random.IntN(8)] {
				members = append(members, fmt.Sprint("m", i))
			}
			target := Balance(members, partitions, current)
			for topic, size := range sizes {
				if problem := judge(broker.Topic(topic), size, members, current, target); problem != "" {
					t.Fatalf("seed %d: %s, going from %v to %v", seed, problem, current, target)
				}
			}
			slices.Reverse(members)
			if !maps.Equal(target, Balance(members, partitions, current)) || !maps.Equal(target, Balance(members, partitions, target)) {
				t.Fatalf("seed %d: the spread depends on the members' order, or does not stay put", seed)
			}
			current = target
		}
	}
}

func judge(topic broker.Topic, size int, members []string, current, target map[broker.Partition]string) string {
	had, has, kept := map[string]int{}, map[string]int{}, 0
	for index := range size {
		p := broker.Partition{Topic: topic, Index: index}
		if !slices.Contains(members, target[p]) {
			return p.String() + " has no owner"
		}
		had[current[p]]++
		has[target[p]]++
		if current[p] == target[p] {
			kept++
		}
	}
	least, keepable, above := size/len(members), 0, 0
	for _, member := range members {
		if has[member] < least || has[member] > least+1 {
			return member + " has an uneven share"
		}
		keepable += min(had[member], least)
		if had[member] > least {
			above++
		}
	}
	if keepable += min(above, size%len(members)); kept != keepable {
		return fmt.Sprintf("%d partitions stayed where %d could", kept, keepable)
	}
	return ""
}

func TestTheRouterGetsTheSmallerShareOfTiles(t *testing.T) {
	load := map[string]int{}
	for _, member := range Balance([]string{"a", "b", "c"}, Partitions(1, 8), nil) {
		load[member]++
	}
	if want := map[string]int{"a": 3, "b": 3, "c": 3}; !maps.Equal(load, want) {
		t.Errorf("loads %v, want %v", load, want)
	}
}
