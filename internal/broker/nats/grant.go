package nats

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/internal/retry"
)

const tombstoneHeader = "driftmap-tombstone"

// claim fences the partition's earlier owners. The sequence of its owner record is the epoch.
func (b *Broker) claim(ctx context.Context, p broker.Partition) (broker.Grant, error) {
	s := store{fenced{
		broker: b, stream: b.names.stream(checkpoints),
		prefix: b.names.prefix(checkpoints, p.String()), owner: b.names.subject(checkpoints, "owners", p.String()),
	}}
	err := b.do(ctx, "claim "+p.String(), func(ctx context.Context) error {
		ack, err := b.js.Publish(ctx, s.owner, nil, jetstream.WithRetryAttempts(0))
		if err == nil {
			s.claim = ack.Sequence
		}
		return b.explainWrite(ctx, s.stream, err)
	})
	grant := broker.Grant{Partition: p, Epoch: int64(s.claim), Store: s, Cursor: cursor{b, p}}
	if err == nil && p.Topic == broker.TileLog {
		grant.Snapshots, err = b.claimSnapshots(ctx, p, grant.Epoch)
	}
	return grant, err
}

// claimSnapshots puts the epoch in the snapshot stream's own owner record, unless a higher one is
// there: a write can be made to depend only on its own stream.
func (b *Broker) claimSnapshots(ctx context.Context, p broker.Partition, epoch int64) (*publisher, error) {
	index := strconv.Itoa(p.Index)
	pub := &publisher{fenced: fenced{
		broker: b, stream: b.names.stream(snapshots), prefix: b.names.prefix(snapshots, index), owner: b.names.subject("owners", index),
	}}
	return pub, b.do(ctx, "claim the snapshots of "+p.String(), func(ctx context.Context) error {
		last, err := b.get(ctx, pub.stream, query{LastOn: pub.owner})
		if err != nil {
			return err
		}
		if lastEpoch, _ := strconv.ParseInt(string(last.Data), 10, 64); lastEpoch > epoch {
			return b.explainHigherEpoch(ctx, lastEpoch)
		}
		ack, err := b.js.Publish(ctx, pub.owner, strconv.AppendInt(nil, epoch, 10), jetstream.WithExpectLastSequencePerSubject(last.Sequence))
		if err == nil {
			pub.claim, pub.inherits = ack.Sequence, last.Sequence != 0
		}
		return err
	})
}

// explainHigherEpoch tells a later grant from an epoch that the checkpoint stream never gave out.
func (b *Broker) explainHigherEpoch(ctx context.Context, epoch int64) error {
	extent, err := b.extent(ctx, b.names.stream(checkpoints))
	switch {
	case err != nil:
		return err
	case epoch > extent.End:
		return fmt.Errorf("%w: stream %s is behind the snapshots; rebuild with `driftmap reset`", broker.ErrRecreated, b.names.stream(checkpoints))
	}
	return broker.ErrFenced
}

// fenced writes keys under a prefix for as long as the owner subject's last message is the claim.
type fenced struct {
	broker                *Broker
	stream, prefix, owner string
	claim                 uint64
}

func (f fenced) write(ctx context.Context, entries []broker.Entry) error {
	for _, entry := range entries {
		if err := entry.Check(); err != nil {
			return err
		}
	}
	// A replicated stream takes one write at a time that depends on a given subject.
	return f.broker.send(ctx, series{stream: f.stream, count: len(entries), oneByOne: f.broker.replicated.Load(),
		message: func(i int, _ bool) *natsgo.Msg {
			header := natsgo.Header{
				jetstream.ExpectedLastSubjSeqHeader:     {strconv.FormatUint(f.claim, 10)},
				jetstream.ExpectedLastSubjSeqSubjHeader: {f.owner},
			}
			if entries[i].Tombstone {
				header.Set(tombstoneHeader, "true")
				header.Set(jetstream.MsgTTLHeader, broker.TombstoneLife.String())
			}
			return &natsgo.Msg{Subject: f.prefix + escapeKey(entries[i].Key), Header: header, Data: entries[i].Value}
		}})
}

type store struct{ fenced }

func (s store) Put(ctx context.Context, entries ...broker.Entry) error { return s.write(ctx, entries) }

func (s store) Keys(ctx context.Context) (keys []string, err error) {
	err = s.broker.do(ctx, "list stream "+s.stream, func(ctx context.Context) error {
		keys, err = s.broker.suffixes(ctx, s.stream, s.prefix)
		return err
	})
	for i, token := range keys {
		keys[i] = keyOf(token)
	}
	slices.Sort(keys)
	return keys, err
}

func (s store) Get(ctx context.Context, key string) (value []byte, err error) {
	err = s.broker.do(ctx, fmt.Sprintf("get %q from stream %s", key, s.stream), func(ctx context.Context) error {
		stored, err := s.broker.get(ctx, s.stream, query{LastOn: s.prefix + escapeKey(key)})
		if err == nil && stored.Sequence == 0 {
			return broker.ErrNotFound
		}
		value = stored.Data
		return err
	})
	return value, err
}

func (s store) Delete(ctx context.Context, keys ...string) error {
	for _, key := range keys {
		err := s.broker.do(ctx, "delete from stream "+s.stream, func(ctx context.Context) error {
			return s.broker.purge(ctx, s.stream, jetstream.WithPurgeSubject(s.prefix+escapeKey(key)))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

type publisher struct {
	fenced
	// inherits is set until Foreign has listed what earlier owners left.
	inherits bool
}

func (p *publisher) Publish(ctx context.Context, entries ...broker.Entry) error {
	last := max(len(entries)-1, 0)
	if err := p.write(ctx, entries[:last]); err != nil {
		return err
	}
	return p.write(ctx, entries[last:])
}

func (p *publisher) Foreign(ctx context.Context) ([]string, error) {
	if !p.inherits {
		return nil, nil
	}
	s := &source{broker: p.broker, log: log{stream: p.stream, subject: p.prefix + ">"}, keyed: true, liveKeysOnly: true}
	if err := s.open(ctx); err != nil {
		return nil, err
	}
	defer s.Close()
	var keys []string
	for s.next < int64(p.claim) {
		batch, err := s.Fetch(ctx, nil)
		if err != nil {
			return nil, err
		}
		for _, message := range batch.Messages {
			if message.Offset < int64(p.claim) {
				keys = append(keys, message.Key)
			}
		}
	}
	p.inherits = false
	return keys, nil
}

type cursor struct {
	broker    *Broker
	partition broker.Partition
}

func (c cursor) Commit(ctx context.Context, next int64) error {
	ctx, cancel := context.WithTimeout(ctx, retry.BestEffort)
	defer cancel()
	b := c.broker
	err := b.send(ctx, series{stream: b.names.stream(workers), count: 1, message: func(int, bool) *natsgo.Msg {
		return &natsgo.Msg{Subject: b.names.committed(c.partition), Data: strconv.AppendInt(nil, next, 10)}
	}})
	if err != nil || c.partition.Topic != broker.Input {
		return err
	}
	return b.moveLagConsumer(ctx, next)
}

func (c cursor) Trim(ctx context.Context, before int64) error {
	if c.partition.Topic == broker.Input || before <= 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, retry.BestEffort)
	defer cancel()
	stream := c.broker.names.tileLog(c.partition.Index).stream
	return c.broker.do(ctx, "trim stream "+stream, func(ctx context.Context) error {
		return c.broker.purge(ctx, stream, jetstream.WithPurgeSequence(uint64(before)+1))
	})
}

// moveLagConsumer keeps a durable consumer, which nobody reads, at the checkpointed position. Its
// pending count is the lag that NATS's own tools and autoscalers look at.
func (b *Broker) moveLagConsumer(ctx context.Context, next int64) error {
	input, err := b.log(ctx, broker.Partition{Topic: broker.Input})
	if err != nil {
		return err
	}
	name, sequence := b.names.lagConsumer(), uint64(next)+1
	return b.do(ctx, "move consumer "+name, func(ctx context.Context) error {
		stream, err := b.js.Stream(ctx, input.stream)
		if err != nil {
			return err
		}
		if _, err = stream.Consumer(ctx, name); err == nil {
			if b.serverAtLeast(2, 14) {
				if _, err = stream.ResetConsumerToSequence(ctx, name, sequence); code(err) != jetstream.JSErrCodeConsumerInvalidReset {
					return err
				}
			}
			err = stream.DeleteConsumer(ctx, name)
		}
		if err != nil && !errors.Is(err, jetstream.ErrConsumerNotFound) {
			return err
		}
		_, err = stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
			Durable: name, Description: "marks driftmap's last checkpoint; not for reading", FilterSubject: input.subject,
			DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: sequence,
		})
		return err
	})
}

func (b *Broker) deleteLagConsumer(ctx context.Context) error {
	input, err := b.log(ctx, broker.Partition{Topic: broker.Input})
	if errors.Is(err, broker.ErrNotFound) || errors.Is(err, broker.ErrLayout) {
		return nil
	}
	if err != nil {
		return err
	}
	return b.do(ctx, "delete consumer "+b.names.lagConsumer(), func(ctx context.Context) error {
		return ignoreMissing(b.js.DeleteConsumer(ctx, input.stream, b.names.lagConsumer()))
	})
}
