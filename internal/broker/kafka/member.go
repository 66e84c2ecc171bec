package kafka

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/heartbeat"
	"github.com/segmentio/kafka-go/protocol/joingroup"
	"github.com/segmentio/kafka-go/protocol/leavegroup"
	"github.com/segmentio/kafka-go/protocol/syncgroup"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/internal/group"
)

// inputWatch is how often a member looks for partitions added to the input.
const inputWatch = 2 * time.Second

// Share implements broker.Broker.
func (b *Broker) Share(ctx context.Context, name string, serve broker.ServeFunc) error {
	m := &member{broker: b, name: name}
	m.ticket.Store(&ticket{})
	return (&group.Member{Coordinator: m, Serve: serve, Lease: b.cfg.Lease, Retry: b.retry}).Run(ctx)
}

// member is one member of the pipeline's consumer group.
type member struct {
	broker *Broker
	name   string
	ticket atomic.Pointer[ticket]

	// settled is set while assigned belongs to the group's current generation.
	settled  bool
	assigned standing
	// owed are the partitions that the group waits for this member to let go of.
	owed []broker.Partition
}

// ticket is what the coordinator knows a member by.
type ticket struct {
	id         string
	generation int32
}

func (m *member) Changed() <-chan struct{} { return nil }

func (m *member) Sync(ctx context.Context, held []broker.Partition) ([]broker.Partition, error) {
	b := m.broker
	err := b.cluster.onCoordinator(ctx, b.group(), func(coordinator exchanger) error {
		inputs, err := m.inputs(ctx)
		if err != nil {
			return err
		}
		unpaid := slices.DeleteFunc(slices.Clone(m.owed), func(p broker.Partition) bool { return !slices.Contains(held, p) })
		if m.settled && inputs <= m.assigned.Inputs && (len(m.owed) == 0 || len(unpaid) > 0) {
			if err := m.heartbeat(ctx, coordinator); !errors.Is(err, kafkago.RebalanceInProgress) && !errors.Is(err, kafkago.IllegalGeneration) {
				return err
			}
		}
		return m.rejoin(ctx, coordinator, standing{Inputs: inputs, Partitions: slices.Concat(m.assigned.Partitions, unpaid)})
	})
	if errors.Is(err, kafkago.UnknownMemberId) {
		m.ticket.Store(&ticket{})
		m.settled, m.assigned, m.owed = false, standing{}, nil
		return nil, group.ErrEvicted
	}
	if err != nil {
		return nil, fmt.Errorf("group %s: %w", b.group(), classify(err))
	}
	return m.assigned.Partitions, nil
}

// inputs counts the input's partitions. While the member is settled, a slow answer must not hold up
// its heartbeat.
func (m *member) inputs(ctx context.Context) (int, error) {
	if m.settled {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, m.broker.cfg.Lease/4)
		defer cancel()
	}
	input, err := m.broker.cluster.topic(ctx, m.broker.cfg.Input.Topic, inputWatch)
	if err != nil && m.assigned.Inputs > 0 { // if it was deleted, its readers will say so
		return m.assigned.Inputs, nil
	}
	return len(input.leaders), err
}

func (m *member) heartbeat(ctx context.Context, coordinator exchanger) error {
	ctx, cancel := context.WithTimeout(ctx, max(m.broker.cfg.Lease/3, time.Second))
	defer cancel()
	t := m.ticket.Load()
	response, err := call[*heartbeat.Response](ctx, coordinator, request{message: &heartbeat.Request{
		GroupID: m.broker.group(), GenerationID: t.generation, MemberID: t.id,
	}})
	if err != nil {
		return err
	}
	return failure(response.ErrorCode)
}

// rejoin takes part in a rebalance, holding on to all partitions meanwhile.
func (m *member) rejoin(ctx context.Context, coordinator exchanger, report standing) error {
	m.settled = false
	joined, err := m.join(ctx, coordinator, report)
	if errors.Is(err, kafkago.MemberIDRequired) {
		joined, err = m.join(ctx, coordinator, report)
	}
	if err != nil {
		return err
	}
	sync := &syncgroup.Request{GroupID: m.broker.group(), GenerationID: joined.GenerationID, MemberID: joined.MemberID}
	if joined.LeaderID == joined.MemberID {
		if sync.Assignments, err = m.lead(joined.Members); err != nil {
			return err
		}
	}
	response, err := call[*syncgroup.Response](ctx, coordinator, request{message: sync, wait: m.broker.cfg.Lease})
	if err == nil {
		err = failure(response.ErrorCode)
	}
	if err != nil {
		return err
	}
	assigned, err := decodeAssignment(response.Assignments)
	if err != nil {
		return err
	}
	m.settled, m.assigned = true, assigned
	m.owed = slices.DeleteFunc(report.Partitions, func(p broker.Partition) bool { return slices.Contains(assigned.Partitions, p) })
	return nil
}

func (m *member) join(ctx context.Context, coordinator exchanger, report standing) (*joingroup.Response, error) {
	subscription, err := m.broker.encodeSubscription(report)
	if err != nil {
		return nil, err
	}
	lease := m.broker.cfg.Lease
	// The coordinator keeps the client id of this request, which is how Group learns members' names.
	response, err := call[*joingroup.Response](ctx, coordinator, request{clientID: m.name, wait: lease, message: &joingroup.Request{
		GroupID: m.broker.group(), MemberID: m.ticket.Load().id, ProtocolType: "consumer",
		SessionTimeoutMS: int32(lease.Milliseconds()), RebalanceTimeoutMS: int32(lease.Milliseconds()),
		Protocols: []joingroup.RequestProtocol{{Name: strategy, Metadata: subscription}},
	}})
	if err != nil {
		return nil, err
	}
	if err = failure(response.ErrorCode); err == nil || errors.Is(err, kafkago.MemberIDRequired) {
		m.ticket.Store(&ticket{id: response.MemberID, generation: response.GenerationID})
	}
	return response, err
}

// lead works out everybody's assignment.
func (m *member) lead(members []joingroup.ResponseMember) (assignments []syncgroup.RequestAssignment, err error) {
	reports := make(map[string]standing, len(members))
	for _, other := range members {
		if reports[other.MemberID], err = decodeSubscription(other.Metadata); err != nil {
			return nil, err
		}
	}
	for id, assigned := range assign(reports, m.broker.cfg.Partitions) {
		data, err := m.broker.encodeAssignment(assigned)
		if err != nil {
			return nil, err
		}
		assignments = append(assignments, syncgroup.RequestAssignment{MemberID: id, Assignment: data})
	}
	return assignments, nil
}

func (m *member) Leave(ctx context.Context) error {
	id := m.ticket.Load().id
	if id == "" {
		return nil
	}
	return m.broker.onGroup(ctx, "leave", func(coordinator exchanger) error {
		response, err := call[*leavegroup.Response](ctx, coordinator, request{message: &leavegroup.Request{GroupID: m.broker.group(), MemberID: id}})
		if err != nil || kafkago.Error(response.ErrorCode) == kafkago.UnknownMemberId {
			return err
		}
		return failure(response.ErrorCode)
	})
}

func (m *member) Claim(ctx context.Context, p broker.Partition) (broker.Grant, error) {
	s, err := m.broker.claimStore(ctx, p)
	if err != nil {
		return broker.Grant{}, err
	}
	grant := broker.Grant{Partition: p, Epoch: s.epoch, Store: s, Cursor: cursor{m, p}}
	if p.Topic == broker.TileLog {
		grant.Snapshots, err = m.broker.newPublisher(ctx, p.Index, s.epoch)
	}
	return grant, err
}
