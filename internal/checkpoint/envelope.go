package checkpoint

import (
	"encoding/binary"
	"fmt"

	"github.com/cespare/xxhash/v2"
)

// Every stored value has this envelope, in every version:
//
//	┌───────────┬─────────────┬──────┬───────────────────────────────┐
//	│ magic (4) │ version (1) │ body │ XXH64 of all before it (8 LE) │
//	└───────────┴─────────────┴──────┴───────────────────────────────┘
const (
	formatVersion = 1
	manifestMagic = "DMCM"
	chunkMagic    = "DMCC"
	checksumSize  = 8
)

func beginEnvelope(magic string, capacity int) []byte {
	value := make([]byte, 0, len(magic)+1+capacity+checksumSize)
	return append(append(value, magic...), formatVersion)
}

func endEnvelope(value []byte) []byte {
	return binary.LittleEndian.AppendUint64(value, xxhash.Sum64(value))
}

func storedChecksum(value []byte) uint64 {
	return binary.LittleEndian.Uint64(value[len(value)-checksumSize:])
}

// openEnvelope returns the body. It looks at the checksum before the version, so that a flipped bit
// is never taken for a newer format.
func openEnvelope(magic string, value []byte) ([]byte, error) {
	end := len(value) - checksumSize
	if end <= len(magic) || string(value[:len(magic)]) != magic {
		return nil, damaged("it does not start with %q", magic)
	}
	if xxhash.Sum64(value[:end]) != storedChecksum(value) {
		return nil, damaged("its checksum does not match")
	}
	if version := value[len(magic)]; version != formatVersion {
		return nil, fmt.Errorf("%w: its format is %d and this build reads %d", ErrVersion, version, formatVersion)
	}
	return value[len(magic)+1 : end], nil
}

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrDamaged, fmt.Sprintf(format, args...))
}

func appendBytes[T string | []byte](dst []byte, data T) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(data))), data...)
}

// cursor reads a body. After a read past the end it is broken, and returns zeros.
type cursor struct {
	rest   []byte
	broken bool
}

func (c *cursor) more() bool { return len(c.rest) > 0 }

func (c *cursor) fail() { c.rest, c.broken = nil, true }

func (c *cursor) uvarint() uint64 {
	value, size := binary.Uvarint(c.rest)
	if size <= 0 {
		c.fail()
		return 0
	}
	c.rest = c.rest[size:]
	return value
}

func (c *cursor) take(size uint64) []byte {
	if size > uint64(len(c.rest)) {
		c.fail()
		return nil
	}
	taken := c.rest[:size:size]
	c.rest = c.rest[size:]
	return taken
}

func (c *cursor) bytes() []byte { return c.take(c.uvarint()) }

func (c *cursor) uint64() uint64 {
	if raw := c.take(8); raw != nil {
		return binary.LittleEndian.Uint64(raw)
	}
	return 0
}
