package checkpoint

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
)

var (
	errFenced  = errors.New("fenced")
	errCrashed = errors.New("crashed")
)

// memory is a store as weak as the contract allows: a stale owner's writes land.
type memory struct {
	values  map[string][]byte
	epoch   int64
	written int
}

func newMemory() *memory { return &memory{values: map[string][]byte{}} }

func (m *memory) size() (total int) {
	for _, value := range m.values {
		total += len(value)
	}
	return total
}

// access is one owner's view of a memory. before, if set, runs ahead of each write or deletion of
// a key, and can fail it.
type access struct {
	*memory
	own    int64
	before func() error
}

func (m *memory) claim() *access {
	m.epoch++
	return &access{memory: m, own: m.epoch, before: func() error { return nil }}
}

func (a *access) Keys(context.Context) ([]string, error) {
	return slices.Collect(maps.Keys(a.values)), nil
}

func (a *access) Get(_ context.Context, key string) ([]byte, error) {
	return slices.Clone(a.values[key]), nil
}

func (a *access) Put(_ context.Context, values map[string][]byte) error {
	for _, key := range slices.Sorted(maps.Keys(values)) {
		if err := a.before(); err != nil {
			return err
		}
		if _, exists := a.values[key]; exists || len(values[key]) > 1_000_000 {
			return fmt.Errorf("%s is written twice or is too large: %d bytes", key, len(values[key]))
		}
		a.values[key] = values[key]
		a.written += len(values[key])
	}
	if a.own != a.epoch {
		return errFenced
	}
	return nil
}

func (a *access) Delete(_ context.Context, keys ...string) error {
	for _, key := range keys {
		if err := a.before(); err != nil {
			return err
		}
		delete(a.values, key)
	}
	return nil
}

// owner is a series together with the state that it should hold.
type owner struct {
	*Series
	access *access
	state  map[string][]byte
	next   int64
}

func takeOver(t *testing.T, m *memory) *owner {
	t.Helper()
	a := m.claim()
	o := &owner{Series: NewSeries(a, a.own), access: a, state: map[string][]byte{}}
	restored, err := o.Restore(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if restored != nil {
		o.next = restored.Next
		for _, piece := range restored.Pieces {
			o.state[piece.Name] = piece.Data
		}
	}
	return o
}

func (o *owner) trySave(changes ...Piece) error {
	for _, piece := range changes {
		o.state[piece.Name] = piece.Data
		if piece.Data == nil {
			delete(o.state, piece.Name)
		}
	}
	for _, name := range o.Repack() {
		changes = append(changes, Piece{name, o.state[name]})
	}
	o.next++
	return o.Save(context.Background(), Header{Next: o.next}, changes)
}

func (o *owner) save(t *testing.T, changes ...Piece) {
	t.Helper()
	if err := o.trySave(changes...); err != nil {
		t.Fatal(err)
	}
}

func wantState(t *testing.T, got *owner, next int64, state map[string][]byte) {
	t.Helper()
	if got.next != next {
		t.Fatalf("restored position %d, want %d", got.next, next)
	}
	if !maps.EqualFunc(got.state, state, slices.Equal) {
		t.Fatalf("restored another state:\n%.2000s", cmp.Diff(state, got.state))
	}
}

// noise returns bytes that do not compress.
func noise(seed, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(data)
	return data
}
