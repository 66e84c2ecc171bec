package files

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync/atomic"
)

// source is a file or a pipe. Either can be read from its start more than once, since a pipe is
// kept in a spool until its last reading.
type source struct {
	name string
	file *io.SectionReader // nil for a pipe
	pipe *readAhead
	kept spool
	// final says that this reading is the last.
	final bool
	// consumed counts the bytes taken in this reading.
	consumed atomic.Int64
	closer   io.Closer
}

// StandardInput is the path that stands for Options.Stdin.
const StandardInput = "-"

func openSource(ctx context.Context, path string, stdin io.Reader) (*source, error) {
	s, reader := &source{name: path}, stdin
	if path != StandardInput {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		s.closer, reader = file, file
	} else if stdin == nil {
		reader = os.Stdin
	}
	if file, ok := reader.(*os.File); ok {
		info, err := file.Stat()
		if err == nil && info.Mode().IsRegular() {
			start, err := file.Seek(0, io.SeekCurrent)
			s.file = io.NewSectionReader(file, start, info.Size()-start)
			return s, err
		}
	}
	s.pipe = newReadAhead(ctx, reader)
	return s, nil
}

// totalSize returns the size of the files, or -1 if one is a pipe. It fails on a path that cannot be
// read, so that a slip in the last one is found before the first is sent anywhere.
func totalSize(paths []string) (int64, error) {
	var total int64
	known := true
	for _, path := range paths {
		if path == StandardInput {
			known = false
			continue
		}
		info, err := os.Stat(path)
		switch {
		case errors.Is(err, os.ErrNotExist):
			return 0, fmt.Errorf("%s: %w", path, os.ErrNotExist)
		case err != nil:
			return 0, err
		case info.IsDir():
			return 0, fmt.Errorf("%s is a directory: name the files in it", path)
		}
		total, known = total+info.Size(), known && info.Mode().IsRegular()
	}
	if !known {
		return -1, nil
	}
	return total, nil
}

// fromStart begins a reading.
func (s *source) fromStart() io.Reader {
	s.consumed.Store(0)
	var reader io.Reader
	switch {
	case s.file != nil:
		reader = io.NewSectionReader(s.file, 0, s.file.Size())
	case s.final:
		reader = io.MultiReader(s.kept.contents(), s.pipe)
	default:
		reader = io.MultiReader(s.kept.contents(), io.TeeReader(s.pipe, &s.kept))
	}
	return &countingReader{reader, &s.consumed}
}

// whole gives random access, for formats that have their index at the end.
func (s *source) whole(read io.Reader) (*io.SectionReader, error) {
	if s.file == nil {
		if _, err := io.Copy(io.Discard, read); err != nil {
			return nil, err
		}
		s.file = s.kept.contents()
	}
	return io.NewSectionReader(&countingReaderAt{s.file, &s.consumed}, 0, s.file.Size()), nil
}

func (s *source) close() {
	if s.pipe != nil {
		s.pipe.stop()
	}
	if s.closer != nil {
		s.closer.Close()
	}
	s.kept.Close()
}

type countingReader struct {
	io.Reader
	count *atomic.Int64
}

func (c *countingReader) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.count.Add(int64(n))
	return n, err
}

type countingReaderAt struct {
	io.ReaderAt
	count *atomic.Int64
}

func (c *countingReaderAt) ReadAt(p []byte, offset int64) (int, error) {
	n, err := c.ReaderAt.ReadAt(p, offset)
	c.count.Add(int64(n))
	return n, err
}
