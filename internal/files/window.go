package files

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/driftmap/driftmap/internal/observe"
)

// window is the unread part of a text that is in memory. It counts lines, whichever way they end.
type window struct {
	// from is nil for a piece.
	from   io.Reader
	buffer []byte
	data   []byte
	ended  bool
	// line is the number, from 1, of the line on which data starts.
	line    int64
	afterCR bool
}

var errTooLong = fmt.Errorf("a line or record is longer than %d MiB", observe.MaxMessageBytes>>20)

var errNoRecords = fmt.Errorf("it goes on for more than %d MiB with no record", maxBlankBytes>>20)

var errEndOfPiece = errors.New("the piece ends here")

func newWindow(from io.Reader) *window {
	return &window{from: from, buffer: make([]byte, 64<<10), line: 1}
}

// more extends data, or sets ended. It returns errTooLong rather than outgrow the limit.
func (w *window) more() error {
	if w.from == nil {
		return errEndOfPiece
	}
	if len(w.data) > observe.MaxMessageBytes {
		return errTooLong
	}
	if 2*len(w.data) > len(w.buffer) && len(w.buffer) <= observe.MaxMessageBytes {
		w.buffer = make([]byte, min(4*len(w.buffer), observe.MaxMessageBytes+1))
	}
	kept := copy(w.buffer, w.data)
	// A long record is parsed again after each call, so it must grow by a share of its length.
	least := 1
	if kept > 1<<20 {
		least = min(kept/2, len(w.buffer)-kept)
	}
	n, err := io.ReadAtLeast(w.from, w.buffer[kept:], least)
	w.data = w.buffer[:kept+n]
	if w.ended = err == io.EOF || errors.Is(err, io.ErrUnexpectedEOF); w.ended {
		return nil
	}
	return err
}

// cutLines moves whole lines to dst until it has size bytes, the text ends or a line is very long.
// It leaves their counting to the caller.
func (w *window) cutLines(dst []byte, size int) ([]byte, error) {
	for len(dst) < size {
		wanted := min(len(w.data), size-len(dst))
		end := wanted + bytes.IndexByte(w.data[wanted:], '\n') + 1
		if end == wanted {
			end = bytes.LastIndexByte(w.data[:wanted], '\n') + 1
		}
		dst, w.data = append(dst, w.data[:end]...), w.data[end:]
		if len(dst) >= size || w.ended || len(w.data) > pieceBytes {
			break
		}
		if err := w.more(); err != nil {
			return dst, err
		}
	}
	return dst, nil
}

// putBack undoes cutLines.
func (w *window) putBack(texts [][]byte) {
	if len(texts) == 0 {
		return
	}
	if w.data = slices.Concat(append(texts, w.data)...); len(w.data) > len(w.buffer) {
		w.buffer = w.data
	}
}

// consume drops n bytes.
func (w *window) consume(n int) {
	gone := w.data[:n]
	w.data = w.data[n:]
	if n > 8 && bytes.IndexByte(gone, '\r') < 0 && !w.afterCR {
		w.line += int64(bytes.Count(gone, []byte{'\n'}))
		return
	}
	for _, b := range gone {
		if b == '\r' || b == '\n' && !w.afterCR {
			w.line++
		}
		w.afterCR = b == '\r'
	}
}

// consumeWithinLine is consume for bytes that are known to hold no line end.
func (w *window) consumeWithinLine(n int) { w.data, w.afterCR = w.data[n:], w.afterCR && n == 0 }

func isLineEnd(b byte) bool { return b == '\n' || b == '\r' }

// skipLineEnds moves to the start of a line that is not empty, or returns io.EOF.
func (w *window) skipLineEnds() error {
	for skipped := 0; skipped < maxBlankBytes; {
		n := 0
		for n < len(w.data) && isLineEnd(w.data[n]) {
			n++
		}
		if w.consume(n); len(w.data) > 0 {
			return nil
		}
		if skipped += n; w.ended {
			return io.EOF
		}
		if err := w.more(); err != nil {
			return err
		}
	}
	return errNoRecords
}

// skipLongLine passes the line that made more return errTooLong, and makes record its rejection.
func (w *window) skipLongLine(record *Record) error {
	record.Line, record.Raw = w.line, bytes.Clone(w.data[:256])
	record.Fault, record.Detail = observe.TooLarge, fmt.Sprintf("starts a line of more than %d MiB", observe.MaxMessageBytes>>20)
	for skipped := 0; skipped < maxSkippedLine; {
		if end := lineLength(w.data); end < len(w.data) || w.ended {
			w.consumeWithinLine(end)
			return nil
		}
		skipped += len(w.data)
		w.consumeWithinLine(len(w.data))
		if err := w.more(); err != nil {
			return err
		}
	}
	return fmt.Errorf("line %d: %w", record.Line, errTooLong)
}

// lineLength is the number of bytes before the first line end, or all of them.
func lineLength(data []byte) int {
	for _, end := range []byte("\n\r") {
		if i := bytes.IndexByte(data, end); i >= 0 {
			data = data[:i]
		}
	}
	return len(data)
}

// peekLine returns the line that data starts with.
func (w *window) peekLine() ([]byte, error) {
	for {
		if end := lineLength(w.data); end < len(w.data) || w.ended {
			return w.data[:end], nil
		}
		if err := w.more(); err != nil {
			return nil, err
		}
	}
}
