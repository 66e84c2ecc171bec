package checkpoint

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestPiecesOfEverySizeComeBack(t *testing.T) {
	m := newMemory()
	o := takeOver(t, m)
	var pieces []Piece
	for i, size := range []int{0, 1, maxSharedSize, maxSharedSize + 1, maxPartSize, maxPartSize + 1, 5 << 20} {
		pieces = append(pieces, Piece{strings.Repeat("n", maxNameSize-i), noise(i, size)})
	}
	o.save(t, append(pieces, Piece{"zeros", make([]byte, 3<<20)})...)
	restored := takeOver(t, m)
	wantState(t, restored, 1, o.state)
	if restored.state[pieces[0].Name] == nil {
		t.Error("an empty piece came back as one that is gone")
	}
}

func TestRandomHistoriesComeBack(t *testing.T) {
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			m := newMemory()
			o := takeOver(t, m)
			for range 80 {
				changes := make([]Piece, random.IntN(6))
				for i := range changes {
					changes[i].Name = fmt.Sprint(random.IntN(40))
					if random.IntN(5) > 0 {
						changes[i].Data = noise(random.Int(), 1<<random.IntN(19))
					}
				}
				o.save(t, changes...)
				if random.IntN(8) == 0 {
					successor := takeOver(t, m)
					wantState(t, successor, o.next, o.state)
					o = successor
				}
			}
		})
	}
}

// prepared returns an owner with two checkpoints, and changes that take several chunks.
func prepared(t *testing.T) (*memory, *owner, []Piece) {
	t.Helper()
	m := newMemory()
	o := takeOver(t, m)
	o.save(t, Piece{"a", noise(1, 100)}, Piece{"large", noise(2, maxPartSize+1)})
	o.save(t, Piece{"a", noise(3, 100)}, Piece{"b", noise(4, 100)})
	return m, o, []Piece{{"b", nil}, {"c", noise(5, 100)}, {"large", noise(6, maxPartSize+1)}}
}

func TestACrashAtAnyWriteLeavesAWholeCheckpointAndNoOrphans(t *testing.T) {
	for step, crashed := 0, true; crashed; step++ {
		m, o, changes := prepared(t)
		old, left := maps.Clone(o.state), step
		o.access.before = func() error {
			if left--; left < 0 {
				return errCrashed
			}
			return nil
		}
		crashed = o.trySave(changes...) != nil
		if crashed && o.trySave() == nil {
			t.Fatal("a series went on after a failure")
		}
		successor := takeOver(t, m)
		if _, complete := m.values["1-3-manifest"]; complete {
			wantState(t, successor, 3, o.state)
		} else {
			wantState(t, successor, 2, old)
		}
		successor.save(t)
		needed := setOf(append(successor.kept[0].keys, successor.kept[1].keys...))
		if len(m.values) != len(needed) {
			t.Fatalf("crash at write %d: %d keys are stored and %d needed", step, len(m.values), len(needed))
		}
	}
}

func TestAnOwnerPausedAtAnyWriteHarmsNoSuccessor(t *testing.T) {
	for _, saves := range []int{0, 1, 3} {
		for step, paused := 0, true; paused; step++ {
			m, o, changes := prepared(t)
			var successor *owner
			left := step
			o.access.before = func() error {
				if left--; left == -1 {
					successor = takeOver(t, m)
					for i := range saves {
						successor.save(t, Piece{"d", noise(i, 10)})
					}
				}
				return nil
			}
			err := o.trySave(changes...)
			if paused = successor != nil; !paused {
				continue
			}
			for err == nil {
				err = o.trySave(Piece{"a", nil}, Piece{"large", nil})
			}
			if !errors.Is(err, errFenced) || !errors.Is(o.Confirm(t.Context()), errFenced) {
				t.Fatalf("the stale owner ended with %v", err)
			}
			successor.save(t)
			wantState(t, takeOver(t, m), successor.next, successor.state)
		}
	}
}

func TestDamageToTheNewestFallsBack(t *testing.T) {
	damages := map[string]func(values map[string][]byte){
		"flipped manifest": func(v map[string][]byte) { v["1-3-manifest"][9] ^= 1 },
		"flipped version":  func(v map[string][]byte) { v["1-3-manifest"][4] ^= 2 },
		"empty manifest":   func(v map[string][]byte) { v["1-3-manifest"] = []byte{} },
		"another manifest": func(v map[string][]byte) { v["1-3-manifest"] = v["1-2-manifest"] },
		"flipped chunk":    func(v map[string][]byte) { v["1-3-1"][5000] ^= 1 },
		"short chunk":      func(v map[string][]byte) { v["1-3-1"] = v["1-3-1"][:100] },
		"missing chunk":    func(v map[string][]byte) { delete(v, "1-3-2") },
		"another chunk":    func(v map[string][]byte) { v["1-3-1"] = v["1-1-1"] },
	}
	for name, damage := range damages {
		t.Run(name, func(t *testing.T) {
			m, o, changes := prepared(t)
			old := maps.Clone(o.state)
			o.save(t, changes...)
			if o.Oldest() != 2 {
				t.Errorf("the log is needed from %d, want 2", o.Oldest())
			}
			damage(m.values)
			restored, err := NewSeries(m.claim(), m.epoch).Restore(t.Context())
			if err != nil || len(restored.Skipped) != 1 || !errors.Is(restored.Skipped[0], ErrDamaged) {
				t.Fatalf("the damage went unreported: %v", err)
			}
			successor := takeOver(t, m)
			wantState(t, successor, 2, old)
			successor.save(t, changes...)
			wantState(t, takeOver(t, m), 3, o.state)
		})
	}
}

func TestLossIsLoud(t *testing.T) {
	cases := map[string]struct {
		damage func(values map[string][]byte)
		want   error
	}{
		"a chunk of both": {func(v map[string][]byte) { delete(v, "1-1-1") }, ErrDamaged},
		"no manifests":    {func(v map[string][]byte) { delete(v, "1-1-manifest"); delete(v, "1-2-manifest") }, ErrDamaged},
		"a newer format":  {func(v map[string][]byte) { v["1-2-manifest"] = endEnvelope([]byte("DMCM\x02")) }, ErrVersion},
	}
	for name, c := range cases {
		m, _, _ := prepared(t)
		c.damage(m.values)
		if _, err := NewSeries(m.claim(), m.epoch).Restore(t.Context()); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestIdlePiecesAreNotWrittenAgainAndAgain(t *testing.T) {
	m := newMemory()
	o := takeOver(t, m)
	hot := Piece{"hot", noise(0, 50_000)}
	o.save(t, hot, Piece{"idle", noise(1, 20_000)}, Piece{"large", noise(2, 2<<20)})
	for range 3 {
		o.save(t, hot)
	}
	o = takeOver(t, m)
	before := m.written
	for range 10 {
		o.save(t, hot)
	}
	if each := (m.written - before) / 10; each > len(hot.Data)+300 {
		t.Errorf("a change of %d bytes wrote %d", len(hot.Data), each)
	}
}

func TestStorageLevelsOffWithManySmallPieces(t *testing.T) {
	const pieces, size = 100_000, 64
	m := newMemory()
	o := takeOver(t, m)
	data := noise(0, pieces*size)
	piece := func(i int) Piece { return Piece{fmt.Sprint(i), data[i*size:][:size]} }
	var changes []Piece
	for i := range pieces {
		changes = append(changes, piece(i))
	}
	o.save(t, changes...)
	whole := m.size()
	random := rand.New(rand.NewPCG(1, 2))
	for range 45 {
		changes = changes[:0]
		for range pieces / 20 {
			changes = append(changes, piece(random.IntN(pieces)))
		}
		o.save(t, changes...)
		if m.size() > 3*whole {
			t.Fatalf("checkpoint %d: %d bytes are stored for a state of %d", o.next, m.size(), whole)
		}
	}
	wantState(t, takeOver(t, m), o.next, o.state)
}

func TestOneNewPieceAtATimeKeepsFewChunks(t *testing.T) {
	m := newMemory()
	o := takeOver(t, m)
	for i := range 500 {
		o.save(t, Piece{fmt.Sprint(i), noise(i, 20)})
		if len(m.values) > maxSmallChunks+8 {
			t.Fatalf("%d keys after %d checkpoints", len(m.values), o.next)
		}
	}
	wantState(t, takeOver(t, m), o.next, o.state)
}

func TestKeysWrittenLateByAStaleOwnerAreSwept(t *testing.T) {
	m, stale, changes := prepared(t)
	o := takeOver(t, m)
	o.save(t)
	if err := stale.trySave(changes...); !errors.Is(err, errFenced) || m.values["1-3-0"] == nil {
		t.Fatalf("the stale owner left no orphan: %v", err)
	}
	m.values["notes"] = []byte("not a checkpoint")
	for range sweepEvery {
		o.save(t)
	}
	if m.values["1-3-0"] != nil || m.values["notes"] == nil {
		t.Error("the sweep must take the orphan and nothing else")
	}
}
