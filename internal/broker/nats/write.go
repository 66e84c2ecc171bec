package nats

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/internal/retry"
)

// The most that one call has in flight.
const (
	windowMessages = 1024
	windowBytes    = 4 << 20
)

// series is a run of messages for one stream.
type series struct {
	stream string
	count  int
	// message builds the i-th message. The one before it is still in flight if follows is set.
	message func(i int, follows bool) *natsgo.Msg
	// oneByOne waits for each acknowledgement before sending more.
	oneByOne bool
}

// send publishes a series, going back after any fault to the first message not acknowledged.
func (b *Broker) send(ctx context.Context, s series) error {
	window := windowMessages
	for done := 0; done < s.count; {
		if s.oneByOne {
			window = 1
		}
		err := b.do(ctx, "write to stream "+s.stream, func(ctx context.Context) error {
			acknowledged, err := b.sendWindow(ctx, s, done, min(done+window, s.count))
			done += acknowledged
			switch {
			case err == nil:
				window = min(2*window, windowMessages)
			case acknowledged > 0 && (code(err) == codeWrongLastID || ctx.Err() != nil):
				window = acknowledged // another writer came between, or the link is slow
				return nil
			default:
				window = 1
			}
			return b.explainWrite(ctx, s.stream, err)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *Broker) sendWindow(ctx context.Context, s series, from, to int) (acknowledged int, err error) {
	if to-from == 1 {
		if _, err := b.js.PublishMsg(ctx, s.message(from, false), jetstream.WithRetryAttempts(0)); err != nil {
			return 0, err
		}
		return 1, nil
	}
	futures := make([]jetstream.PubAckFuture, 0, to-from)
	for i, size := from, 0; i < to && size < windowBytes && err == nil; i++ {
		msg := s.message(i, i > from)
		size += len(msg.Data)
		var future jetstream.PubAckFuture
		if future, err = b.js.PublishMsgAsync(msg, jetstream.WithRetryAttempts(0)); err == nil {
			futures = append(futures, future)
		}
	}
	for i, future := range futures {
		select {
		case <-future.Ok():
		case refusal := <-future.Err():
			return i, refusal
		case <-ctx.Done():
			return i, ctx.Err()
		}
	}
	return len(futures), err
}

// explainWrite tells a lost ownership and a deleted stream from passing faults.
func (b *Broker) explainWrite(ctx context.Context, stream string, err error) error {
	if code(err) == jetstream.JSErrCodeStreamWrongLastSequence {
		return broker.ErrFenced
	}
	if errors.Is(err, jetstream.ErrNoStreamResponse) {
		if _, lookup := b.js.Stream(ctx, stream); errors.Is(lookup, jetstream.ErrStreamNotFound) {
			return broker.ErrRecreated
		}
	}
	return err
}

// Append implements broker.Broker. Messages in flight together each name the one before, so that the
// server refuses all that follow a refusal. A replicated stream gets one at a time instead: it notes
// a message's id before it checks that condition, and would take the next try for a duplicate.
func (b *Broker) Append(ctx context.Context, p broker.Partition, values [][]byte) error {
	target, err := b.log(ctx, p)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(strings.Split(target.subject, "."), func(token string) bool { return token == "*" || token == ">" }) {
		return retry.Final(fmt.Errorf("cannot send to input.topic %s, which has a wildcard", target.subject))
	}
	prefix := rand.Text()[:16]
	return b.send(ctx, series{stream: target.stream, count: len(values), oneByOne: target.replicated,
		message: func(i int, follows bool) *natsgo.Msg {
			header := natsgo.Header{jetstream.MsgIDHeader: {prefix + strconv.Itoa(i)}}
			if follows {
				header.Set(jetstream.ExpectedLastMsgIDHeader, prefix+strconv.Itoa(i-1))
			}
			return &natsgo.Msg{Subject: target.subject, Header: header, Data: values[i]}
		}})
}

// Reject implements broker.Broker.
func (b *Broker) Reject(ctx context.Context, letters []broker.DeadLetter) error {
	return b.send(ctx, series{stream: b.names.stream(deadLetters), count: len(letters),
		message: func(i int, _ bool) *natsgo.Msg {
			header, body := letters[i].Encode()
			return &natsgo.Msg{Subject: b.names.subject(deadLetters), Header: natsgo.Header{broker.RejectionHeader: {string(header)}}, Data: body}
		}})
}

// DeadLetters implements broker.Broker.
func (b *Broker) DeadLetters(ctx context.Context, n int) ([]broker.DeadLetter, error) {
	stream := b.names.stream(deadLetters)
	var extent broker.Extent
	err := b.do(ctx, "look up stream "+stream, func(ctx context.Context) (err error) {
		extent, err = b.extent(ctx, stream)
		return err
	})
	var letters []broker.DeadLetter
	for offset := max(extent.First, extent.End-int64(n)); offset < extent.End && err == nil; offset++ {
		err = b.do(ctx, "read stream "+stream, func(ctx context.Context) error {
			stored, err := b.get(ctx, stream, query{Sequence: uint64(offset) + 1})
			if stored.Sequence != 0 {
				header, _ := natsgo.DecodeHeadersMsg(stored.Header) // without one, the reason is unknown
				letters = append(letters, broker.DecodeDeadLetter([]byte(header.Get(broker.RejectionHeader)), stored.Data, stored.Time))
			}
			return err
		})
	}
	return letters, err
}
