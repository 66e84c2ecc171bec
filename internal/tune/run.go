package tune

import (
	"context"
	"fmt"
	"io"

	"github.com/schollz/progressbar/v3"

	"github.com/driftmap/driftmap/internal/files"
	"github.com/driftmap/driftmap/pkg/config"
)

// A Job tunes one layer on some files.
type Job struct {
	Options
	Paths []string
	// Rows limits the sample; 0 means DefaultRows.
	Rows           int
	Stdin          io.Reader
	Stdout, Stderr io.Writer
}

// Run prints the result to Stdout, and progress and rejections to Stderr.
func (j Job) Run(ctx context.Context, cfg *config.Config, layer *config.Layer) error {
	sample, err := j.read(ctx, cfg, layer)
	if err != nil {
		return err
	}
	bar := progressbar.NewOptions(-1, progressbar.OptionSetWriter(j.Stderr), progressbar.OptionSetVisibility(files.IsTerminal(j.Stderr)),
		progressbar.OptionSetDescription("replaying"), progressbar.OptionShowCount(), progressbar.OptionClearOnFinish())
	// A terminal that cannot be drawn on is no reason to stop.
	j.OnReplay = func() { _ = bar.Add(1) }
	result, err := sample.Tune(ctx, j.Options)
	_ = bar.Finish()
	if err != nil {
		return err
	}
	return result.Write(j.Stdout)
}

func (j Job) read(ctx context.Context, cfg *config.Config, layer *config.Layer) (*Sample, error) {
	if j.Rows == 0 {
		j.Rows = DefaultRows(layer.Dims())
	}
	sample, err := NewSample(layer, j.Rows)
	if err != nil {
		return nil, err
	}
	// Without its half-life, the layer can be read from a file that has no times.
	alone := *cfg
	alone.Layers = []config.Layer{*layer}
	alone.Layers[0].HalfLife = 0
	summary := files.NewSummary(&alone)
	err = files.ReadBlocks(ctx, &alone, j.Paths, files.Options{
		Stdin: j.Stdin, Progress: j.Stderr, Layer: layer.Name, Summary: summary,
		Note: func(note string) { fmt.Fprintln(j.Stderr, "note:", note) },
	}, func(block *files.Block) error {
		sample.Add(block.Block)
		return nil
	})
	if err != nil {
		return nil, err
	}
	summary.Print(j.Stderr)
	return sample, summary.Check(layer.Name, false)
}
