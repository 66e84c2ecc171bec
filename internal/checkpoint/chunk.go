package checkpoint

import (
	"encoding/binary"
	"slices"
	"strconv"

	"github.com/klauspost/compress/s2"
)

const (
	// chunkCapacity bounds a chunk's entries before compression, and leaves room for the envelope
	// within the brokers' 1 MB.
	chunkCapacity = 960 << 10
	maxNameSize   = 1024
	// entryOverhead bounds an entry's four varints.
	entryOverhead = 16
	maxPartSize   = chunkCapacity - maxNameSize - entryOverhead
	// maxSharedSize is the largest piece that shares a chunk with others. A larger one has chunks of
	// its own, so that the death of a neighbour never has it written again.
	maxSharedSize = chunkCapacity / 4
)

// The first byte of a chunk's body.
const (
	plainEntries  = 0
	snappyEntries = 1
)

// entry is a piece, or one of the parts of a piece that is too large for a chunk.
type entry struct {
	name        string
	part, parts uint64
	data        []byte
}

func (e entry) size() int { return len(e.name) + len(e.data) + entryOverhead }

// chunkID names a chunk by the checkpoint that wrote it.
type chunkID struct {
	stamp
	index uint64
}

func (id chunkID) key() string { return id.stamp.key(strconv.FormatUint(id.index, 10)) }

// chunk is what an owner remembers of a stored chunk.
type chunk struct {
	id       chunkID
	checksum uint64
	// live has a bit for each entry, set until a later checkpoint replaces or drops the piece.
	live bitmap
	// names holds each entry's piece.
	names []string
	// size and liveSize add up entry.size.
	size, liveSize int
	// shared is false for a part of a large piece.
	shared bool
}

type bitmap []byte

func (b bitmap) has(i int) bool { return b[i/8]&(1<<(i%8)) != 0 }
func (b bitmap) set(i int)      { b[i/8] |= 1 << (i % 8) }
func (b bitmap) clear(i int)    { b[i/8] &^= 1 << (i % 8) }

// chunkEncoder keeps its buffers from one chunk to the next.
type chunkEncoder struct {
	plain, compressed []byte
}

func (c *chunkEncoder) encode(entries []entry) []byte {
	size := 0
	for _, e := range entries {
		size += e.size()
	}
	c.plain = slices.Grow(c.plain[:0], size)
	for _, e := range entries {
		c.plain = appendBytes(c.plain, e.name)
		c.plain = binary.AppendUvarint(c.plain, e.part)
		c.plain = binary.AppendUvarint(c.plain, e.parts)
		c.plain = appendBytes(c.plain, e.data)
	}
	c.compressed = s2.EncodeSnappy(c.compressed[:cap(c.compressed)], c.plain)
	encoding, body := byte(plainEntries), c.plain
	if len(c.compressed) < len(c.plain)-len(c.plain)/8 {
		encoding, body = snappyEntries, c.compressed
	}
	value := append(beginEnvelope(chunkMagic, 1+len(body)), encoding)
	return endEnvelope(append(value, body...))
}

// decodeChunk returns entries that may point into value.
func decodeChunk(value []byte) ([]entry, error) {
	body, err := openEnvelope(chunkMagic, value)
	if err != nil {
		return nil, err
	}
	plain, err := decompress(body)
	if err != nil {
		return nil, err
	}
	var entries []entry
	c := cursor{rest: plain}
	for c.more() {
		entries = append(entries, entry{name: string(c.bytes()), part: c.uvarint(), parts: c.uvarint(), data: c.bytes()})
	}
	if c.broken {
		return nil, damaged("its last entry is cut short")
	}
	return entries, nil
}

func decompress(body []byte) ([]byte, error) {
	if len(body) == 0 || body[0] > snappyEntries {
		return nil, damaged("its encoding is unknown")
	}
	if body[0] == plainEntries {
		return body[1:], nil
	}
	if size, err := s2.DecodedLen(body[1:]); err != nil || size > chunkCapacity {
		return nil, damaged("it claims an impossible size")
	}
	plain, err := s2.Decode(nil, body[1:])
	if err != nil {
		return nil, damaged("it does not decompress: %v", err)
	}
	return plain, nil
}
