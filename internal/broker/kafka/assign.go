package kafka

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/consumer"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/internal/group"
)

// strategy names the assignment protocol. It changes whenever standing does.
const strategy = "driftmap-cooperative-1"

// standing is what a member reports on joining, and what it is told in return. It travels as the user
// data of Kafka's usual consumer messages, so that Kafka's tools can show the group.
type standing struct {
	// Inputs is the number of input partitions that the sender knows of.
	Inputs int `json:"inputs"`
	// Partitions are those held, or those to hold.
	Partitions []broker.Partition `json:"partitions"`
}

// assign rebalances cooperatively: a partition that must move is only taken from its holder. That
// member joins again once it has let go, and the next round hands the partition on.
func assign(members map[string]standing, tiles int) map[string]standing {
	ids := slices.Sorted(maps.Keys(members))
	inputs, holder := 0, map[broker.Partition]string{}
	for _, id := range ids {
		inputs = max(inputs, members[id].Inputs)
		for _, p := range members[id].Partitions {
			holder[p] = id
		}
	}
	partitions := group.Partitions(inputs, tiles)
	target := group.Balance(ids, partitions, holder)
	assigned := make(map[string]standing, len(ids))
	for _, id := range ids {
		own := slices.DeleteFunc(slices.Clone(partitions), func(p broker.Partition) bool {
			return target[p] != id || holder[p] != "" && holder[p] != id
		})
		assigned[id] = standing{Inputs: inputs, Partitions: own}
	}
	return assigned
}

func (b *Broker) encodeSubscription(s standing) ([]byte, error) {
	data, err := json.Marshal(s)
	if err != nil {
		return nil, err
	}
	return protocol.Marshal(0, consumer.Subscription{Topics: []string{b.topicName(broker.Input), b.topicName(broker.TileLog)}, UserData: data})
}

func (b *Broker) encodeAssignment(s standing) ([]byte, error) {
	data, err := json.Marshal(s)
	if err != nil {
		return nil, err
	}
	topics := []consumer.TopicPartition{broker.Input: {Topic: b.topicName(broker.Input)}, broker.TileLog: {Topic: b.topicName(broker.TileLog)}}
	for _, p := range s.Partitions {
		topics[p.Topic].Partitions = append(topics[p.Topic].Partitions, int32(p.Index))
	}
	return protocol.Marshal(0, consumer.Assignment{AssignedPartitions: topics, UserData: data})
}

func decodeSubscription(data []byte) (standing, error) {
	var message consumer.Subscription
	if err := protocol.Unmarshal(data, 0, &message); err != nil {
		return standing{}, fmt.Errorf("read a member's subscription: %w", err)
	}
	return decodeStanding(message.UserData)
}

func decodeAssignment(data []byte) (standing, error) {
	var message consumer.Assignment
	if err := protocol.Unmarshal(data, 0, &message); err != nil {
		return standing{}, fmt.Errorf("read a member's assignment: %w", err)
	}
	return decodeStanding(message.UserData)
}

func decodeStanding(data []byte) (s standing, err error) {
	if err := json.Unmarshal(data, &s); err != nil {
		return s, fmt.Errorf("read a member's partitions: %w", err)
	}
	return s, nil
}
