package files

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"unicode"
	"unicode/utf8"
)

// row splits delimited text into cells. It follows RFC 4180, but a quote that is never closed stays
// an ordinary character, where encoding/csv would swallow the rows after it.
type row struct {
	// delimiter is '\n' for a table of one column.
	delimiter byte
	cells     []cell
	data      []byte
	// multiline is whether a quoted cell holds a line end.
	multiline bool
	// converted holds the texts that differ from their bytes.
	converted []byte
	// sawWindows1252 is whether any text so far was not UTF-8.
	sawWindows1252 bool
}

type cell struct {
	start, end int32
	quoting    quoting
	// ascii is set if the cell is known to hold nothing else.
	ascii bool
}

type quoting uint8

const (
	bare quoting = iota
	quoted
	quotedWithEscapes
	neverClosed
)

const needMore = -1

// split finds the cells of the row that data starts with, and returns the index of its line end, or
// needMore. final says that nothing follows data.
func (r *row) split(data []byte, final bool) int {
	r.data, r.cells, r.converted, r.multiline = data, r.cells[:0], r.converted[:0], false
	delimiter := r.delimiter
	for i := 0; ; i++ {
		for i < len(data) && data[i] == ' ' {
			i++
		}
		c := cell{start: int32(i)}
		if i < len(data) && data[i] == '"' {
			if c, i = r.quotedCell(i, final); i == needMore {
				return needMore
			}
		}
		if c.quoting == bare || c.quoting == neverClosed {
			i, c.ascii = endOfCell(data, i, delimiter)
			c.end = int32(i)
		}
		if len(r.cells) <= maxColumns {
			r.cells = append(r.cells, c)
		}
		switch {
		case i == len(data) && !final:
			return needMore
		case i == len(data) || isLineEnd(data[i]):
			return i
		}
	}
}

// endOfCell returns the index of the first delimiter or line end from i on, or the length of data.
func endOfCell(data []byte, i int, delimiter byte) (end int, ascii bool) {
	const each, highs = 0x0101010101010101, 0x8080808080808080
	for ascii = true; i < len(data); i++ {
		// Eight bytes at a time, pass all but the delimiter and the bytes up to CR or beyond ASCII.
		for delimiters := each * uint64(delimiter); i+8 < len(data); i += 8 {
			word := binary.LittleEndian.Uint64(data[i : i+8])
			if stops := (word | (word - each*('\r'+1)) | ((word ^ delimiters) - each)) & highs; stops != 0 {
				i += bits.TrailingZeros64(stops) / 8
				break
			}
		}
		if data[i] == delimiter || isLineEnd(data[i]) {
			break
		}
		ascii = ascii && data[i] < utf8.RuneSelf
	}
	return i, ascii
}

// quotedCell reads the cell that opens at data[open], and returns the index after it. If the quotes
// make no cell, it returns open.
func (r *row) quotedCell(open int, final bool) (cell, int) {
	data := r.data
	c, unclosed := cell{start: int32(open + 1), quoting: quoted}, cell{start: int32(open), quoting: neverClosed}
	stray, multiline := false, false
	for i := open + 1; i < len(data); i++ {
		switch b := data[i]; {
		case b == '"' && i+1 < len(data) && data[i+1] == '"':
			c.quoting = quotedWithEscapes
			i++
		case b == '"':
			after := i + 1
			for after < len(data) && data[after] == ' ' {
				after++
			}
			if after == len(data) || data[after] == r.delimiter || isLineEnd(data[after]) {
				c.end, r.multiline = int32(i), r.multiline || multiline
				return c, after
			}
			if stray = true; multiline {
				return unclosed, open
			}
		case b > '\r' || !isLineEnd(b):
		case stray: // as in: "5" pipe
			return cell{start: int32(open)}, open
		case i-open > maxQuotedBytes:
			return unclosed, open
		default:
			multiline = true
		}
	}
	if final {
		return unclosed, open
	}
	return c, needMore
}

// text returns a cell as trimmed UTF-8. It is valid until the next split.
func (r *row) text(column int) []byte {
	c := r.cells[column]
	text := r.data[c.start:c.end]
	if !c.ascii && !utf8.Valid(text) {
		start := len(r.converted)
		r.converted, r.sawWindows1252 = appendWindows1252(r.converted, text), true
		text = r.converted[start:]
	}
	if c.quoting == quotedWithEscapes {
		start := len(r.converted)
		for i := 0; i < len(text); i++ {
			if r.converted = append(r.converted, text[i]); text[i] == '"' && i+1 < len(text) && text[i+1] == '"' {
				i++
			}
		}
		text = r.converted[start:]
	}
	if len(text) > 0 && isPrintableASCII(text[0]) && isPrintableASCII(text[len(text)-1]) {
		return text
	}
	return bytes.TrimFunc(text, isPadding)
}

func isPrintableASCII(b byte) bool { return b > ' ' && b < utf8.RuneSelf }

// isPadding holds for spaces, and for what cannot be seen: a NUL, a byte-order or direction mark.
func isPadding(char rune) bool {
	return unicode.IsSpace(char) || char == 0 || char == '\ufeff' || char == '\u200b' || char == '\u200e' || char == '\u200f'
}

// blankFrom reports whether the cells from a column on hold nothing.
func (r *row) blankFrom(column int) bool {
	for _, c := range r.cells[min(column, len(r.cells)):] {
		for _, b := range r.data[c.start:c.end] {
			if b > ' ' && b != 0xc2 && b != 0xa0 { // those two make a no-break space
				return false
			}
		}
	}
	return true
}

func (r *row) texts() []string {
	texts := make([]string, len(r.cells))
	for column := range texts {
		texts[column] = string(r.text(column))
	}
	return texts
}
