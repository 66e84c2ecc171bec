package broker

import (
	"context"
	"time"
)

// ServeFunc works on one partition, and releases it by returning.
//
// When Grant.Revoked closes, it should publish, checkpoint and return nil: the next owner waits for
// it, for at most the lease. When ctx ends the partition is lost, and it should return without
// writing; what it returns is then ignored. If it returns ErrFenced, or nil unasked, a partition
// that is still this member's is granted again under a new epoch. Any other error ends Share.
//
// Each topic's partitions are spread evenly, only those that must move do, and a grant whose
// partition stays is not disturbed.
type ServeFunc func(ctx context.Context, grant Grant) error

// Grant is the ownership of a partition. Store, Snapshots and Cursor may be used at the same time
// as each other, but each by one goroutine at a time.
type Grant struct {
	Partition Partition
	// Epoch is positive, and higher than that of every earlier grant of the partition since Reset.
	Epoch   int64
	Revoked <-chan struct{}
	Store   Store
	// Snapshots is nil for a partition of the input.
	Snapshots Publisher
	Cursor    Cursor
}

// Entry is a value under a key.
type Entry struct {
	Key   string
	Value []byte
	// Tombstone, for a Publisher, says that the key is gone. Followers still get Value, which can
	// thus carry a version; the broker drops the key altogether after an hour or more.
	Tombstone bool
}

// Store holds one partition's checkpoints.
//
// If Put returns nil, every later grant sees the entries. Once there is a later grant, Put returns
// ErrFenced, though on Kafka its entries may be stored all the same, and Delete is not fenced at all.
// So put the epoch in every key, write a key once, write a manifest after its chunks, and delete only
// after a manifest's Put has succeeded, and only keys of this epoch or earlier ones.
type Store interface {
	// Keys lists the keys in sorted order.
	Keys(ctx context.Context) ([]string, error)
	// Get returns ErrNotFound for a missing key. The caller owns the value.
	Get(ctx context.Context, key string) ([]byte, error)
	// Put stores the entries, in any order and not atomically.
	Put(ctx context.Context, entries ...Entry) error
	// Delete ignores missing keys.
	Delete(ctx context.Context, keys ...string) error
}

// Publisher writes one partition's share of the snapshot topic, which keeps the latest value of
// each key. A key must always go through the same partition.
type Publisher interface {
	// Publish stores the entries, the last of them after all the others. It returns ErrFenced on
	// learning of a later grant.
	Publish(ctx context.Context, entries ...Entry) error
	// Foreign lists the keys whose latest value some other grant wrote, each time once: at the first
	// call all that earlier owners left, tombstones aside, and later whatever a stale owner has
	// overwritten, which only Kafka lets it do. Call it at every snapshot interval, even when idle,
	// and publish each key's true value or tombstone. It returns ErrFenced like Publish.
	Foreign(ctx context.Context) ([]string, error)
}

// Cursor tells the broker how far checkpoints have come.
type Cursor interface {
	// Commit records the offset after the newest checkpoint, for Group and for lag tools alone. It
	// tries for a few seconds at most, and its failure harms nothing.
	Commit(ctx context.Context, next int64) error
	// Trim drops the tile log before an offset, which must be that of the oldest checkpoint kept.
	// It does nothing to the input. It too gives up early and harmlessly.
	Trim(ctx context.Context, before int64) error
}

// Group is a view of a pipeline's workers.
type Group struct {
	// Members holds the names given to Share, sorted.
	Members []string
	// Partitions lists the input's partitions and then the tile log's, in order.
	Partitions []Ownership
}

// Ownership says who has a partition and how far its checkpoints have come.
type Ownership struct {
	Partition Partition
	// Member is empty if nobody owns the partition.
	Member string
	// Committed is the offset last given to Cursor.Commit, or -1, and CommittedAt is when.
	Committed   int64
	CommittedAt time.Time
}
