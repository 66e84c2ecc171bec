package bench

import (
	"math"
	"testing"

	"github.com/driftmap/driftmap/bench/internal/work"
	"github.com/driftmap/driftmap/internal/observe"
)

// BenchmarkReference takes a million points in memory through routing and tiles to a finished surface,
// on one thread and with decay on.
func BenchmarkReference(b *testing.B) { benchmark(b, work.Reference()) }

// BenchmarkVariant is the reference work with one thing changed.
func BenchmarkVariant(b *testing.B) {
	for _, variant := range []struct {
		name   string
		change func(*work.Work)
	}{
		{"step", func(w *work.Work) { w.Step = true }},
		{"regression", func(w *work.Work) { w.Regression = true }},
		{"epanechnikov", func(w *work.Work) { w.Kernel = "epanechnikov" }},
		{"map", func(w *work.Work) { w.Map = true }},
		{"keys", func(w *work.Work) { w.Keys = 10 }},
	} {
		b.Run(variant.name, func(b *testing.B) { benchmark(b, work.Reference().With(variant.change)) })
	}
}

func benchmark(b *testing.B, w work.Work) {
	stream := w.Stream()
	blocks, surface := stream.Blocks(0, work.Places), make([]float64, w.Cells*w.Cells)
	for b.Loop() {
		fit(b, w, blocks, surface)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/work.Places, "ns/obs")
	if w.Checkable() {
		if _, err := work.Difference(surface, stream.Surface(work.Places), work.Exact); err != nil {
			b.Fatal(err)
		}
	}
}

func fit(tb testing.TB, w work.Work, blocks []*observe.Block, surface []float64) {
	tb.Helper()
	run, err := w.Start(1)
	if err != nil {
		tb.Fatal(err)
	}
	defer run.Close()
	if err = run.Feed(blocks); err == nil && w.Checkable() {
		err = run.Read(surface)
	}
	if err != nil {
		tb.Fatal(err)
	}
}

func TestEveryFormOfTheWorkGivesTheExactSurface(t *testing.T) {
	const count = 10_000
	stream := work.Reference().Stream()
	for _, stream.Step = range []bool{false, true} {
		cfg, err := stream.Config()
		if err != nil {
			t.Fatal(err)
		}
		want, got := stream.Surface(count), make([]float64, stream.Cells*stream.Cells)
		for name, encode := range map[string]func(from, to int) ([][]byte, error){"JSON": stream.JSON, "batches": stream.Batches} {
			messages, err := encode(0, count)
			if err != nil {
				t.Fatal(err)
			}
			var blocks []*observe.Block
			for _, message := range messages {
				blocks = append(blocks, observe.NewDecoder(cfg).Message(message, work.Time(count)))
			}
			fit(t, stream.Work, blocks, got)
			if _, err := work.Difference(got, want, work.Exact); err != nil {
				t.Errorf("%s, step %v: %v", name, stream.Step, err)
			}
		}

		fit(t, stream.Work, stream.Blocks(0, count-1), got)
		if _, err := work.Difference(got, want, work.Exact); err == nil {
			t.Error("a lost observation went unnoticed")
		}
	}
	if _, err := work.Difference([]float64{math.NaN(), 1}, []float64{1, 1}, 1); err == nil {
		t.Error("a NaN went unnoticed")
	}
}
