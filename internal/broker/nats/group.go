package nats

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/internal/group"
)

// Share implements broker.Broker.
func (b *Broker) Share(ctx context.Context, member string, serve broker.ServeFunc) error {
	c := &coordinator{broker: b, id: rand.Text()[:16], name: member, changed: make(chan struct{}, 1)}
	subscription, err := b.conn.Subscribe(b.names.subject("changed"), func(*natsgo.Msg) {
		select {
		case c.changed <- struct{}{}:
		default:
		}
	})
	if err != nil {
		return fmt.Errorf("join the group: %w", err)
	}
	defer func() { _ = subscription.Unsubscribe() }()
	return (&group.Member{Coordinator: c, Serve: serve, Lease: b.cfg.Lease, Retry: b.retry}).Run(ctx)
}

const rosterVersion = 1

// roster is the group's one record. Any member changes it, by compare-and-set.
type roster struct {
	Version int `json:"version"`
	// Members maps ids to names.
	Members map[string]string `json:"members"`
	// Target and Holder map partitions to ids. A partition goes to its target once it has no holder.
	Target map[string]string `json:"target"`
	Holder map[string]string `json:"holder"`

	sequence uint64
}

// decodeRoster gives an empty roster for no data.
func decodeRoster(data []byte) (roster, error) {
	r := roster{Version: rosterVersion, Members: map[string]string{}, Target: map[string]string{}, Holder: map[string]string{}}
	if len(data) == 0 {
		return r, nil
	}
	if err := json.Unmarshal(data, &r); err != nil || r.Members == nil || r.Target == nil || r.Holder == nil || r.Version > rosterVersion {
		return r, fmt.Errorf("%w: the group's record is damaged or comes from a newer driftmap", broker.ErrLayout)
	}
	return r, nil
}

func (b *Broker) readRoster(ctx context.Context) (roster, error) {
	stored, err := b.get(ctx, b.names.stream(workers), query{LastOn: b.names.subject(workers, "roster")})
	if err != nil {
		return roster{}, err
	}
	r, err := decodeRoster(stored.Data)
	r.sequence = stored.Sequence
	return r, err
}

// changeRoster applies change to the latest record, and stores the result if it differs.
func (b *Broker) changeRoster(ctx context.Context, change func(*roster) error) error {
	for {
		r, err := b.readRoster(ctx)
		if err != nil {
			return err
		}
		before := roster{Members: maps.Clone(r.Members), Holder: maps.Clone(r.Holder)}
		if err := change(&r); err != nil {
			return err
		}
		if maps.Equal(before.Members, r.Members) && maps.Equal(before.Holder, r.Holder) {
			return nil
		}
		data, err := json.Marshal(r)
		if err != nil {
			return err
		}
		_, err = b.js.Publish(ctx, b.names.subject(workers, "roster"), data, jetstream.WithExpectLastSequencePerSubject(r.sequence))
		if err == nil {
			return b.conn.Publish(b.names.subject("changed"), nil)
		}
		if code(err) != jetstream.JSErrCodeStreamWrongLastSequence && code(err) != jetstream.JSErrCodeStreamWrongLastSequenceConstant {
			return err
		}
	}
}

// setMembers frees what former members held, and sets new targets if the members have changed.
func (r *roster) setMembers(members map[string]string, partitions []broker.Partition) {
	if maps.Equal(members, r.Members) {
		return
	}
	r.Members = members
	maps.DeleteFunc(r.Holder, func(_, id string) bool {
		_, stays := members[id]
		return !stays
	})
	current := map[broker.Partition]string{}
	for _, p := range partitions {
		current[p] = r.Holder[p.String()]
	}
	clear(r.Target)
	for p, id := range group.Balance(slices.Collect(maps.Keys(members)), partitions, current) {
		r.Target[p.String()] = id
	}
}

// settle gives up what a member has released, takes what is due to it, and returns what it should hold.
func (r *roster) settle(id string, held, partitions []broker.Partition) (own []broker.Partition) {
	for _, p := range partitions {
		switch target, holder := r.Target[p.String()], r.Holder[p.String()]; {
		case target == id && (holder == "" || holder == id):
			r.Holder[p.String()] = id
			own = append(own, p)
		case holder == id && !slices.Contains(held, p):
			delete(r.Holder, p.String())
		}
	}
	return own
}

func (b *Broker) liveMembers(ctx context.Context) ([]string, error) {
	return b.suffixes(ctx, b.names.stream(workers), b.names.prefix(workers, "alive"))
}

type coordinator struct {
	broker   *Broker
	id, name string
	changed  chan struct{}
	joined   bool
	beatAt   time.Time
}

func (c *coordinator) Changed() <-chan struct{} { return c.changed }

func (c *coordinator) Claim(ctx context.Context, p broker.Partition) (broker.Grant, error) {
	return c.broker.claim(ctx, p)
}

func (c *coordinator) Sync(ctx context.Context, held []broker.Partition) (own []broker.Partition, err error) {
	b := c.broker
	partitions := group.Partitions(1, b.cfg.Partitions)
	err = b.try(ctx, min(max(b.cfg.Lease/3, time.Second), requestTimeout), func(ctx context.Context) error {
		if err := c.heartbeat(ctx); err != nil {
			return err
		}
		return b.changeRoster(ctx, func(r *roster) error {
			if _, listed := r.Members[c.id]; c.joined && !listed {
				c.joined = false
				return group.ErrEvicted
			}
			// Listing after reading the record means that whoever it names has had time to show up.
			live, err := b.liveMembers(ctx)
			if err != nil {
				return err
			}
			members := maps.Clone(r.Members)
			maps.DeleteFunc(members, func(id, _ string) bool { return !slices.Contains(live, id) })
			members[c.id] = c.name
			r.setMembers(members, partitions)
			own = r.settle(c.id, held, partitions)
			return nil
		})
	})
	c.joined = c.joined || err == nil
	return own, err
}

// heartbeat writes a message that the server removes after one lease, by its own clock.
func (c *coordinator) heartbeat(ctx context.Context) error {
	b, now := c.broker, time.Now()
	if now.Sub(c.beatAt) < b.cfg.Lease/10 {
		return nil
	}
	life := (b.cfg.Lease + time.Second - 1).Truncate(time.Second)
	if _, err := b.js.Publish(ctx, b.names.subject(workers, "alive", c.id), nil, jetstream.WithMsgTTL(life), jetstream.WithRetryAttempts(0)); err != nil {
		return b.explainWrite(ctx, b.names.stream(workers), err)
	}
	c.beatAt = now
	return nil
}

func (c *coordinator) Leave(ctx context.Context) error {
	b := c.broker
	return b.do(ctx, "leave the group", func(ctx context.Context) error {
		if err := b.purge(ctx, b.names.stream(workers), jetstream.WithPurgeSubject(b.names.subject(workers, "alive", c.id))); err != nil {
			return err
		}
		return b.changeRoster(ctx, func(r *roster) error {
			members := maps.Clone(r.Members)
			delete(members, c.id)
			r.setMembers(members, group.Partitions(1, b.cfg.Partitions))
			return nil
		})
	})
}

// Group implements broker.Broker.
func (b *Broker) Group(ctx context.Context) (broker.Group, error) {
	var view broker.Group
	tiles, err := b.Partitions(ctx, broker.TileLog)
	if err != nil {
		return view, err
	}
	var r roster
	var live []string
	err = b.do(ctx, "describe the group", func(ctx context.Context) (err error) {
		if r, err = b.readRoster(ctx); err == nil {
			live, err = b.liveMembers(ctx)
		}
		return err
	})
	if err != nil {
		return view, err
	}
	maps.DeleteFunc(r.Members, func(id, _ string) bool { return !slices.Contains(live, id) })
	view.Members = slices.Sorted(maps.Values(r.Members))
	for _, p := range group.Partitions(1, tiles) {
		ownership := broker.Ownership{Partition: p, Member: r.Members[r.Holder[p.String()]], Committed: -1}
		err := b.do(ctx, "describe the group", func(ctx context.Context) error {
			stored, err := b.get(ctx, b.names.stream(workers), query{LastOn: b.names.committed(p)})
			if next, malformed := strconv.ParseInt(string(stored.Data), 10, 64); malformed == nil {
				ownership.Committed, ownership.CommittedAt = next, stored.Time
			}
			return err
		})
		if err != nil {
			return view, err
		}
		view.Partitions = append(view.Partitions, ownership)
	}
	return view, nil
}
