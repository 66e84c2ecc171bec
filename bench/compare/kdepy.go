package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/driftmap/driftmap/bench/internal/work"
)

// kdepyTolerance allows for FFTKDE's binning, which blurs each point by a sixth of a cell squared.
const kdepyTolerance = 0.02

// kdepy is bench/kdepy/refit.py, holding a window of a million points.
type kdepy struct {
	cmd         *exec.Cmd
	requests    io.WriteCloser
	answers     io.Reader
	surfaceFile string
	want        []float64
	// difference is how far the last surface was off, as a share of the peak.
	difference float64
}

func (s *session) startKDEpy(ctx context.Context, stream *work.Stream, want []float64) (*kdepy, error) {
	table := make([]float64, 0, 3*work.Places)
	for i := range work.Places {
		x, y := stream.Place(i)
		table = append(table, x, y, work.Weight(i, work.Places))
	}
	data, err := binary.Append(nil, binary.LittleEndian, table)
	if err != nil {
		return nil, err
	}
	if err := os.WriteFile(s.scratchFile("points"), data, 0o600); err != nil {
		return nil, err
	}
	k := &kdepy{surfaceFile: s.scratchFile("surface"), want: want}
	k.cmd = exec.CommandContext(ctx, s.python, filepath.Join(s.peers, "kdepy", "refit.py"),
		s.scratchFile("points"), k.surfaceFile, strconv.Itoa(stream.Cells), fmt.Sprint(stream.Bandwidth))
	// Some machines pin OpenBLAS to an old kernel, which would slow the peer.
	k.cmd.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool { return strings.HasPrefix(variable, "OPENBLAS_") })
	k.cmd.Stderr = os.Stderr
	if k.requests, err = k.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	if k.answers, err = k.cmd.StdoutPipe(); err != nil {
		return nil, err
	}
	return k, k.cmd.Start()
}

// refit returns the seconds that a fit took: the better of two, since the first finds the caches cold.
func (k *kdepy) refit() (float64, error) {
	var first, second float64
	if _, err := io.WriteString(k.requests, "\n\n"); err != nil {
		return 0, fmt.Errorf("KDEpy: %w", err)
	}
	if _, err := fmt.Fscan(k.answers, &first, &second); err != nil {
		return 0, fmt.Errorf("KDEpy: %w", err)
	}
	data, err := os.ReadFile(k.surfaceFile)
	if err != nil {
		return 0, err
	}
	if k.difference, err = work.Difference(decodeFloats(data), k.want, kdepyTolerance); err != nil {
		return 0, fmt.Errorf("KDEpy: %w", err)
	}
	return min(first, second), nil
}

func (k *kdepy) stop() {
	k.requests.Close()
	_ = k.cmd.Wait() // refit has reported any failure
}

func decodeFloats(data []byte) []float64 {
	numbers := make([]float64, len(data)/8)
	_, _ = binary.Decode(data, binary.LittleEndian, numbers) // data is long enough
	return numbers
}
