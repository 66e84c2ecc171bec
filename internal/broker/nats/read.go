package nats

import (
	"context"
	"errors"
	"fmt"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/internal/readahead"
	"github.com/driftmap/driftmap/internal/broker/internal/retry"
)

// Read implements broker.Broker.
func (b *Broker) Read(ctx context.Context, p broker.Partition, id string, from int64) (broker.Reader, error) {
	where, err := b.log(ctx, p)
	if id != "" && errors.Is(err, broker.ErrNotFound) {
		err = fmt.Errorf("%w: no stream holds %s", broker.ErrRecreated, b.cfg.Input.Topic)
	}
	if err != nil {
		return nil, err
	}
	s := &source{broker: b, log: where, id: id, next: from}
	if err := s.open(ctx); err != nil {
		return nil, err
	}
	return readahead.Start(ctx, s, from), nil
}

// Follow implements broker.Broker.
func (b *Broker) Follow(ctx context.Context) (broker.Reader, error) {
	s := &source{broker: b, log: log{stream: b.names.stream(snapshots), subject: b.names.subject(snapshots, ">")}, keyed: true}
	if err := s.open(ctx); err != nil {
		return nil, err
	}
	return readahead.Start(ctx, readahead.Following(s, broker.TombstoneLife), 0), nil
}

// source reads a log through short-lived consumers, and trusts none of them: the server passes over
// deleted messages in silence, and a consumer may vanish with its node.
type source struct {
	broker *Broker
	log    log
	// keyed is for a stream that keeps the latest value of each key, where holes are no loss.
	keyed bool
	// liveKeysOnly leaves out values and tombstones.
	liveKeysOnly bool

	id string
	// next is the position, end the latest known end, and goal the end at opening.
	next, end, goal int64
	consumer        *consumer
	// quiet is set when the consumer has nothing more, which does not prove that the stream has not.
	quiet bool
	// overdue is the sequence of a message that the consumer should have delivered at the last lull.
	overdue uint64
}

func (s *source) open(ctx context.Context) error {
	err := s.broker.do(ctx, "read stream "+s.log.stream, func(ctx context.Context) error {
		extent, err := s.check(ctx, s.next)
		if err == nil {
			s.id, s.goal = extent.ID, extent.End
		}
		return err
	})
	s.quiet = true
	return err
}

// check makes sure that the stream is the same one and still holds the offset from.
func (s *source) check(ctx context.Context, from int64) (broker.Extent, error) {
	extent, err := s.checkOnce(ctx, from)
	if s.id != "" && retry.IsFinal(err) && s.broker.conn.ConnectedClusterName() != "" {
		// A node that has just come back, or has just been deposed, may speak from an old state.
		retry.Sleep(ctx, time.Second)
		return s.checkOnce(ctx, from)
	}
	return extent, err
}

func (s *source) checkOnce(ctx context.Context, from int64) (broker.Extent, error) {
	extent, err := s.broker.extent(ctx, s.log.stream)
	if s.id != "" && code(err) == jetstream.JSErrCodeStreamNotFound {
		return extent, broker.ErrRecreated
	}
	if err != nil {
		return extent, err
	}
	if s.keyed {
		extent.First = 0
	}
	s.end = max(s.end, extent.End)
	return extent, extent.Check(s.id, from)
}

func (s *source) Fetch(ctx context.Context, into []broker.Message) (broker.Batch, error) {
	messages := into
	err := s.broker.doWithin(ctx, "read stream "+s.log.stream, pullLife+requestTimeout, func(ctx context.Context) (err error) {
		if s.quiet {
			err = s.passOthers(ctx)
		} else {
			messages, err = s.receive(ctx, into)
		}
		if err != nil {
			messages = into
			s.Close()
		}
		return err
	})
	return broker.Batch{Messages: messages, Next: s.next, End: max(s.end, s.next), CaughtUp: s.next >= s.goal}, err
}

// passOthers moves to the stream's end if nothing before it is ours.
func (s *source) passOthers(ctx context.Context) error {
	extent, err := s.check(ctx, s.next)
	if err != nil {
		return err
	}
	if extent.End > s.next {
		ours, err := s.broker.get(ctx, s.log.stream, query{Sequence: uint64(s.next) + 1, NextOn: s.log.subject})
		if err != nil {
			return err
		}
		switch ours.Sequence {
		case 0:
			if _, err := s.check(ctx, s.next); err != nil { // retention may have got there first
				return err
			}
			s.next = extent.End
		case s.overdue:
			s.Close()
		}
		s.overdue = ours.Sequence
	}
	s.quiet = false
	return nil
}

// receive moves the position only if it succeeds.
func (s *source) receive(ctx context.Context, into []broker.Message) ([]broker.Message, error) {
	if s.consumer == nil {
		if err := s.subscribe(ctx); err != nil {
			return nil, err
		}
	}
	next, firstHole, pending := s.next, int64(-1), int64(0)
	err := s.consumer.receive(ctx, func(msg *natsgo.Msg, d delivery) {
		offset := d.streamSequence - 1
		if offset < next {
			return
		}
		if offset > next && firstHole < 0 {
			firstHole = next
		}
		next, pending = offset+1, d.pending
		message := broker.Message{Offset: offset, Time: time.Unix(0, d.timestamp), Value: msg.Data}
		if s.keyed {
			message.Key = keyOf(msg.Subject)
		}
		if !s.liveKeysOnly || msg.Header.Get(tombstoneHeader) == "" {
			into = append(into, message)
		}
	})
	if err == nil && firstHole >= 0 && !s.keyed {
		_, err = s.check(ctx, firstHole)
	}
	if err != nil {
		return nil, err
	}
	s.quiet = next == s.next || pending == 0 && next < s.goal
	s.next, s.end = next, max(s.end, next+pending)
	return into, nil
}

func (s *source) subscribe(ctx context.Context) (err error) {
	s.consumer, err = s.broker.newConsumer(ctx, s.log, s.next, s.liveKeysOnly)
	if err != nil && code(err) != jetstream.JSErrCodeStreamNotFound {
		return err
	}
	// Checking afterwards proves that the consumer is on the right stream.
	if _, checkErr := s.check(ctx, s.next); checkErr != nil {
		return checkErr
	}
	if err != nil {
		return errors.New("the stream is not ready for consumers")
	}
	return nil
}

// Close drops the consumer. The next Fetch makes another.
func (s *source) Close() {
	if s.consumer != nil {
		s.consumer.close()
		s.consumer = nil
	}
}
