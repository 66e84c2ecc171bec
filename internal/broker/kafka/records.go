package kafka

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/segmentio/kafka-go/compress"

	"github.com/driftmap/driftmap/internal/broker/internal/retry"
)

// A record batch's header, as offsets from its start:
//
//	0 base offset   8 length   12 leader epoch   16 magic   17 CRC of the rest   21 attributes
//	23 last offset delta   27 first time   35 latest time   43 producer   51 epoch   53 sequence   57 count
const (
	lengthEnd  = 12
	headerSize = 61

	codecBits        = 0x07
	appendTimeBit    = 0x08
	transactionalBit = 0x10
	controlBit       = 0x20
)

// largestBatch bounds what a compressed batch may expand to. A test lowers it.
var largestBatch int64 = 64 << 20

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// record points into a fetch response, which is never reused.
type record struct {
	offset int64
	// millis is the Unix time.
	millis int64
	// value is nil in a tombstone.
	key, value []byte
	headers    []byte
}

// header returns nil if the record lacks it.
func (r *record) header(name string) []byte {
	d := decoder{rest: r.headers}
	for range d.count(d.varint()) {
		if key, value := d.take(d.varint()), d.take(d.varint()); string(key) == name {
			return value
		}
	}
	return nil
}

// batches is what is left of a fetch response.
type batches struct {
	data []byte
	// aborted lists, by producer and in order, the first offsets of aborted transactions not yet passed.
	aborted map[int64][]int64
	current record // reused, so that visiting does not allocate
	// open is the header of the batch being visited, and records holds the unvisited of its records.
	open      []byte
	records   decoder
	unvisited uint32
}

// recordsAtOnce bounds one call of next, so that a reader's memory does not follow the size of a
// producer's batches.
const recordsAtOnce = 1024

func (b *batches) addAborted(producer, firstOffset int64) {
	if b.aborted == nil {
		b.aborted = map[int64][]int64{}
	}
	at, _ := slices.BinarySearch(b.aborted[producer], firstOffset)
	b.aborted[producer] = slices.Insert(b.aborted[producer], at, firstOffset)
}

// more reports whether next has anything to visit. A response may end with part of a batch.
func (b *batches) more() bool {
	return b.unvisited > 0 || len(b.data) >= lengthEnd && int64(binary.BigEndian.Uint32(b.data[8:])) <= int64(len(b.data)-lengthEnd)
}

// next visits the next committed records at or after from, all of one batch. It returns the offset
// after them, or after their batch if they end it: compaction may have left it with no record at all.
func (b *batches) next(from int64, visit func(*record)) (int64, error) {
	if b.unvisited > 0 {
		return b.visitRecords(from, visit)
	}
	size := lengthEnd + int(binary.BigEndian.Uint32(b.data[8:]))
	batch := b.data[:size]
	b.data = b.data[size:]
	if size > 16 && batch[16] != 2 {
		return from, retry.Final(fmt.Errorf("offset %d has the message format of Kafka before 0.11, which driftmap does not read", from))
	}
	if size < headerSize || binary.BigEndian.Uint32(batch[17:]) != crc32.Checksum(batch[21:], castagnoli) {
		return from, fmt.Errorf("the batch at offset %d fails its checksum", from)
	}
	base, end := offsetsOf(batch)
	attributes := batch[22]
	if attributes&transactionalBit != 0 && b.inAborted(int64(binary.BigEndian.Uint64(batch[43:])), base, attributes) ||
		attributes&controlBit != 0 || end <= from {
		return max(from, end), nil
	}
	count := binary.BigEndian.Uint32(batch[57:])
	if count == 0 {
		return end, nil
	}
	body, err := expand(compress.Compression(attributes&codecBits), batch[headerSize:])
	if errors.Is(err, errExpandsTooFar) {
		// As one unreadable record it is counted and dead-lettered, and does not stop the input for good.
		visit(&record{offset: max(base, from), millis: int64(binary.BigEndian.Uint64(batch[35:])), value: batch[headerSize:]})
		return end, nil
	}
	if err != nil {
		return from, unreadableBatch(base, err)
	}
	b.open, b.records, b.unvisited = batch[:headerSize], decoder{rest: body}, count
	return b.visitRecords(from, visit)
}

func offsetsOf(batch []byte) (base, end int64) {
	base = int64(binary.BigEndian.Uint64(batch))
	return base, base + int64(binary.BigEndian.Uint32(batch[23:])) + 1
}

func unreadableBatch(base int64, cause error) error {
	return retry.Final(fmt.Errorf("the batch at offset %d: %w", base, cause))
}

// inAborted reports whether a batch belongs to an aborted transaction. The marker that ends one is the
// first control batch of its producer after its first offset.
func (b *batches) inAborted(producer, offset int64, attributes byte) bool {
	starts := b.aborted[producer]
	if len(starts) == 0 || offset < starts[0] {
		return false
	}
	if attributes&controlBit != 0 {
		b.aborted[producer] = starts[1:]
	}
	return true
}

func (b *batches) visitRecords(from int64, visit func(*record)) (int64, error) {
	batch, all, r := b.open, &b.records, &b.current
	base, end := offsetsOf(batch)
	firstTime, latestTime := int64(binary.BigEndian.Uint64(batch[27:])), int64(binary.BigEndian.Uint64(batch[35:]))
	for range min(b.unvisited, recordsAtOnce) {
		b.unvisited--
		d := decoder{rest: all.take(all.varint())}
		d.take(1) // attributes
		r.millis = firstTime + d.varint()
		r.offset = base + d.varint()
		r.key = d.take(d.varint())
		r.value = d.take(d.varint())
		r.headers = d.rest
		if d.failed {
			return from, unreadableBatch(base, errMalformed)
		}
		if batch[22]&appendTimeBit != 0 {
			r.millis = latestTime
		}
		if r.offset >= from {
			visit(r)
		}
	}
	if b.unvisited > 0 {
		return max(from, r.offset+1), nil
	}
	return end, nil
}

var errExpandsTooFar = errors.New("the batch expands too far")

func expand(compression compress.Compression, body []byte) ([]byte, error) {
	if compression == compress.None {
		return body, nil
	}
	codec := compression.Codec()
	if codec == nil {
		return nil, fmt.Errorf("unknown compression %d", compression)
	}
	reader := codec.NewReader(bytes.NewReader(body))
	defer reader.Close()
	expanded := bytes.NewBuffer(make([]byte, 0, 4*len(body)+bytes.MinRead))
	if _, err := expanded.ReadFrom(io.LimitReader(reader, largestBatch+1)); err != nil {
		return nil, fmt.Errorf("%s: %w", codec.Name(), err)
	}
	if int64(expanded.Len()) > largestBatch {
		return nil, errExpandsTooFar
	}
	return expanded.Bytes(), nil
}
