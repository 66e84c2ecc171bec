package files

import (
	"bytes"
	"fmt"
	"io"
	"os"
)

// spool keeps bytes for another reading: in memory while they are few, then in a temporary file.
type spool struct {
	memory []byte
	file   *os.File
	size   int64
}

func (s *spool) Write(p []byte) (int, error) {
	s.size += int64(len(p))
	switch {
	case s.size > maxSpool:
		return 0, fmt.Errorf("more than %d GiB would have to be kept in a temporary file: save the input as a plain file first", maxSpool>>30)
	case s.size <= spoolInMemory:
		s.memory = append(s.memory, p...)
		return len(p), nil
	case s.file == nil:
		file, err := os.CreateTemp("", "driftmap-input-*")
		if err != nil {
			return 0, err
		}
		s.file = file
		_ = os.Remove(file.Name()) // where an open file can be removed, not even a crash leaves it behind
		if _, err := file.Write(s.memory); err != nil {
			return 0, err
		}
	}
	return s.file.Write(p)
}

func (s *spool) contents() *io.SectionReader {
	if s.file != nil {
		return io.NewSectionReader(s.file, 0, s.size)
	}
	return io.NewSectionReader(bytes.NewReader(s.memory), 0, s.size)
}

func (s *spool) Close() error {
	if s.file == nil {
		return nil
	}
	defer os.Remove(s.file.Name())
	return s.file.Close()
}
