package codec

import (
	"bytes"
	"errors"
	"io"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

const (
	// The deepest value, a corner of a region's polygon, is at depth 9.
	maxSnapshotDepth = 16
	// A megabyte of polygon corners has about 170,000 values.
	maxSnapshotValues = 1 << 18
)

// checkSnapshotShape holds every length in data to the bytes that remain, and caps the nesting and
// the number of values. The msgpack library does neither: it allocates whatever a header claims, and
// recurses without limit.
func checkSnapshotShape(data []byte) error {
	if len(data) == 0 || !isMapCode(data[0]) {
		return errors.New("it is not a msgpack map")
	}
	reader := bytes.NewReader(data)
	walk := shapeWalk{reader: reader, decoder: msgpack.NewDecoder(reader)}
	if err := walk.value(0); err != nil {
		return err
	}
	if reader.Len() > 0 {
		return errors.New("bytes follow its end")
	}
	return nil
}

type shapeWalk struct {
	reader  *bytes.Reader
	decoder *msgpack.Decoder // reads from reader, with no buffer between
	values  int
}

func (w *shapeWalk) value(depth int) error {
	if w.values++; w.values > maxSnapshotValues || depth > maxSnapshotDepth {
		return errors.New("it has too many values, or nests too deeply")
	}
	code, err := w.decoder.PeekCode()
	if err != nil {
		return io.ErrUnexpectedEOF
	}
	var children int
	switch {
	case isMapCode(code):
		children, err = w.length(w.decoder.DecodeMapLen())
		children *= 2
	case msgpcode.IsFixedArray(code) || code == msgpcode.Array16 || code == msgpcode.Array32:
		children, err = w.length(w.decoder.DecodeArrayLen())
	case msgpcode.IsString(code) || msgpcode.IsBin(code):
		return w.skipBytes()
	case msgpcode.IsExt(code):
		return errors.New("it has a msgpack extension")
	default:
		return w.decoder.Skip()
	}
	for ; children > 0 && err == nil; children-- {
		err = w.value(depth + 1)
	}
	return err
}

func (w *shapeWalk) length(claimed int, err error) (int, error) {
	if err != nil || claimed < 0 || claimed > w.reader.Len() {
		return 0, io.ErrUnexpectedEOF
	}
	return claimed, nil
}

func (w *shapeWalk) skipBytes() error {
	size, err := w.length(w.decoder.DecodeBytesLen())
	if err == nil {
		_, err = w.reader.Seek(int64(size), io.SeekCurrent)
	}
	return err
}

func isMapCode(code byte) bool {
	return msgpcode.IsFixedMap(code) || code == msgpcode.Map16 || code == msgpcode.Map32
}
