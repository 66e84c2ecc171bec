package files

import (
	"errors"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/driftmap/driftmap/internal/observe"
)

// repeated reads a text over and over, without end.
type repeated struct {
	text string
	at   int
}

func (r *repeated) Read(p []byte) (int, error) {
	n := copy(p, r.text[r.at:])
	r.at = (r.at + n) % len(r.text)
	return n, nil
}

func bytesAllocatedBy(run func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	run()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestAnOverlongLineCostsOneRecord(t *testing.T) {
	long := strings.Repeat("9", observe.MaxMessageBytes+100)
	got, err := readFrom(t, shops(t, ""), nil, writeFile(t, firstJSON+"\n"+long+"\n"+secondJSON))
	if want := []string{cleanRows[0], "too_large", cleanRows[1]}; err != nil || !slices.Equal(got.rows, want) || !slices.Equal(got.sent, want) || got.lines[2] != 3 {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestAnEndlessLineIsRefused(t *testing.T) {
	var err error
	used := bytesAllocatedBy(func() { _, err = readFrom(t, shops(t, ""), &repeated{text: strings.Repeat("x", 1<<16)}) })
	if err == nil || !strings.Contains(err.Error(), "longer than 16 MiB") || used > 8*observe.MaxMessageBytes {
		t.Errorf("got %v, after allocating %d bytes", err, used)
	}
}

func TestEndlessBlankLinesAreRefused(t *testing.T) {
	if _, err := readFrom(t, shops(t, ""), &repeated{text: strings.Repeat("\n", 1<<16)}); !errors.Is(err, errNoRecords) {
		t.Errorf("got %v", err)
	}
}

func TestExpansionIsBounded(t *testing.T) {
	for consumed, refused := range map[int64]bool{freeExpansion / maxExpansion / 2: true, 2 * freeExpansion / maxExpansion: false} {
		guard := expansionGuard{from: &repeated{text: "x"}, source: &source{}, produced: freeExpansion}
		guard.source.consumed.Store(consumed)
		if _, err := guard.Read(make([]byte, 1)); (err != nil) != refused {
			t.Errorf("a gigabyte from %d bytes: %v", consumed, err)
		}
	}
}

func TestMoreRowsAllocateNoMore(t *testing.T) {
	cfg := shops(t, "")
	for header, row := range map[string]string{"time,shop,x\n": "2024-01-15 10:00,north,-1.5\n", "[": firstJSON + ","} {
		allocated := func(rows int) uint64 {
			path := writeFile(t, header+strings.Repeat(row, rows))
			return bytesAllocatedBy(func() {
				if err := ReadBlocks(t.Context(), cfg, []string{path}, Options{Summary: NewSummary(cfg)}, nil); err != nil {
					t.Fatal(err)
				}
			})
		}
		if few, many := allocated(5000), allocated(50000); many > few+few/10 {
			t.Errorf("ten times the rows of %q allocate %d bytes, against %d", row, many, few)
		}
	}
}

func TestASpoolOutgrowsMemory(t *testing.T) {
	var kept spool
	defer kept.Close()
	want := strings.Repeat("0123456", spoolInMemory/6)
	if _, err := io.Copy(&kept, io.LimitReader(strings.NewReader(want), 1<<30)); err != nil {
		t.Fatal(err)
	}
	if got, err := io.ReadAll(kept.contents()); err != nil || string(got) != want || len(kept.memory) > spoolInMemory {
		t.Errorf("read back %d of %d bytes, with %d in memory: %v", len(got), len(want), len(kept.memory), err)
	}
}
