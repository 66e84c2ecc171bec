// Package heap keeps a worker's memory close to the size of its tiles.
package heap

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// Restrain makes the garbage collector run sooner as the heap grows, until stop is called. By
// default Go lets garbage reach the size of the live heap, which for a large state doubles the
// worker's memory and saves little: tiles hold no pointers and cost almost nothing to mark.
// It does nothing if GOGC is set.
func Restrain() (stop func()) {
	ctx, stop := context.WithCancel(context.Background())
	if os.Getenv("GOGC") != "" {
		return stop
	}
	go func() {
		live, current := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}, 100
		for tick := time.Tick(500 * time.Millisecond); ctx.Err() == nil; <-tick {
			metrics.Read(live)
			if percent := garbagePercent(live[0].Value.Uint64()); percent != current {
				current = percent
				debug.SetGCPercent(percent)
			}
		}
	}()
	return stop
}

// garbagePercent allows about 12 MiB of garbage, but from a quarter of the live heap to all of it.
func garbagePercent(live uint64) int {
	const allowance = 12 << 20
	return int(min(100, max(25, 100*allowance/max(1, live))))
}
