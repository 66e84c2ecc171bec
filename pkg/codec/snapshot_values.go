package codec

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"slices"
	"unicode/utf8"

	"github.com/vmihailenco/msgpack/v5"
)

// packedFloat64 travels as one msgpack bin of little-endian numbers.
type packedFloat64 []float64

// packedChunk is how many numbers are converted at a time.
const packedChunk = 512

func (p packedFloat64) EncodeMsgpack(encoder *msgpack.Encoder) error {
	if err := encoder.EncodeBytesLen(8 * len(p)); err != nil {
		return err
	}
	packed := make([]byte, 8*min(len(p), packedChunk))
	for chunk := range slices.Chunk(p, packedChunk) {
		for i, value := range chunk {
			binary.LittleEndian.PutUint64(packed[8*i:], math.Float64bits(value))
		}
		if _, err := encoder.Writer().Write(packed[:8*len(chunk)]); err != nil {
			return err
		}
	}
	return nil
}

func (p *packedFloat64) DecodeMsgpack(decoder *msgpack.Decoder) error {
	size, err := decoder.DecodeBytesLen()
	if err != nil {
		return err
	}
	if size < 0 || size%8 != 0 {
		return fmt.Errorf("a plane of %d bytes is not a whole number of float64", size)
	}
	*p = make(packedFloat64, size/8)
	packed := make([]byte, 8*min(len(*p), packedChunk))
	for chunk := range slices.Chunk(*p, packedChunk) {
		if err := decoder.ReadFull(packed[:8*len(chunk)]); err != nil {
			return err
		}
		for i := range chunk {
			chunk[i] = math.Float64frombits(binary.LittleEndian.Uint64(packed[8*i:]))
		}
	}
	return nil
}

// userText travels as a str, or as a bin if it is not UTF-8, at which other languages' decoders would stop.
type userText string

func (t userText) EncodeMsgpack(encoder *msgpack.Encoder) error {
	if utf8.ValidString(string(t)) {
		return encoder.EncodeString(string(t))
	}
	return encoder.EncodeBytes([]byte(t))
}

// sortedMap is encoded in key order, so that equal messages have equal bytes.
type sortedMap[V any] map[string]V

func (m sortedMap[V]) EncodeMsgpack(encoder *msgpack.Encoder) error {
	if err := encoder.EncodeMapLen(len(m)); err != nil {
		return err
	}
	for _, key := range slices.Sorted(maps.Keys(m)) {
		if err := encoder.EncodeMulti(key, m[key]); err != nil {
			return err
		}
	}
	return nil
}
