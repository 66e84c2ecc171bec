package stage

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"
	"slices"

	"github.com/driftmap/driftmap/internal/tiled"
	"github.com/driftmap/driftmap/pkg/space"
)

// formatVersion is that of tile-log batches and checkpoint pieces; see docs/tile-log-format.md.
const formatVersion = 1

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A kind is the four bytes that start a batch or a piece.
type kind string

const (
	kindBatch        kind = "DMTL"
	kindRouterHeader kind = "DMRH"
	kindRouterShard  kind = "DMRS"
	kindOwnerHeader  kind = "DMOH"
	kindOwnerKey     kind = "DMOK"
	kindOwnerTile    kind = "DMOT"
)

type writer struct{ data []byte }

func newWriter(buffer []byte, k kind) *writer {
	return &writer{append(append(buffer[:0], k...), formatVersion)}
}

func (w *writer) finish() []byte {
	return binary.LittleEndian.AppendUint32(w.data, crc32.Checksum(w.data, castagnoli))
}

func (w *writer) int(n int64)     { w.data = binary.AppendVarint(w.data, n) }
func (w *writer) count(n int)     { w.int(int64(n)) }
func (w *writer) word(n uint64)   { w.data = binary.LittleEndian.AppendUint64(w.data, n) }
func (w *writer) float(x float64) { w.word(math.Float64bits(x)) }

func (w *writer) text(s string) {
	w.count(len(s))
	w.data = append(w.data, s...)
}

func (w *writer) floats(xs []float64) {
	w.count(len(xs))
	start := len(w.data)
	w.data = slices.Grow(w.data, 8*len(xs)+crc32.Size)[:start+8*len(xs)]
	for i, x := range xs {
		binary.LittleEndian.PutUint64(w.data[start+8*i:], math.Float64bits(x))
	}
}

func (w *writer) layer(l *layer) {
	w.text(l.Name)
	w.word(l.fingerprint)
}

func (w *writer) tileID(id space.TileID) {
	for _, index := range id {
		w.int(int64(index))
	}
}

func (w *writer) position(p position) {
	w.int(p.offset)
	w.int(p.index)
}

func (w *writer) clock(c tiled.Clock) {
	w.int(c.Step)
	for _, fade := range []tiled.Fade{c.Fade, c.FadeAtFrom} {
		w.float(fade.Scale)
		w.int(fade.Exponent)
	}
	w.float(c.Sum)
}

// reader keeps its first error, after which it returns zeros. It never allocates more than the
// bytes that remain could fill.
type reader struct {
	data []byte
	err  error
}

func newReader(data []byte, k kind) *reader {
	r := &reader{}
	end := len(data) - crc32.Size
	switch {
	case end <= len(k) || kind(data[:len(k)]) != k:
		r.fail("it does not start with " + string(k))
	case crc32.Checksum(data[:end], castagnoli) != binary.LittleEndian.Uint32(data[end:]):
		r.fail("wrong checksum")
	case data[len(k)] != formatVersion:
		r.err = fmt.Errorf("version %d: %w", data[len(k)], ErrNewerFormat)
	default:
		r.data = data[len(k)+1 : end]
	}
	return r
}

func (r *reader) fail(cause string) {
	if r.err == nil {
		r.err = fmt.Errorf("%w: %s", ErrCorrupt, cause)
	}
	r.data = nil
}

func (r *reader) finish() error {
	if len(r.data) > 0 {
		r.fail("bytes after the end")
	}
	return r.err
}

func (r *reader) take(n int) []byte {
	if n > len(r.data) {
		r.fail("cut short")
		return make([]byte, n)
	}
	taken := r.data[:n]
	r.data = r.data[n:]
	return taken
}

func (r *reader) int() int64 {
	n, size := binary.Varint(r.data)
	if size <= 0 {
		r.fail("cut short")
		return 0
	}
	r.data = r.data[size:]
	return n
}

// count reads the number of items that follow, each of at least itemBytes.
func (r *reader) count(itemBytes int) int {
	n := r.int()
	if n < 0 || n > int64(len(r.data)/itemBytes) {
		r.fail("an impossible count")
		return 0
	}
	return int(n)
}

func (r *reader) word() uint64   { return binary.LittleEndian.Uint64(r.take(8)) }
func (r *reader) float() float64 { return math.Float64frombits(r.word()) }
func (r *reader) text() string   { return string(r.take(r.count(1))) }

func (r *reader) appendFloats(xs []float64) []float64 {
	data, start := r.take(8*r.count(8)), len(xs)
	xs = slices.Grow(xs, len(data)/8)[:start+len(data)/8]
	for i := range xs[start:] {
		xs[start+i] = math.Float64frombits(binary.LittleEndian.Uint64(data[8*i:]))
	}
	return xs
}

// layer returns the index of the layer that is named next. After an error it is 0.
func (r *reader) layer(p *Plan) int {
	name, fingerprint := r.text(), r.word()
	if r.err != nil {
		return 0
	}
	index, err := p.find(name, fingerprint)
	if err != nil {
		r.err, r.data = err, nil
	}
	return index
}

func (r *reader) tileID(l *layer) space.TileID {
	var id space.TileID
	for axis := range id {
		id[axis] = int32(r.int())
	}
	if !l.model.Space.HasTile(id) {
		r.fail("a tile outside the layer")
	}
	return id
}

func (r *reader) position() position { return position{r.int(), r.int()} }

func (r *reader) clock() tiled.Clock {
	c := tiled.Clock{
		Step: r.int(), Fade: tiled.Fade{Scale: r.float(), Exponent: r.int()},
		FadeAtFrom: tiled.Fade{Scale: r.float(), Exponent: r.int()}, Sum: r.float(),
	}
	if !c.Valid() {
		r.fail("an impossible step clock")
	}
	return c
}
