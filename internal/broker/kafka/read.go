package kafka

import (
	"cmp"
	"context"
	"errors"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/fetch"
	"github.com/segmentio/kafka-go/protocol/listoffsets"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/internal/readahead"
)

const (
	readCommitted = 1
	fetchBytes    = 1 << 20
	fetchWait     = time.Second
	// A batch ends at either limit, however well its records were compressed.
	batchMessages = recordsAtOnce
	batchBytes    = 4 << 20
)

// Extent implements broker.Broker.
func (b *Broker) Extent(ctx context.Context, p broker.Partition) (extent broker.Extent, err error) {
	l := b.log(p)
	err = b.do(ctx, "look up "+l.String(), func() error {
		extent, err = b.extent(ctx, l)
		return err
	})
	return extent, err
}

func (b *Broker) extent(ctx context.Context, l log) (broker.Extent, error) {
	t, err := b.cluster.topic(ctx, l.topic, 0)
	if err != nil {
		return broker.Extent{}, err
	}
	first, err := b.offset(ctx, l, kafkago.FirstOffset)
	if err != nil {
		return broker.Extent{}, err
	}
	end, err := b.offset(ctx, l, kafkago.LastOffset)
	return broker.Extent{ID: t.id, First: first, End: end}, err
}

// offset asks for kafkago.FirstOffset or kafkago.LastOffset.
func (b *Broker) offset(ctx context.Context, l log, which int64) (offset int64, err error) {
	err = b.cluster.onLeader(ctx, l, func(leader exchanger) error {
		response, err := call[*listoffsets.Response](ctx, leader, request{message: &listoffsets.Request{
			ReplicaID: -1, IsolationLevel: readCommitted,
			Topics: []listoffsets.RequestTopic{{Topic: l.topic, Partitions: []listoffsets.RequestPartition{
				{Partition: l.index, CurrentLeaderEpoch: -1, Timestamp: which},
			}}},
		}})
		if err != nil {
			return err
		}
		if len(response.Topics) != 1 || len(response.Topics[0].Partitions) != 1 {
			return errEmptyResponse
		}
		result := response.Topics[0].Partitions[0]
		offset = result.Offset
		return failure(result.ErrorCode)
	})
	return offset, err
}

// Read implements broker.Broker.
func (b *Broker) Read(ctx context.Context, p broker.Partition, id string, from int64) (broker.Reader, error) {
	s := &scanner{broker: b, log: b.log(p), id: id, next: from}
	if err := s.open(ctx); err != nil {
		return nil, err
	}
	return readahead.Start(ctx, &source{scanner: s, goal: s.end}, from), nil
}

// scanner walks the committed records of a partition.
type scanner struct {
	broker *Broker
	log    log
	// lossy is for a topic where records that have gone are no loss.
	lossy bool
	id    string
	// next is the position, and end the latest known end.
	next, end int64
	fetched   batches
}

// open checks the position, and learns the topic's identity and end.
func (s *scanner) open(ctx context.Context) error {
	return s.broker.do(ctx, "read "+s.log.String(), func() error { return s.check(ctx) })
}

func (s *scanner) check(ctx context.Context) error {
	extent, err := s.broker.extent(ctx, s.log)
	if err != nil {
		return s.gone(err)
	}
	if s.lossy {
		s.next = max(s.next, extent.First)
	}
	if err := extent.Check(s.id, s.next); err != nil {
		return err
	}
	s.id, s.end = extent.ID, extent.End
	return nil
}

// gone reports the absence of a topic that was there as broker.ErrRecreated.
func (s *scanner) gone(err error) error {
	if s.id != "" && errors.Is(err, broker.ErrNotFound) {
		return broker.ErrRecreated
	}
	return err
}

// step visits some records of one record batch, or none if nothing comes within fetchWait. A fetch
// brings about maxBytes.
func (s *scanner) step(ctx context.Context, maxBytes int32, visit func(*record)) error {
	if s.fetched.more() && s.decode(visit) == nil {
		return nil
	}
	return s.broker.do(ctx, "read "+s.log.String(), func() error {
		if err := s.fetch(ctx, maxBytes); err != nil || !s.fetched.more() {
			return s.gone(err)
		}
		return s.decode(visit)
	})
}

func (s *scanner) decode(visit func(*record)) (err error) {
	if s.next, err = s.fetched.next(s.next, visit); err != nil {
		s.fetched = batches{}
	}
	return err
}

func (s *scanner) fetch(ctx context.Context, maxBytes int32) error {
	var fetched batches
	var end int64
	err := s.broker.cluster.onLeader(ctx, s.log, func(leader exchanger) error {
		frame, err := leader(ctx, request{wait: fetchWait, message: &fetch.Request{
			ReplicaID: -1, MaxWaitTime: int32(fetchWait.Milliseconds()), MinBytes: 1, MaxBytes: maxBytes,
			IsolationLevel: readCommitted, SessionEpoch: -1,
			Topics: []fetch.RequestTopic{{Topic: s.log.topic, Partitions: []fetch.RequestPartition{{
				Partition: s.log.index, CurrentLeaderEpoch: -1, FetchOffset: s.next, LogStartOffset: -1, PartitionMaxBytes: maxBytes,
			}}}},
		}})
		if err == nil {
			fetched, end, err = decodeFetch(frame)
		}
		return err
	})
	if errors.Is(err, kafkago.OffsetOutOfRange) {
		return cmp.Or(s.check(ctx), err) // a passing fault if a new leader was only catching up
	}
	if err != nil {
		return err
	}
	// A fetch names its topic, so the records might be those of a namesake.
	t, err := s.broker.cluster.topic(ctx, s.log.topic, fetchWait)
	if err == nil && t.id != s.id {
		return s.check(ctx)
	}
	if err == nil {
		s.fetched, s.end = fetched, max(s.end, end)
	}
	return err
}

// scanToEnd visits records until the position reaches the latest end that the broker has reported.
// Waiting for a record at that end would hang on a marker, or on a hole left by compaction.
func (s *scanner) scanToEnd(ctx context.Context, visit func(*record)) error {
	for s.next < s.end {
		if err := s.step(ctx, fetchBytes, visit); err != nil {
			return err
		}
	}
	s.fetched = batches{}
	return nil
}

// source makes messages of a scanner's records.
type source struct {
	*scanner
	goal    int64
	started bool
	// keyed is for snapshots.
	keyed bool
}

func (s *source) Fetch(ctx context.Context, into []broker.Message) (broker.Batch, error) {
	size := 0
	collect := func(r *record) {
		into = append(into, broker.Message{Offset: r.offset, Time: time.UnixMilli(r.millis), Value: r.value})
		if size += len(r.key) + len(r.value) + len(r.headers); s.keyed {
			last := &into[len(into)-1]
			if last.Key = string(r.key); r.value == nil {
				last.Value = r.header(tombstoneHeader)
			}
		}
	}
	// With nothing to catch up on, say so at once.
	for more := s.started || s.next < s.goal; more; more = s.fetched.more() && len(into) < batchMessages && size < batchBytes {
		if err := s.step(ctx, fetchBytes, collect); err != nil {
			return broker.Batch{}, err
		}
	}
	s.started = true
	return broker.Batch{Messages: into, Next: s.next, End: max(s.end, s.next), CaughtUp: s.next >= s.goal}, nil
}

func (s *source) Close() {}
