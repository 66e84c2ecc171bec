package kafka

import (
	"context"
	"errors"
	"time"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/produce"

	"github.com/driftmap/driftmap/internal/broker"
)

// brokerTimeout is how many milliseconds a broker may wait for its peers, within requestTimeout.
const brokerTimeout = 8000

// outgoing is a record to write. A nil value makes a tombstone.
type outgoing struct {
	key, value []byte
	headers    []protocol.Header
}

func (o outgoing) size() int {
	const framing = 24
	size := framing + len(o.key) + len(o.value)
	for _, header := range o.headers {
		size += framing + len(header.Key) + len(header.Value)
	}
	return size
}

// present keeps an empty value from becoming a tombstone.
func present(value []byte) []byte {
	if value == nil {
		return []byte{}
	}
	return value
}

// write sends records in order, one batch at a time, and repeats each until all in-sync replicas have
// it. It reports each batch's first offset to stored, which may be nil.
func (b *Broker) write(ctx context.Context, l log, records []outgoing, stored func(base int64, batch []outgoing) error) error {
	for limit := broker.MaxValue; len(records) > 0; {
		count, size := 1, records[0].size()
		for ; count < len(records) && size+records[count].size() <= limit; count++ {
			size += records[count].size()
		}
		var base int64
		err := b.do(ctx, "write to "+l.String(), func() error {
			err := b.cluster.onLeader(ctx, l, func(leader exchanger) (err error) {
				base, err = produceBatch(ctx, leader, l, records[:count])
				return err
			})
			if errors.Is(err, broker.ErrNotFound) {
				return broker.ErrRecreated
			}
			return err
		})
		if errors.Is(err, broker.ErrTooLarge) && count > 1 { // the user's topic has a lower limit
			limit = size / 2
			continue
		}
		if err == nil && stored != nil {
			err = stored(base, records[:count])
		}
		if err != nil {
			return err
		}
		records = records[count:]
	}
	return nil
}

func produceBatch(ctx context.Context, leader exchanger, l log, batch []outgoing) (base int64, err error) {
	records := make([]protocol.Record, len(batch)) // anew for each attempt, as sending uses them up
	for i, o := range batch {
		records[i] = protocol.Record{Key: protocol.NewBytes(o.key), Value: protocol.NewBytes(o.value), Headers: o.headers}
	}
	response, err := call[*produce.Response](ctx, leader, request{message: &produce.Request{
		Acks: -1, Timeout: brokerTimeout,
		Topics: []produce.RequestTopic{{Topic: l.topic, Partitions: []produce.RequestPartition{{
			Partition: l.index, RecordSet: protocol.RecordSet{Version: 2, Records: protocol.NewRecordReader(records...)},
		}}}},
	}})
	if err != nil {
		return 0, err
	}
	if len(response.Topics) != 1 || len(response.Topics[0].Partitions) != 1 {
		return 0, errEmptyResponse
	}
	result := response.Topics[0].Partitions[0]
	return result.BaseOffset, explained(result.ErrorCode, result.ErrorMessage)
}

// Append implements broker.Broker.
func (b *Broker) Append(ctx context.Context, p broker.Partition, values [][]byte) error {
	records := make([]outgoing, len(values))
	for i, value := range values {
		records[i].value = present(value)
	}
	return b.write(ctx, b.log(p), records, nil)
}

// Reject implements broker.Broker.
func (b *Broker) Reject(ctx context.Context, letters []broker.DeadLetter) error {
	records := make([]outgoing, len(letters))
	for i, letter := range letters {
		header, body := letter.Encode()
		records[i] = outgoing{value: present(body), headers: []protocol.Header{{Key: broker.RejectionHeader, Value: header}}}
	}
	return b.write(ctx, log{b.own(deadLetters), 0}, records, nil)
}

// DeadLetters implements broker.Broker.
func (b *Broker) DeadLetters(ctx context.Context, n int) ([]broker.DeadLetter, error) {
	s := &scanner{broker: b, log: log{b.own(deadLetters), 0}, lossy: true}
	err := s.open(ctx)
	end := s.end
	s.next = max(s.next, end-int64(n))
	var letters []broker.DeadLetter
	for err == nil && s.next < end {
		err = s.step(ctx, fetchBytes, func(r *record) {
			if r.offset < end {
				letters = append(letters, broker.DecodeDeadLetter(r.header(broker.RejectionHeader), r.value, time.UnixMilli(r.millis)))
			}
		})
	}
	return letters, err
}
