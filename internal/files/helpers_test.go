package files

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"
	_ "time/tzdata"

	"github.com/google/go-cmp/cmp"

	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/pkg/config"
)

func parseConfig(t testing.TB, yaml string) *config.Config {
	t.Helper()
	cfg, err := config.Parse([]byte("name: test\n"+yaml), "")
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

// shops is the configuration of most tests. extra goes under input.
func shops(t testing.TB, extra string) *config.Config {
	return parseConfig(t, "input: {time: time"+extra+"}\n"+
		"layers: [{name: a, key: shop, axes: [{field: x, min: 0, max: 1, cells: 1}], bandwidth: 1, half_life: 1h}]")
}

// describe spells out what the first layer makes of each record: "time key coordinates", or the reason.
func describe(cfg *config.Config, b *observe.Block) []string {
	var rows []string
	columns := &b.Layers[0]
	for i, reason := range columns.Reasons {
		if reason != observe.Accepted {
			rows = append(rows, reason.String())
			continue
		}
		var parts []string
		if len(cfg.Input.Time) > 0 {
			parts = append(parts, time.Unix(0, b.Times[i]).UTC().Format("2006-01-02T15:04:05.999999999"))
		}
		if columns.Keys != nil {
			parts = append(parts, columns.Keys[i])
		}
		dims := len(columns.Coordinates) / b.Len
		rows = append(rows, strings.Join(append(parts, fmt.Sprint(columns.Coordinates[i*dims:][:dims])), " "))
	}
	return rows
}

type outcomeOfRead struct {
	rows  []string
	lines []int64
	// sent is rows, as a worker sees them in a compact batch.
	sent []string
}

func readFrom(t testing.TB, cfg *config.Config, stdin io.Reader, paths ...string) (o outcomeOfRead, err error) {
	writer, decoder := observe.NewBatchWriter(observe.NewSchema(cfg).Fields), observe.NewDecoder(cfg)
	err = Read(t.Context(), cfg, paths, Options{Stdin: stdin, Summary: NewSummary(cfg)}, Sink{
		Record: func(r *Record) error {
			writer.Add(&r.Record)
			return nil
		},
		Block: func(b *Block) error {
			o.rows, o.lines = append(o.rows, describe(cfg, b.Block)...), append(o.lines, b.Lines...)
			o.sent = append(o.sent, describe(cfg, decoder.Message(writer.Append(nil, 0, 0), time.Now()))...)
			writer.Reset()
			return nil
		},
	})
	return o, err
}

func writeFile(t testing.TB, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "data")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// expectRows reads content from a file, from a pipe that drips and in pieces, and passes it through
// a batch. All must give the same rows. It returns their lines.
func expectRows(t *testing.T, cfg *config.Config, content string, want ...string) []int64 {
	t.Helper()
	var pipe io.Reader = strings.NewReader(content)
	if len(content) < 4096 {
		pipe = iotest.OneByteReader(pipe)
	}
	fromFile, err := readFrom(t, cfg, nil, writeFile(t, content))
	if err != nil {
		t.Fatal(err)
	}
	fromPipe, err := readFrom(t, cfg, pipe)
	if err != nil {
		t.Fatal("from a pipe:", err)
	}
	for way, rows := range map[string][]string{"from a file": fromFile.rows, "from a pipe": fromPipe.rows, "through a batch": fromFile.sent} {
		if diff := cmp.Diff(want, rows); diff != "" {
			t.Errorf("%s (-want +got):\n%s", way, diff)
		}
	}
	if diff := cmp.Diff(fromFile.lines, fromPipe.lines); diff != "" {
		t.Errorf("lines differ (-file +pipe):\n%s", diff)
	}
	expectSameInPieces(t, cfg, content, 1, 50)
	return fromFile.lines
}

func expectError(t *testing.T, cfg *config.Config, content string, parts ...string) {
	t.Helper()
	_, fromFile := readFrom(t, cfg, nil, writeFile(t, content))
	_, fromPipe := readFrom(t, cfg, strings.NewReader(content))
	for _, err := range []error{fromFile, fromPipe} {
		expectText(t, fmt.Sprint(err), parts...)
	}
	expectSameInPieces(t, cfg, content, 1, 50)
}

func expectText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in: %s", part, text)
		}
	}
}

// packed passes content through a compressor.
func packed(t testing.TB, content string, compressor func(io.Writer) io.WriteCloser) string {
	t.Helper()
	var buffer bytes.Buffer
	w := compressor(&buffer)
	if _, err := io.WriteString(w, content); err != nil {
		t.Fatal(err)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return buffer.String()
}
