// Package checkpoint saves a partition's state together with its position, whole or not at all.
//
// A state is a set of named pieces. A checkpoint writes the pieces that changed into chunks, under
// keys that are never written again, and then a manifest that lists every chunk in use. The two
// newest checkpoints are kept, so that damage to the newest costs only a longer replay.
// docs/checkpoint-format.md describes the bytes.
package checkpoint

import (
	"context"
	"errors"
)

var (
	// ErrDamaged reports that checkpoints were written and none of them can be read.
	ErrDamaged = errors.New("the checkpoint is damaged")
	// ErrVersion reports a checkpoint in a format newer than this build.
	ErrVersion = errors.New("the checkpoint was written by a newer version of driftmap")
)

// Store holds one partition's checkpoints on behalf of one owner.
type Store interface {
	// Keys lists the keys in any order.
	Keys(ctx context.Context) ([]string, error)
	// Get returns a value that the caller may keep.
	Get(ctx context.Context, key string) ([]byte, error)
	// Put stores values of up to 1,000,000 bytes, not necessarily atomically. It is the fence: it
	// may succeed only if every later owner will see the values, and must fail once there is a later
	// owner, though it may store the values all the same.
	Put(ctx context.Context, values map[string][]byte) error
	// Delete ignores missing keys, and needs no fence.
	Delete(ctx context.Context, keys ...string) error
}

// Piece is a part of a state, of any size. Its name is at most 1024 bytes long.
type Piece struct {
	Name string
	// Data is nil for a piece that is gone.
	Data []byte
}

// Header says what a state is the result of.
type Header struct {
	// Topic names the log that was read, and TopicID tells it from a later log of the same name.
	Topic, TopicID string
	// Next is the offset after the last one that the state covers.
	Next int64
	// Fingerprints digests, by layer, the settings that shape the state.
	Fingerprints map[string]uint64
}

// Checkpoint is a restored state.
type Checkpoint struct {
	Header
	// Pieces is sorted by name.
	Pieces []Piece
	// Skipped says what is wrong with each newer checkpoint that was passed over.
	Skipped []error
}
