package kafka

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/pkg/config"
)

// One round takes and the next gives, and nobody is ever given what another holds.
func TestTwoRoundsSettleAGroup(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		inputs, tiles, members := 1+random.IntN(6), 1+random.IntN(16), map[string]standing{}
		for range 10 {
			if id := fmt.Sprint(random.IntN(6)); members[id].Inputs == 0 {
				members[id] = standing{Inputs: inputs}
			} else if len(members) > 1 {
				delete(members, id)
			}
			first := assign(members, tiles)
			second, total := assign(first, tiles), 0
			for id := range members {
				total += len(second[id].Partitions)
				for _, p := range first[id].Partitions {
					if !slices.Contains(second[id].Partitions, p) || heldByAnother(members, id, p) {
						t.Fatalf("seed %d: %s goes wrong from %v through %v to %v", seed, p, members, first, second)
					}
				}
			}
			if members = second; total != inputs+tiles {
				t.Fatalf("seed %d: %v is not complete", seed, second)
			}
		}
	}
}

func heldByAnother(members map[string]standing, id string, p broker.Partition) bool {
	for other, s := range members {
		if other != id && slices.Contains(s.Partitions, p) {
			return true
		}
	}
	return false
}

// Workers of different releases share a group, so these bytes may change only with strategy.
func TestAssignmentBytes(t *testing.T) {
	const golden = "\x00\x00\x00\x00\x00\x02" + "\x00\x02in\x00\x00\x00\x00" + "\x00\x10driftmap.p.tiles\x00\x00\x00\x01\x00\x00\x00\x03" +
		"\x00\x00\x00\x31" + `{"inputs":2,"partitions":[{"Topic":1,"Index":3}]}`
	b := &Broker{cfg: &config.Config{Name: "p", Input: config.Input{Topic: "in"}}}
	data, err := b.encodeAssignment(standing{Inputs: 2, Partitions: []broker.Partition{{Topic: broker.TileLog, Index: 3}}})
	if err != nil || string(data) != golden {
		t.Errorf("got %q, %v", data, err)
	}
}
