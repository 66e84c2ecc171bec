package files

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/driftmap/driftmap/internal/observe"
)

// Text is parsed on several threads by cutting it into pieces at line ends. That is a guess twice
// over: a line end may lie within a record, and a record may change how later ones are read. So a
// piece counts only if it ends between records with its reader's state unchanged. Any other is put
// back and read in turn, and the result is always that of one thread.

const (
	pieceBytes = 256 << 10
	// mostParsers bounds the text in flight. More would only wait for the receiver.
	mostParsers = 8
)

// textScanner is a scanner whose text can be cut into pieces.
type textScanner interface {
	scanner
	text() *window
	// fork returns a scanner in the same state, on other text.
	fork(w *window) textScanner
	state() scannerState
}

// scannerState is all that a scanner remembers from one record to the next.
type scannerState struct {
	headers                     int
	sawShortRow, sawWindows1252 bool
	nesting                     observe.JSONNesting
}

type piece struct {
	text    []byte
	window  window
	builder *observe.Builder
	// lines counts from the piece's start.
	lines []int64
	// numbers holds the evidence at the piece's start, and tidier that at its end.
	numbers []numberColumn
	tidier  *tidier
	regular bool
	parsed  sync.WaitGroup
}

// readText reads in pieces wherever that works. The stretches that it reads in turn grow while it
// does not, so that little work is wasted on a file that never can be cut.
func (r *reader) readText(ctx context.Context, from textScanner, t *tidier, s *source) error {
	errEnough := errors.New("enough records were read in turn")
	for stretch := 1; ; {
		count := 0
		err := each(ctx, from, func(record *Record) error {
			if err := r.take(record, t, s); err != nil {
				return err
			}
			if count++; count >= stretch && t.numbers.settled() && !from.text().afterCR {
				return errEnough
			}
			return nil
		})
		if !errors.Is(err, errEnough) {
			return err
		}
		taken, putBack, err := r.readPieces(ctx, from, t, s)
		if err != nil {
			return err
		}
		if taken > stretch {
			stretch = 1
		}
		stretch = max(2*stretch, putBack)
	}
}

// readPieces goes on until a piece is irregular or no more can be cut. It returns the number of
// records that it took, and about how many the irregular piece holds.
func (r *reader) readPieces(ctx context.Context, from textScanner, t *tidier, s *source) (taken, putBack int, err error) {
	w, parsers := from.text(), make(chan struct{}, min(r.options.Threads, mostParsers))
	var queue []*piece
	defer func() {
		texts := make([][]byte, len(queue))
		for i, p := range queue {
			p.parsed.Wait()
			texts[i] = p.text
		}
		w.putBack(texts)
		r.sparePieces = append(r.sparePieces, queue...)
	}()
	for more := true; ctx.Err() == nil; {
		for more && len(queue) < 2*cap(parsers) {
			p := r.newPiece()
			if p.text, err = w.cutLines(p.text[:0], r.pieceBytes); err != nil {
				return 0, 0, err
			}
			if more = len(p.text) > 0; more {
				p.start(from, t, parsers)
				queue = append(queue, p)
			}
		}
		if len(queue) == 0 {
			return taken, 0, nil
		}
		p := queue[0]
		if p.parsed.Wait(); !p.regular || r.options.Summary != nil && !r.options.Summary.explains(&p.builder.Block) {
			return taken, bytes.Count(p.text, []byte{'\n'}), nil
		}
		if err := r.passPiece(p, w.line, s); err != nil {
			return 0, 0, err
		}
		t.numbers.catchUp(p.numbers, p.tidier.numbers.columns)
		w.line, taken = w.line+p.window.line, taken+len(p.lines)
		queue, r.sparePieces = queue[1:], append(r.sparePieces, p)
	}
	return 0, 0, ctx.Err()
}

func (r *reader) newPiece() *piece {
	last := len(r.sparePieces) - 1
	if last < 0 {
		return &piece{builder: observe.NewBuilder(r.cfg, r.schema)}
	}
	p := r.sparePieces[last]
	r.sparePieces = r.sparePieces[:last]
	return p
}

// start parses the piece in the background, once it has a place among the parsers.
func (p *piece) start(from textScanner, t *tidier, parsers chan struct{}) {
	p.window, p.numbers, p.tidier = window{data: p.text}, slices.Clone(t.numbers.columns), t.fork(p.builder.Times())
	own := from.fork(&p.window)
	p.parsed.Go(func() {
		parsers <- struct{}{}
		defer func() { <-parsers }()
		before := own.state()
		p.regular = errors.Is(p.parse(own), errEndOfPiece) && len(p.window.data) == 0 && len(p.lines) > 0 &&
			own.state() == before && p.tidier.numbers.readsLike(p.numbers)
	})
}

func (p *piece) parse(from scanner) error {
	p.lines = p.lines[:0]
	p.builder.Start(time.Now(), observe.NoTime)
	defer p.builder.Finish()
	for {
		record, err := from.next()
		if err == nil {
			err = p.tidier.tidy(record)
		}
		if err != nil {
			return err
		}
		p.builder.Add(&record.Record)
		p.lines = append(p.lines, record.Line)
	}
}

// passPiece fills the same blocks as take would, so that even the rounding of sums is the same.
func (r *reader) passPiece(p *piece, firstLine int64, s *source) error {
	for start := 0; start < len(p.lines); {
		r.openBlock()
		end := min(len(p.lines), start+blockRecords-len(r.block.Lines))
		r.builder.AddFrom(&p.builder.Block, start, end)
		for _, line := range p.lines[start:end] {
			r.block.Lines = append(r.block.Lines, firstLine+line)
		}
		if err := r.endFullBlock(s); err != nil {
			return err
		}
		start = end
	}
	return nil
}
