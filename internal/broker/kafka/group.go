package kafka

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/deletegroups"
	"github.com/segmentio/kafka-go/protocol/describegroups"
	"github.com/segmentio/kafka-go/protocol/offsetcommit"
	"github.com/segmentio/kafka-go/protocol/offsetfetch"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/internal/group"
	"github.com/driftmap/driftmap/internal/broker/internal/retry"
)

// onGroup repeats attempt against the group's coordinator.
func (b *Broker) onGroup(ctx context.Context, verb string, attempt func(exchanger) error) error {
	return b.do(ctx, verb+" group "+b.group(), func() error { return b.cluster.onCoordinator(ctx, b.group(), attempt) })
}

type cursor struct {
	member    *member
	partition broker.Partition
}

func (c cursor) Commit(ctx context.Context, next int64) error {
	ctx, cancel := context.WithTimeout(ctx, retry.BestEffort)
	defer cancel()
	b := c.member.broker
	l := b.log(c.partition)
	return b.onGroup(ctx, "commit to", func(coordinator exchanger) error {
		t := c.member.ticket.Load()
		response, err := call[*offsetcommit.Response](ctx, coordinator, request{message: &offsetcommit.Request{
			GroupID: b.group(), GenerationID: t.generation, MemberID: t.id,
			Topics: []offsetcommit.RequestTopic{{Name: l.topic, Partitions: []offsetcommit.RequestPartition{{
				PartitionIndex: l.index, CommittedOffset: next, CommittedLeaderEpoch: -1,
				CommittedMetadata: time.Now().UTC().Format(time.RFC3339Nano), // Kafka does not tell when
			}}}},
		}})
		if err != nil {
			return err
		}
		if len(response.Topics) != 1 || len(response.Topics[0].Partitions) != 1 {
			return errEmptyResponse
		}
		err = failure(response.Topics[0].Partitions[0].ErrorCode)
		if errors.Is(err, kafkago.UnknownMemberId) {
			return retry.Final(err)
		}
		return err
	})
}

func (c cursor) Trim(ctx context.Context, before int64) error {
	if c.partition.Topic == broker.Input || before <= 0 { // -1 would mean everything
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, retry.BestEffort)
	defer cancel()
	b := c.member.broker
	l := b.log(c.partition)
	return b.do(ctx, "trim "+l.String(), func() error {
		return b.cluster.onLeader(ctx, l, func(leader exchanger) error {
			frame, err := leader(ctx, request{message: deleteRecordsRequest{l, before}})
			if err != nil {
				return err
			}
			return decodeDeleteRecords(frame)
		})
	})
}

// Group implements broker.Broker. During a rebalance Kafka names the members but not their partitions.
func (b *Broker) Group(ctx context.Context) (broker.Group, error) {
	var view broker.Group
	tiles, err := b.Partitions(ctx, broker.TileLog)
	if err != nil {
		return view, err
	}
	inputs, err := b.Partitions(ctx, broker.Input)
	if err != nil {
		return view, err
	}
	members, err := b.members(ctx)
	if err != nil {
		return view, err
	}
	committed, err := b.committed(ctx)
	if err != nil {
		return view, err
	}
	owners := map[broker.Partition]string{}
	for _, m := range members {
		view.Members = append(view.Members, m.ClientID)
		assigned, _ := decodeAssignment(m.MemberAssignment)
		for _, p := range assigned.Partitions {
			owners[p] = m.ClientID
		}
	}
	slices.Sort(view.Members)
	for _, p := range group.Partitions(inputs, tiles) {
		ownership := broker.Ownership{Partition: p, Member: owners[p], Committed: -1}
		if offset, known := committed[b.log(p)]; known {
			ownership.Committed = offset.CommittedOffset
			ownership.CommittedAt, _ = time.Parse(time.RFC3339Nano, offset.Metadata) // zero if some tool set the offset
		}
		view.Partitions = append(view.Partitions, ownership)
	}
	return view, nil
}

func (b *Broker) members(ctx context.Context) (members []describegroups.ResponseGroupMember, err error) {
	err = b.onGroup(ctx, "describe", func(coordinator exchanger) error {
		response, err := call[*describegroups.Response](ctx, coordinator, request{message: &describegroups.Request{Groups: []string{b.group()}}})
		if err != nil {
			return err
		}
		described, err := only(response.Groups)
		if err != nil {
			return err
		}
		members = described.Members
		return failure(described.ErrorCode)
	})
	return members, err
}

func (b *Broker) committed(ctx context.Context) (map[log]offsetfetch.ResponsePartition, error) {
	offsets := map[log]offsetfetch.ResponsePartition{}
	return offsets, b.onGroup(ctx, "read the offsets of", func(coordinator exchanger) error {
		response, err := call[*offsetfetch.Response](ctx, coordinator, request{message: &offsetfetch.Request{GroupID: b.group()}})
		if err != nil {
			return err
		}
		for _, t := range response.Topics {
			for _, p := range t.Partitions {
				offsets[log{t.Name, p.PartitionIndex}] = p
			}
		}
		return failure(response.ErrorCode)
	})
}

func (b *Broker) deleteGroup(ctx context.Context) error {
	return b.onGroup(ctx, "delete", func(coordinator exchanger) error {
		response, err := call[*deletegroups.Response](ctx, coordinator, request{message: &deletegroups.Request{GroupIDs: []string{b.group()}}})
		if err != nil {
			return err
		}
		result, err := only(response.Responses)
		if err != nil {
			return err
		}
		switch kafkago.Error(result.ErrorCode) {
		case kafkago.GroupIdNotFound:
			return nil
		case kafkago.NonEmptyGroup:
			return fmt.Errorf("%w: stop them, and allow one lease for any that was killed", broker.ErrBusy)
		}
		return failure(result.ErrorCode)
	})
}
