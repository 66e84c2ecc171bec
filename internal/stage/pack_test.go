package stage

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func packed(rows []float64, rowLen int) []byte {
	w := newWriter(nil, kindBatch)
	w.rows(rows, rowLen)
	return w.finish()
}

func TestPackedRowsComeBackBitForBit(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		rowLen := 1 + random.IntN(7)
		rows := make([]float64, rowLen*random.IntN(20))
		for column := range rowLen {
			base, varying := random.Uint64(), uint64(math.MaxUint64)>>random.IntN(65)<<random.IntN(64)
			for at := column; at < len(rows); at += rowLen {
				rows[at] = math.Float64frombits(base ^ random.Uint64()&varying)
			}
		}
		data := packed(rows, rowLen)
		r := newReader(data, kindBatch)
		got := r.appendRows([]float64{7}, rowLen)[1:]
		if err := r.finish(); err != nil || !slices.EqualFunc(got, rows, func(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) }) {
			t.Fatalf("%v came back as %v: %v", rows, got, err)
		}
		if framing := len(packed(nil, rowLen)); len(data) > framing+8*len(rows)+columnBytes*rowLen {
			t.Fatalf("%d words took %d bytes", len(rows), len(data))
		}
	}
}

func TestConstantRowsCannotClaimMoreThanABatchHolds(t *testing.T) {
	for words, want := range map[int]error{mostWords: nil, mostWords + 1: ErrCorrupt} {
		data := packed(make([]float64, words), 1)
		r := newReader(data, kindBatch)
		if r.appendRows(nil, 1); len(data) > 32 || !errors.Is(r.finish(), want) {
			t.Errorf("%d words in %d bytes: %v", words, len(data), r.finish())
		}
	}
}

func TestAnImpossibleWordOfARowIsRefused(t *testing.T) {
	p := goldenPlan()
	var b Batch
	must(b.decode(p, readGolden(formatVersion)["batch"], nil))
	row := b.layers[0].sections[0].rows
	// Its order, spread, position, value and weight. Any bits are a time.
	for _, word := range []int{0, 1, 2, 3, 5} {
		good := row[word]
		for _, row[word] = range []float64{math.NaN(), math.Inf(-1), 1e121} {
			if err := NewOwner(p, 0).Apply(0, b.encode(p, nil)); !errors.Is(err, ErrCorrupt) {
				t.Errorf("word %d as %v: %v", word, row[word], err)
			}
		}
		row[word] = good
	}
	check(NewOwner(p, 0).Apply(0, b.encode(p, nil)))
}
