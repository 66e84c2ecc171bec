package produce

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/pkg/config"
)

const (
	// batchBytes leaves room under broker.MaxValue for the record that crosses it.
	batchBytes = 256 << 10
	// queuedBatches may wait while the broker acknowledges those before them.
	queuedBatches = 8
)

// sender gathers records into batches, and appends them from a goroutine of its own. One append is
// in flight at a time, so the sequence rises within every partition.
type sender struct {
	writer             *observe.BatchWriter
	producer, sequence uint64
	queue              chan batch
	// done is closed when the goroutine has ended. sent and failure are its own until then.
	done    chan struct{}
	sent    int64
	failure error
}

type batch struct {
	payload []byte
	records int
}

func newSender(ctx context.Context, to Broker, cfg *config.Config, onFailure func()) (*sender, error) {
	if err := to.EnsureInput(ctx); err != nil {
		return nil, fmt.Errorf("preparing %s: %w", cfg.Input.Topic, err)
	}
	partitions, err := to.Partitions(ctx, broker.Input)
	if err != nil {
		return nil, fmt.Errorf("preparing %s: %w", cfg.Input.Topic, err)
	}
	if slices.ContainsFunc(cfg.Layers, func(l config.Layer) bool { return l.Step != nil }) {
		partitions = 1 // steps depend on order, which only one partition keeps
	}
	s := &sender{
		writer: observe.NewBatchWriter(observe.NewSchema(cfg).Fields), producer: max(1, rand.Uint64()),
		queue: make(chan batch, queuedBatches), done: make(chan struct{}),
	}
	go func() {
		defer close(s.done)
		if s.failure = s.run(ctx, to, max(1, partitions)); s.failure != nil {
			onFailure()
		}
	}()
	return s, nil
}

func (s *sender) run(ctx context.Context, to Broker, partitions int) error {
	next := 0
	if partitions > 1 {
		next = rand.IntN(partitions) // so that many short runs spread too
	}
	for first := range s.queue {
		payloads, records := [][]byte{first.payload}, first.records
		for range len(s.queue) {
			b := <-s.queue
			payloads, records = append(payloads, b.payload), records+b.records
		}
		if err := to.Append(ctx, broker.Partition{Topic: broker.Input, Index: next}, payloads); err != nil {
			return err
		}
		s.sent, next = s.sent+int64(records), (next+1)%partitions
	}
	return nil
}

func (s *sender) add(record *observe.Record) error {
	if s.writer.Add(record); s.writer.Size() >= batchBytes {
		return s.flush()
	}
	return nil
}

// flush queues the open batch. It waits only if the broker is behind.
func (s *sender) flush() error {
	if s.writer.Len() == 0 {
		return nil
	}
	s.sequence++
	const framing = 512
	b := batch{s.writer.Append(make([]byte, 0, s.writer.Size()+framing), s.producer, s.sequence), s.writer.Len()}
	s.writer.Reset()
	select {
	case s.queue <- b:
		return nil
	case <-s.done:
		return s.failure
	}
}

// close sends what is left, and returns the number of records acknowledged.
func (s *sender) close() (int64, error) {
	_ = s.flush() // its only error is s.failure
	close(s.queue)
	<-s.done
	return s.sent, s.failure
}
