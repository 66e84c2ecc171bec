package kafka

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"slices"
	"testing"

	"github.com/segmentio/kafka-go/protocol"
)

// encoded is a record batch as kafka-go writes it, placed at an offset.
func encoded(t testing.TB, base int64, attributes protocol.Attributes, values ...[]byte) []byte {
	var records []protocol.Record
	for _, value := range values {
		records = append(records, protocol.Record{Value: protocol.NewBytes(value), Headers: []protocol.Header{{Key: "h", Value: []byte("x")}}})
	}
	var buffer bytes.Buffer
	if _, err := (&protocol.RecordSet{Version: 2, Attributes: attributes, Records: protocol.NewRecordReader(records...)}).WriteTo(&buffer); err != nil {
		t.Fatal(err)
	}
	batch := buffer.Bytes()[4:]
	binary.BigEndian.PutUint64(batch, uint64(base))
	return batch
}

func walk(data []byte, visit func(*record)) (next int64, err error) {
	for b := (batches{data: data}); b.more() && err == nil; {
		next, err = b.next(next, visit)
	}
	return next, err
}

func TestAResponseMayEndInsideABatch(t *testing.T) {
	first, second := encoded(t, 0, 0, []byte("a"), nil), encoded(t, 5, 0, []byte{})
	for cut := range len(second) + 1 {
		var values [][]byte
		next, err := walk(slices.Concat(first, second[:cut]), func(r *record) { values = append(values, r.value) })
		wantNext, wantCount := int64(2), 2
		if cut == len(second) {
			wantNext, wantCount = 6, 3
		}
		if err != nil || next != wantNext || len(values) != wantCount || values[1] != nil || wantCount == 3 && values[2] == nil {
			t.Fatalf("cut at %d: values %q, next %d, %v", cut, values, next, err)
		}
	}
}

func TestDamageIsNeverSkipped(t *testing.T) {
	for i := 16; i < len(encoded(t, 0, 0, []byte("value"))); i++ {
		batch := encoded(t, 0, 0, []byte("value"))
		batch[i] ^= 1
		if next, err := walk(batch, func(*record) { t.Errorf("byte %d: visited a record", i) }); err == nil || next != 0 {
			t.Errorf("byte %d: next %d, %v", i, next, err)
		}
	}
}

func TestABatchThatExpandsTooFarIsOneUnreadableRecord(t *testing.T) {
	defer func(limit int64) { largestBatch = limit }(largestBatch)
	largestBatch = 10_000
	huge := encoded(t, 0, protocol.Lz4, make([]byte, largestBatch), []byte("b"))
	var sizes []int
	next, err := walk(append(huge, encoded(t, 2, 0, []byte("c"))...), func(r *record) { sizes = append(sizes, len(r.value)) })
	if want := []int{len(huge) - headerSize, 1}; err != nil || next != 3 || !slices.Equal(sizes, want) {
		t.Errorf("sizes %v, next %d, %v; want %v", sizes, next, err, want)
	}
}

func TestALongBatchIsVisitedInParts(t *testing.T) {
	const base, count = 10, 2*recordsAtOnce + 5
	for _, from := range []int64{0, base + 1, base + recordsAtOnce, base + recordsAtOnce + 7, base + count - 1} {
		b := batches{data: encoded(t, base, 0, slices.Repeat([][]byte{[]byte("v")}, count)...)}
		want := max(from, base)
		for next := from; b.more(); {
			before := want
			var err error
			next, err = b.next(next, func(r *record) {
				if r.offset != want {
					t.Fatalf("from %d: visited %d, want %d", from, r.offset, want)
				}
				want++
			})
			if err != nil || next != want || want-before > recordsAtOnce {
				t.Fatalf("from %d: visited %d to %d, and next is %d (%v)", from, before, want, next, err)
			}
		}
		if want != base+count {
			t.Errorf("from %d: stopped at %d", from, want)
		}
	}
}

func TestRecordsCostNoAllocation(t *testing.T) {
	b, batch := &batches{}, encoded(t, 0, 0, slices.Repeat([][]byte{[]byte("v")}, 100)...)
	visited := 0
	allocations := testing.AllocsPerRun(10, func() {
		b.data = batch
		_, _ = b.next(0, func(*record) { visited++ })
	})
	if allocations != 0 || visited != 11*100 {
		t.Errorf("%v allocations, %d records", allocations, visited)
	}
}

func FuzzResponses(f *testing.F) {
	f.Add(encoded(f, 0, 0, []byte("a"), nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = decodeMetadata(data)
		_, _, _ = decodeFetch(data)
		_ = decodeDeleteRecords(data)
		if len(data) >= headerSize { // get past the checksum, and leave the codecs to their own tests
			data = bytes.Clone(data)
			data[22] &^= codecBits
			binary.BigEndian.PutUint32(data[8:], uint32(len(data)-lengthEnd))
			binary.BigEndian.PutUint32(data[17:], crc32.Checksum(data[21:], castagnoli))
		}
		_, _ = walk(data, func(r *record) {
			if size := len(r.key) + len(r.value) + len(r.header("h")); size > len(data) {
				t.Errorf("%d bytes from %d", size, len(data))
			}
		})
	})
}
