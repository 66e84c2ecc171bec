package observe

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

func checkLikeStrconv(t *testing.T, text string) {
	got, ok := PlainNumber([]byte(text))
	want, err := strconv.ParseFloat(text, 64)
	isDecimal := (err == nil || math.IsInf(want, 0)) && strings.Trim(text, "0123456789+-.eE") == "" && !strings.ContainsAny(text, "_xX")
	if ok != isDecimal || ok && math.Float64bits(got) != math.Float64bits(want) {
		t.Fatalf("%q is %v (%t), want %v (%v)", text, got, ok, want, err)
	}
}

func TestNumbersRoundExactly(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 30000 {
		// Half of them lie at or next to a tie between two floats.
		digits := random.Uint64() >> random.IntN(16)
		if random.IntN(2) == 0 {
			digits = (1<<53|random.Uint64N(1<<53)|1)*[]uint64{1, 5, 25, 125}[random.IntN(4)] + random.Uint64N(2)
		}
		text := strconv.FormatUint(digits, 10)
		point := len(text) - random.IntN(1+min(len(text), []int{3, 20}[random.IntN(2)]))
		checkLikeStrconv(t, text[:point]+"."+text[point:])
	}
}

func FuzzPlainNumber(f *testing.F) {
	for _, text := range []string{"-0", "+.5", "1.", ".", "1e", "1e+400", "9007199254740993", "0.000000000000000001", "1_0", "0x1p2"} {
		f.Add(text)
	}
	f.Fuzz(checkLikeStrconv)
}

func TestLocalNumbers(t *testing.T) {
	none := math.NaN()
	for text, want := range map[string][2]float64{ // with a decimal point, and with a decimal comma
		"12": {12, 12}, "1.5": {1.5, none}, "-1,5": {none, -1.5}, "1,234": {1234, 1.234}, "0,123": {none, 0.123}, "1234,567": {none, 1234.567},
		"1,234.5": {1234.5, none}, "1.234,5": {none, 1234.5}, "1.234.567": {none, 1234567}, "12,34,567": {1234567, none},
		"1\u202f234,5": {none, 1234.5}, "1'234.5": {1234.5, none}, "1,5E-3": {none, 0.0015}, "−2": {-2, -2}, "(2)": {-2, -2}, "2-": {-2, -2},
		"-$1,200.50": {-1200.5, none}, "3,50 €": {none, 3.5}, "1 2": {none, none}, "15.01.2024": {none, none}, "5%": {none, none}, "--2": {none, none},
	} {
		for i, mark := range []byte(".,") {
			if got, ok := LocalNumber([]byte(text), mark); ok == math.IsNaN(want[i]) || ok && got != want[i] {
				t.Errorf("%q with the mark %q is %v (%t), want %v", text, mark, got, ok, want[i])
			}
		}
	}
}

// FuzzJSON holds the scanner to the standard library on whatever that accepts.
func FuzzJSON(f *testing.F) {
	f.Add(`{"a":[1,{"x":2}],"x":-1.5e3,"k":"\u00e9\ud800\n"}`)
	f.Add(`{"x":1,"\u0078":"2" , "k" : "\ud83d\ude00"}`)
	f.Fuzz(func(t *testing.T, text string) {
		var want object
		if json.Unmarshal([]byte(text), &want) != nil || want == nil || strings.ToValidUTF8(text, "") != text || strings.Count(text, "[")+strings.Count(text, "{") > MaxDepth {
			t.Skip()
		}
		reader := jsonReader{values: make([]Value, 2)}
		if end := reader.record([]byte(strings.TrimSpace(text)), 0, newLookup([]Field{{Name: "x"}, {Name: "k"}})); end != len(strings.TrimSpace(text)) {
			t.Fatalf("the scanner ends at %d", end)
		}
		if x, ok := want["x"].(float64); ok && (!reader.values[0].IsNumeric() || reader.values[0].X != x) {
			t.Errorf("x is %+v, want %v", reader.values[0], x)
		}
		if k, ok := want["k"].(string); ok && string(reader.values[1].Text) != k {
			t.Errorf("k is %q, want %q", reader.values[1].Text, k)
		}
	})
}
