package export

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// writeFile stages a file beside path and renames it into place, so that readers see the old file
// or the new one. It writes through symbolic links, and straight into devices and pipes.
func writeFile(path string, write func(io.Writer) error) error {
	existing, err := os.Stat(path)
	if err == nil && !existing.Mode().IsRegular() {
		return writeInPlace(path, write)
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	staged := filepath.Join(filepath.Dir(path), ".driftmap-"+rand.Text()+".tmp")
	file, err := os.OpenFile(staged, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	if err = fillAndClose(file, existing, write); err == nil {
		err = os.Rename(staged, path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(staged))
	}
	return nil
}

// fillAndClose keeps the permissions of the file that is being replaced, if there is one.
func fillAndClose(file *os.File, replaced fs.FileInfo, write func(io.Writer) error) (err error) {
	defer func() { err = errors.Join(err, file.Close()) }()
	if replaced != nil {
		if err := file.Chmod(replaced.Mode().Perm()); err != nil {
			return err
		}
	}
	if err := write(file); err != nil {
		return err
	}
	return file.Sync()
}

func writeInPlace(path string, write func(io.Writer) error) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(write(file), file.Close())
}
