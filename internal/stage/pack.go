package stage

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
)

// Rows travel by column, and a column keeps only the bits in which it differs from its first word.
// Spreads and weights are mostly constant and times are close, so that halves the tile log.

// columnBytes is the most that a column takes beyond eight bytes a row.
const columnBytes = 2

// mostWords bounds the rows of one batch, which a few bytes could otherwise make any size.
const mostWords = messageBytes / 8

func (w *writer) rows(rows []float64, rowLen int) {
	count := len(rows) / rowLen
	w.count(count)
	for column := range min(rowLen, len(rows)) {
		first := math.Float64bits(rows[column])
		if w.word(first); count > 1 {
			w.column(rows[rowLen+column:], rowLen, count-1, first)
		}
	}
}

func (w *writer) column(words []float64, stride, count int, first uint64) {
	var varying uint64
	for at := 0; at < len(words); at += stride {
		varying |= math.Float64bits(words[at]) ^ first
	}
	shift := bits.TrailingZeros64(varying) % 64
	width := (bits.Len64(varying>>shift) + 7) / 8
	if w.data = append(w.data, byte(shift), byte(width)); width == 0 {
		return
	}
	// Each store of eight bytes is partly overwritten by the next.
	end := len(w.data)
	data := slices.Grow(w.data, count*width+8)[:end+count*width+8]
	for at := 0; at < len(words); at, end = at+stride, end+width {
		binary.LittleEndian.PutUint64(data[end:end+8], (math.Float64bits(words[at])^first)>>(shift&63))
	}
	w.data = data[:end]
}

// appendRows reads rows onto the end of arena.
func (r *reader) appendRows(arena []float64, rowLen int) []float64 {
	count, start := r.int(), len(arena)
	if count < 0 || count > int64((mostWords-start)/rowLen) {
		r.fail("an impossible count")
		return arena
	}
	arena = slices.Grow(arena, int(count)*rowLen)[:start+int(count)*rowLen]
	for column := 0; column < rowLen && count > 0; column++ {
		first := r.word()
		if arena[start+column] = math.Float64frombits(first); count > 1 {
			r.column(arena[start+rowLen+column:], rowLen, int(count)-1, first)
		}
	}
	return arena
}

func (r *reader) column(words []float64, stride, count int, first uint64) {
	shape := r.take(columnBytes)
	shift, width := shape[0], int(shape[1])
	if shift > 63 || width > 8 || count*width > len(r.data) {
		r.fail("an impossible column")
		return
	}
	data, mask, at, from := r.data, uint64(1)<<(8*width)-1, 0, 0
	for ; at < len(words) && from+8 <= len(data); at, from = at+stride, from+width {
		words[at] = math.Float64frombits(binary.LittleEndian.Uint64(data[from:from+8])&mask<<(shift&63) ^ first)
	}
	for ; at < len(words); at, from = at+stride, from+width {
		var last [8]byte
		copy(last[:width], data[from:])
		words[at] = math.Float64frombits(binary.LittleEndian.Uint64(last[:])<<shift ^ first)
	}
	r.data = data[from:]
}
