package observe

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

// randomRecords makes records that are mostly good, with every kind of value in every field.
func randomRecords(schema *Schema, seed uint64, count int) []Record {
	random := rand.New(rand.NewPCG(seed, 0))
	text := func(s string) Value { return Value{Kind: Text, Text: []byte(s)} }
	odd := []Value{
		{}, {Kind: Number, X: math.NaN()}, {Kind: Number, X: -1}, {Kind: Number, X: 1e200}, {Kind: Integer, Int: 1.7e9, X: 1.7e9},
		{Kind: Point}, {Kind: Point, X: math.Inf(1)}, {Kind: Instant, Int: -1.5e9}, {Kind: Composite, Text: []byte(`{"a":1}`)},
		text("2.5"), text("NA"), text("1, 2"), text("s\xfcd"), text("2024-01-15"), text(strings.Repeat("k", 5000)),
	}
	oddShare := []float64{0, 0.02, 0.4}[seed%3]
	records := make([]Record, count)
	for i := range records {
		r := &records[i]
		if r.Time = arrival.UnixNano() - random.Int64N(1e15); random.Float64() < oddShare {
			r.Time = []int64{NoTime, NoTime, math.MaxInt64, math.MinInt64 + 1}[random.IntN(4)]
		}
		if random.Float64() < oddShare/4 {
			r.Fault, r.Detail, r.Raw = Malformed+Reason(random.IntN(2)), "is broken", []byte("a,b")
		}
		for _, field := range schema.Fields {
			v := Value{Kind: Number, X: random.Float64()}
			switch {
			case random.Float64() < oddShare:
				v = odd[random.IntN(len(odd))]
			case field.Uses == AsPoint:
				v.Kind, v.Y = Point, random.Float64()
			case field.Uses == AsKey:
				v = text(string(rune('a' + random.IntN(3))))
			}
			r.Values = append(r.Values, v)
		}
	}
	return records
}

func writeBatch(schema *Schema, records []Record) []byte {
	writer := NewBatchWriter(schema.Fields)
	for i := range records {
		writer.Add(&records[i])
	}
	return writer.Append(nil, 1<<63, 7)
}

func TestBatchIsJudgedLikeItsRecords(t *testing.T) {
	cfg := parseConfig(t, everyUse)
	schema, decoder := NewSchema(cfg), NewDecoder(cfg)
	builder := NewBuilder(cfg, schema)
	for seed := range uint64(60) {
		records := randomRecords(schema, seed, int(seed)*3+1)
		builder.Start(arrival, NoTime)
		for i := range records {
			builder.Add(&records[i])
		}
		want, got := builder.Finish(), decoder.Message(writeBatch(schema, records), arrival)
		if got.Producer != 1<<63 || got.Sequence != 7 {
			t.Fatalf("seed %d: producer %d, sequence %d", seed, got.Producer, got.Sequence)
		}
		for j := range want.Layers {
			if diff := cmp.Diff(strings.Split(describe(want, j), ","), strings.Split(describe(got, j), ",")); diff != "" {
				t.Fatalf("seed %d, layer %d (-direct +batch):\n%s", seed, j, diff)
			}
			for i, reason := range want.Layers[j].Reasons {
				if reason == Accepted && got.Times[i] != want.Times[i] {
					t.Fatalf("seed %d: record %d is at %d, want %d", seed, i, got.Times[i], want.Times[i])
				}
			}
		}
	}
}

// foreignBatch is what another language's library makes of the documented layout.
func foreignBatch(t *testing.T, version, count int, columns object) string {
	return "\x84" + pack(t, batchMarker, version, "later addition", []int{1}, "columns", columns, "count", count)
}

func TestBatchesOfOtherWriters(t *testing.T) {
	half := []byte("\x00\x00\x00\x00\x00\x00\xe0\x3f")
	yaml := "input: {time: t}\n" + onAxis("key: k")
	expectMessages(t, yaml, [][2]string{
		{foreignBatch(t, 1, 2, object{"t": []any{1.7e9, "2024-01-15"}, "x": append(half, half...), "k": []any{7, "b"}, "unused": 1}), "7 0.5, b 0.5"},
		{foreignBatch(t, 1, 1, object{"t": []any{1.7e9}, "x": half}), "missing_field"},
		{foreignBatch(t, 1, 3, object{"x": half}), "malformed"},
		{foreignBatch(t, 1, 0, object{}), ""},
	})
	decoder := NewDecoder(parseConfig(t, yaml))
	decoder.Message([]byte(foreignBatch(t, 2, 1, object{"x": half})), arrival)
	if got := decoder.Explain(0, 0); !strings.Contains(got, "version 2") {
		t.Errorf("a newer batch is refused with: %s", got)
	}
}

func TestRecordOfBatchCanBeSentAgain(t *testing.T) {
	cfg := parseConfig(t, "input: {time: t}\n"+onAxis("key: k"))
	at := time.Date(2024, 1, 15, 13, 4, 5, 0, time.UTC).UnixNano()
	decoder := NewDecoder(cfg)
	decoder.Message(writeBatch(NewSchema(cfg), []Record{
		{Time: at, Values: []Value{{}, {Kind: Text, Text: []byte(`a"b`)}, {Kind: Text, Text: []byte("oops")}}},
		{Fault: Malformed, Detail: "has too many cells", Raw: []byte("1,2,3")},
	}), arrival)
	for i, want := range [][2]string{
		{`{"k":"a\"b","t":"2024-01-15T13:04:05Z","x":"oops"}`, `field "x" is "oops", not a number`},
		{"1,2,3", `"1,2,3" has too many cells`},
	} {
		if got := [2]string{string(decoder.Record(i)), decoder.Explain(i, 0)}; got != want {
			t.Errorf("record %d is %q, want %q", i, got, want)
		}
	}
}
