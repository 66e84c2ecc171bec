package heap

import "testing"

func TestGarbageShrinksWithALargeHeap(t *testing.T) {
	for live, want := range map[uint64]int{0: 100, 12 << 20: 100, 24 << 20: 50, 8 << 30: 25} {
		if got := garbagePercent(live); got != want {
			t.Errorf("%d live bytes allow %d%%, want %d%%", live, got, want)
		}
	}
}
