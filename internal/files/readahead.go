package files

import (
	"context"
	"io"
)

// readAhead reads on a goroutine of its own. That lets decompression run beside parsing, and lets the
// reader of a pipe notice a pause or an interrupt.
type readAhead struct {
	// idle, if set, is called before each wait for input. Its error is returned by that Read alone.
	idle func() error

	ctx     context.Context
	stop    context.CancelFunc
	done    chan struct{}
	full    chan chunk
	empty   chan []byte
	current chunk
	used    int
}

type chunk struct {
	data []byte
	err  error
}

func newReadAhead(ctx context.Context, from io.Reader) *readAhead {
	const chunks, chunkSize = 8, 128 << 10
	r := &readAhead{done: make(chan struct{}), full: make(chan chunk, chunks), empty: make(chan []byte, chunks)}
	r.ctx, r.stop = context.WithCancel(ctx)
	for range chunks {
		r.empty <- nil
	}
	go func() {
		defer close(r.done)
		for err := error(nil); err == nil && r.ctx.Err() == nil; {
			select {
			case buffer := <-r.empty:
				if buffer == nil {
					buffer = make([]byte, chunkSize)
				}
				var n int
				n, err = from.Read(buffer[:cap(buffer)])
				r.full <- chunk{buffer[:n], err}
			case <-r.ctx.Done():
			}
		}
	}()
	return r
}

func (r *readAhead) Read(p []byte) (int, error) {
	for r.used == len(r.current.data) {
		if r.current.err != nil {
			return 0, r.current.err
		}
		if r.current.data != nil {
			r.empty <- r.current.data
			r.current, r.used = chunk{}, 0
		}
		if r.idle != nil && len(r.full) == 0 {
			if err := r.idle(); err != nil {
				return 0, err
			}
		}
		select {
		case r.current = <-r.full:
		case <-r.ctx.Done():
			return 0, r.ctx.Err()
		}
	}
	n := copy(p, r.current.data[r.used:])
	r.used += n
	return n, nil
}

// Close waits for the goroutine, and so is only for input that cannot block.
func (r *readAhead) Close() error {
	r.stop()
	<-r.done
	return nil
}
