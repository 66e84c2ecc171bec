// Package broker is what a pipeline needs from a message broker. Packages nats and kafka implement
// it, package connect picks one by URL, and package brokertest starts real servers for tests.
//
// Every call rides out passing faults (a lost connection, a change of leader, a restart) by trying
// again until its context ends. An error is therefore the context's, with the last fault attached,
// or one that trying again cannot cure.
package broker

import (
	"context"
	"fmt"
	"time"
)

// MaxValue is the largest value, in bytes, that fits both brokers' default limits together with
// its key and headers.
const MaxValue = 1_000_000

// MaxKey is the longest key, in bytes. A key may hold any bytes, but may not be empty.
const MaxKey = 1024

// Broker is a connection on behalf of one pipeline. It is safe for concurrent use.
type Broker interface {
	// EnsureInput creates the input topic if it is missing, and never changes one that exists. On
	// Kafka a new topic has one partition if any layer is a step layer.
	EnsureInput(ctx context.Context) error
	// Ensure does the same, then creates or checks the pipeline's own topics. Any number of
	// processes may call it at once. It returns ErrLayout if the topics contradict the config.
	Ensure(ctx context.Context) error
	// Partitions counts a topic's partitions. The input's may grow; on NATS it has one.
	Partitions(ctx context.Context, topic Topic) (int, error)
	// Extent says what a partition holds now.
	Extent(ctx context.Context, p Partition) (Extent, error)
	// Read reads a partition from an offset. Unless id is empty, it is the Extent.ID that the offset
	// belongs to. Read or Reader.Next returns ErrRecreated, ErrTrimmed or ErrPastEnd rather than skip.
	Read(ctx context.Context, p Partition, id string, from int64) (Reader, error)
	// Append returns once the broker has acknowledged all the values. A retry may store a value
	// again, but no value is ever stored before all those ahead of it, even if Append fails.
	Append(ctx context.Context, p Partition, values [][]byte) error

	// Follow reads the snapshot topic from its start and then as it grows. It needs only the
	// pipeline's name, creates nothing, and returns ErrNotFound if the topic is not there yet. Its
	// Reader returns ErrRecreated after a Reset.
	Follow(ctx context.Context) (Reader, error)

	// Reject stores dead letters, which are kept for a bounded time and up to a bounded size.
	Reject(ctx context.Context, letters []DeadLetter) error
	// DeadLetters returns up to the latest n, oldest first.
	DeadLetters(ctx context.Context, n int) ([]DeadLetter, error)

	// Share joins the pipeline's workers under a name for people to read, and calls serve on a
	// goroutine of its own for each partition granted. Call Ensure first. When ctx ends, Share
	// revokes every grant, waits for serve, leaves the group and returns nil. If serve fails, it does
	// the same and returns that error.
	Share(ctx context.Context, member string, serve ServeFunc) error
	// Group describes the workers and their partitions without joining them.
	Group(ctx context.Context) (Group, error)

	// Reset deletes the pipeline's own topics and committed offsets, and never the input. It returns
	// ErrBusy while the group has members.
	Reset(ctx context.Context) error
	// Ping returns once the broker answers. It needs no permission.
	Ping(ctx context.Context) error
	Close() error
}

// Topic is one of the two partitioned logs.
type Topic uint8

// The logs that workers share.
const (
	Input Topic = iota
	TileLog
)

func (t Topic) String() string {
	if t == Input {
		return "input"
	}
	return "tiles"
}

// Partition is the unit of order and of ownership.
type Partition struct {
	Topic Topic
	Index int
}

// String gives, for example, "input-0" or "tiles-3".
func (p Partition) String() string { return fmt.Sprintf("%s-%d", p.Topic, p.Index) }

// Extent is the range of offsets that a partition holds. Offsets start at 0 on both brokers: on
// NATS an offset is the stream sequence minus one.
type Extent struct {
	// ID changes when the topic is deleted and created again.
	ID string
	// First is the oldest offset kept, and End the offset after the last that can be read. A Reader's
	// Batch.Next reaches End, even if the last offsets hold nothing for it.
	First, End int64
}

// Check says whether reading can go on from an offset that belongs to the topic id, if not empty.
func (e Extent) Check(id string, from int64) error {
	switch {
	case id != "" && id != e.ID:
		return fmt.Errorf("%w: its identity was %s and is now %s", ErrRecreated, id, e.ID)
	case from < e.First:
		return fmt.Errorf("%w: offset %d is wanted and the oldest is %d", ErrTrimmed, from, e.First)
	case from > e.End:
		return fmt.Errorf("%w: offset %d is wanted and the end is %d", ErrPastEnd, from, e.End)
	}
	return nil
}

// Reader reads ahead by a bounded amount. It is for one goroutine, and outlives the context that
// opened it.
type Reader interface {
	// Next waits until there are messages, the position moves or CaughtUp turns true. If ctx ends
	// first it returns ctx.Err() and loses nothing, so a deadline serves as a timer.
	Next(ctx context.Context) (Batch, error)
	Close()
}

// Batch is a run of messages in order. It is valid until the next call of Reader.Next.
type Batch struct {
	Messages []Message
	// Next is the offset to resume from. It passes transaction markers, aborted records and other
	// subjects' messages. End is the latest known end, so End − Next is the lag. Follow sets neither.
	Next, End int64
	// CaughtUp is true from the batch that completes what the topic held when the Reader was opened.
	CaughtUp bool
}

// Message is one stored message.
type Message struct {
	Offset int64
	// Time is the broker's timestamp, which is the same at every reading.
	Time time.Time
	// Key is set by Follow alone.
	Key   string
	Value []byte
}

// DeadLetter is a rejected record.
type DeadLetter struct {
	// Value holds the record's own bytes. Reject cuts it to MaxDeadLetter and sets Truncated.
	Value     []byte `json:"-"`
	Truncated bool   `json:"truncated,omitempty"`
	// Layer is empty if no layer could use the record.
	Layer  string `json:"layer,omitempty"`
	Reason string `json:"reason"`
	Detail string `json:"detail,omitempty"`
	// Partition and Offset locate the input message, and Record counts from 0 within it.
	Partition int   `json:"partition"`
	Offset    int64 `json:"offset"`
	Record    int   `json:"record"`
	// Time is when the letter was stored. Reject ignores it.
	Time time.Time `json:"-"`
}

// MaxDeadLetter is the most bytes of a record that a dead letter keeps.
const MaxDeadLetter = 256 << 10
