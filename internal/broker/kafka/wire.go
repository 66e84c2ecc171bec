package kafka

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"net"
	"strconv"

	"github.com/segmentio/kafka-go/protocol"
)

// This file has the messages that kafka-go lacks, or decodes with something left out. Their layouts
// are those of the versions in conn.go.

var errMalformed = errors.New("the broker sent malformed data")

// ownRequest is a request encoded here.
type ownRequest interface {
	protocol.Message
	// appendTo adds what follows the header's client id.
	appendTo(frame []byte) []byte
}

func encodeRequest(r ownRequest, correlation int32, clientID string) []byte {
	frame := make([]byte, 4, 128)
	frame = binary.BigEndian.AppendUint16(frame, uint16(r.ApiKey()))
	frame = binary.BigEndian.AppendUint16(frame, uint16(versions[r.ApiKey()]))
	frame = binary.BigEndian.AppendUint32(frame, uint32(correlation))
	frame = r.appendTo(appendString(frame, clientID))
	binary.BigEndian.PutUint32(frame, uint32(len(frame)-4))
	return frame
}

func appendString(frame []byte, text string) []byte {
	return append(binary.BigEndian.AppendUint16(frame, uint16(len(text))), text...)
}

// decoder reads from a slice. Past the end it returns zeros and sets failed.
type decoder struct {
	rest   []byte
	failed bool
}

// responseBody skips a frame's size and correlation id.
func responseBody(frame []byte) *decoder {
	d := &decoder{rest: frame}
	d.take(8)
	return d
}

func (d *decoder) err() error {
	if d.failed {
		return errMalformed
	}
	return nil
}

// take returns nil for a negative length, which is how Kafka writes null.
func (d *decoder) take(n int64) []byte {
	if n < 0 {
		return nil
	}
	if n > int64(len(d.rest)) {
		d.rest, d.failed = nil, true
		return nil
	}
	taken := d.rest[:n:n]
	d.rest = d.rest[n:]
	return taken
}

func (d *decoder) integer(size int64) (value uint64) {
	for _, b := range d.take(size) {
		value = value<<8 | uint64(b)
	}
	return value
}

func (d *decoder) int16() int16 { return int16(d.integer(2)) }
func (d *decoder) int32() int32 { return int32(d.integer(4)) }
func (d *decoder) int64() int64 { return int64(d.integer(8)) }

func (d *decoder) uvarint() uint64 {
	value, size := binary.Uvarint(d.rest)
	if size <= 0 {
		d.rest, d.failed = nil, true
		return 0
	}
	d.rest = d.rest[size:]
	return value
}

func (d *decoder) varint() int64 {
	zigzag := d.uvarint()
	return int64(zigzag>>1) ^ -int64(zigzag&1)
}

// count bounds a claimed number of elements by the bytes left, and gives 0 for null.
func (d *decoder) count(claimed int64) int {
	if claimed > int64(len(d.rest)) {
		d.rest, d.failed = nil, true
		return 0
	}
	return int(max(claimed, 0))
}

func (d *decoder) compactCount() int     { return d.count(int64(d.uvarint()) - 1) }
func (d *decoder) compactString() string { return string(d.take(int64(d.compactCount()))) }

func (d *decoder) skipTags() {
	for range d.count(int64(d.uvarint())) {
		d.uvarint()
		d.take(int64(d.uvarint()))
	}
}

// enterOnlyPartition skips to the fields of a response's one partition of one topic.
func (d *decoder) enterOnlyPartition() {
	topics := d.int32()
	d.take(int64(d.int16()))
	if partitions := d.int32(); topics != 1 || partitions != 1 {
		d.rest, d.failed = nil, true
	}
	d.int32()
}

// metadataRequest asks for the brokers and one topic, if it names one. It never creates the topic.
type metadataRequest struct{ topic string }

func (metadataRequest) ApiKey() protocol.ApiKey { return protocol.Metadata } //nolint:revive // kafka-go's spelling

func (r metadataRequest) appendTo(frame []byte) []byte {
	const noTags, none, one = 0, 1, 2 // compact arrays count from one
	frame = append(frame, noTags)
	if r.topic == "" {
		frame = append(frame, none)
	} else {
		frame = append(append(frame, one), make([]byte, 16)...) // no id
		frame = append(append(binary.AppendUvarint(frame, uint64(len(r.topic)+1)), r.topic...), noTags)
	}
	return append(frame, 0, 0, 0, noTags) // no creation, and neither list of authorised operations
}

type metadata struct {
	// brokers maps node ids to addresses.
	brokers    map[int32]string
	controller int32
	topicError int16
	topic      topic
}

type topic struct {
	id string
	// leaders has an address for each partition, empty if it has no leader.
	leaders  []string
	replicas int
}

func decodeMetadata(frame []byte) (metadata, error) {
	m := metadata{brokers: map[int32]string{}}
	d := responseBody(frame)
	d.skipTags()
	d.int32() // throttle
	for range d.compactCount() {
		id, host, port := d.int32(), d.compactString(), d.int32()
		m.brokers[id] = net.JoinHostPort(host, strconv.Itoa(int(port)))
		d.compactString() // rack
		d.skipTags()
	}
	d.compactString() // cluster id
	m.controller = d.int32()
	if d.compactCount() == 0 {
		return m, d.err()
	}
	m.topicError = d.int16()
	d.compactString() // name
	m.topic.id = hex.EncodeToString(d.take(16))
	d.take(1) // internal
	m.topic.leaders = make([]string, d.compactCount())
	for range m.topic.leaders {
		d.int16() // error, which shows as a missing leader too
		index, leader := int(d.int32()), d.int32()
		if index < 0 || index >= len(m.topic.leaders) {
			return m, errMalformed
		}
		m.topic.leaders[index] = m.brokers[leader]
		d.int32() // leader epoch
		m.topic.replicas = len(d.take(4*int64(d.compactCount()))) / 4
		d.take(4 * int64(d.compactCount())) // in sync
		d.take(4 * int64(d.compactCount())) // offline
		d.skipTags()
	}
	return m, d.err()
}

type deleteRecordsRequest struct {
	log    log
	before int64
}

func (deleteRecordsRequest) ApiKey() protocol.ApiKey { return protocol.DeleteRecords } //nolint:revive // kafka-go's spelling

func (r deleteRecordsRequest) appendTo(frame []byte) []byte {
	frame = appendString(binary.BigEndian.AppendUint32(frame, 1), r.log.topic)
	frame = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(frame, 1), uint32(r.log.index))
	frame = binary.BigEndian.AppendUint64(frame, uint64(r.before))
	return binary.BigEndian.AppendUint32(frame, 3000) // milliseconds to wait for the replicas
}

func decodeDeleteRecords(frame []byte) error {
	d := responseBody(frame)
	d.int32() // throttle
	d.enterOnlyPartition()
	d.int64() // new first offset
	return errors.Join(failure(d.int16()), d.err())
}

// decodeFetch returns the records as they came, and the offset before which no transaction is open.
func decodeFetch(frame []byte) (fetched batches, stableEnd int64, err error) {
	d := responseBody(frame)
	d.int32() // throttle
	if err := failure(d.int16()); err != nil {
		return fetched, 0, err
	}
	d.int32() // session
	d.enterOnlyPartition()
	if err := failure(d.int16()); err != nil {
		return fetched, 0, err
	}
	d.int64() // high watermark
	stableEnd = d.int64()
	d.int64() // first offset
	for range d.count(int64(d.int32())) {
		fetched.addAborted(d.int64(), d.int64())
	}
	d.int32() // preferred replica
	fetched.data = d.take(int64(d.int32()))
	return fetched, stableEnd, d.err()
}
