package codec_test

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/driftmap/driftmap/pkg/codec"
)

func ExampleBatch() {
	start := time.Date(2024, 1, 15, 13, 0, 0, 0, time.UTC)
	batch := codec.Batch{
		Producer: 0x9e3779b97f4a7c15, // random, and new for each run
		Sequence: 1,
		Times:    []time.Time{start, start.Add(time.Second)},
		Columns: []codec.Column{
			{Field: "lon", Numbers: []float64{-73.99, -73.98}},
			{Field: "lat", Numbers: []float64{40.73, 40.75}},
			{Field: "fleet", Texts: []string{"north", "south"}},
		},
	}
	message, err := batch.AppendBinary(nil) // publish this on the input topic
	fmt.Println(len(message), "bytes", err)
	// Output: 151 bytes <nil>
}

func TestBatchGoldenBytes(t *testing.T) {
	batch := codec.Batch{Producer: 5, Sequence: 300, Times: []time.Time{time.Unix(0, 1), time.Unix(0, 2)}, Columns: []codec.Column{
		{Field: "x", Numbers: []float64{1, -2}},
		{Field: "k", Texts: []string{"a", "bc"}},
		{Field: "p", Points: [][2]float64{{1, 2}, {0, 0.5}}},
	}}
	golden := strings.Join(strings.Fields(`86
		ae 64726966746d61705f6261746368 01
		a5 636f756e74 02
		a8 70726f6475636572 05
		a8 73657175656e6365 ce0000012c
		a5 74696d6573 c50010 0100000000000000 0200000000000000
		a7 636f6c756d6e73 83
			a1 78 c50010 000000000000f03f 00000000000000c0
			a1 6b 92 a161 a26263
			a1 70 c50020 000000000000f03f 0000000000000040 0000000000000000 000000000000e03f`), "")
	got, err := batch.AppendBinary(nil)
	if err != nil || hex.EncodeToString(got) != golden {
		t.Fatalf("got %x, %v\nwant %s", got, err, golden)
	}
	var decoded struct {
		Version  int `msgpack:"driftmap_batch"`
		Sequence int `msgpack:"sequence"`
	}
	if err := msgpack.Unmarshal(got, &decoded); err != nil || decoded.Version != 1 || decoded.Sequence != 300 {
		t.Errorf("a msgpack library reads %+v, %v", decoded, err)
	}
}

func TestBatchRefusesWhatIsNoTable(t *testing.T) {
	x := codec.Column{Field: "x", Numbers: []float64{1}}
	for want, batch := range map[string]codec.Batch{
		`"y" has 2 values`:  {Columns: []codec.Column{x, {Field: "y", Numbers: []float64{1, 2}}}},
		`"x" has 1 values`:  {Times: []time.Time{}, Columns: []codec.Column{x}},
		"more than one of":  {Columns: []codec.Column{{Field: "x", Numbers: []float64{1}, Texts: []string{"a"}}}},
		"not between 1800":  {Times: []time.Time{{}}, Columns: []codec.Column{x}},
		"at most 262144 ob": {Columns: []codec.Column{{Field: "x", Numbers: make([]float64, 1<<18+1)}}},
	} {
		if _, err := batch.AppendBinary(nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
