// Package fit estimates surfaces from files, with the workers' own estimators and no broker.
package fit

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/driftmap/driftmap/internal/export"
	"github.com/driftmap/driftmap/internal/files"
	"github.com/driftmap/driftmap/internal/local"
	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

// Options say what to read and what to write.
type Options struct {
	Paths []string
	Stdin io.Reader
	// Export.Layer names the layer to fit.
	Export export.Options
	// Report is a file for the counts of every layer. Without it, the other layers are not computed.
	Report string
	// Strict makes any rejection a failure.
	Strict  bool
	Threads int
	// Stderr gets the summary, warnings and, on a terminal, a progress bar.
	Stderr io.Writer
}

// Check reports what Run would refuse whatever the files hold.
func (o *Options) Check(cfg *config.Config) error {
	layer, err := cfg.Layer(o.Export.Layer)
	if err != nil {
		return err
	}
	if err := files.CheckTimeless(cfg, layer); err != nil {
		return err
	}
	if o.Threads < 1 {
		return fmt.Errorf("--threads is at least 1, not %d", o.Threads)
	}
	for _, output := range []string{o.Export.Path, o.Report} {
		if slices.ContainsFunc(o.Paths, func(input string) bool { return sameFile(input, output) }) {
			return fmt.Errorf("%s is an input, and would be overwritten", output)
		}
	}
	return o.Export.Check(layer)
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && infoA.Mode().IsRegular() && os.SameFile(infoA, infoB)
}

// Run fits the files and writes the surface. If too little was accepted, it writes the report and
// the summary but no surface.
func Run(ctx context.Context, cfg *config.Config, options Options) error {
	layer, err := cfg.Layer(options.Export.Layer)
	if err != nil {
		return err
	}
	options.Export.Layer = layer.Name
	needed := *cfg
	needed.Layers = slices.DeleteFunc(slices.Clone(cfg.Layers), func(l config.Layer) bool {
		return l.Name != layer.Name && (options.Report == "" || files.CheckTimeless(cfg, &l) != nil)
	})
	pipeline, err := local.New(&needed, options.Threads)
	if err != nil {
		return err
	}
	defer pipeline.Close()

	summary := files.NewSummary(&needed)
	reading := files.Options{
		Stdin: options.Stdin, Progress: options.Stderr, Layer: layer.Name, Summary: summary, Threads: options.Threads,
		Note: func(note string) { fmt.Fprintln(options.Stderr, "note:", note) },
	}
	if err := files.ReadBlocks(ctx, &needed, options.Paths, reading, func(b *files.Block) error { return pipeline.Add(b.Block) }); err != nil {
		return err
	}
	summary.Print(options.Stderr)
	printOutside(options.Stderr, layer, pipeline.Counts()[layer.Name])
	if err := writeReport(options.Report, pipeline.Counts()); err != nil {
		return err
	}
	if err := summary.Check(layer.Name, options.Strict); err != nil {
		return err
	}
	atlas, err := assemble(pipeline, layer.Name)
	if err != nil {
		return err
	}
	return export.Write(ctx, atlas, options.Export)
}

func printOutside(w io.Writer, layer *config.Layer, counts codec.Counts) {
	if counts.Outside == 0 {
		return
	}
	prefix, advice := "", ""
	if 2*counts.Outside > counts.Accepted {
		prefix, advice = "warning: ", "; check min and max of its axes"
	}
	fmt.Fprintf(w, "%slayer %s: %d of the accepted (%.3g%%) lie beyond an open edge, where their mass falls off the grid%s\n",
		prefix, layer.Name, counts.Outside, 100*float64(counts.Outside)/float64(counts.Accepted), advice)
}

func writeReport(path string, counts map[string]codec.Counts) error {
	if path == "" {
		return nil
	}
	text, err := json.MarshalIndent(struct {
		Layers map[string]codec.Counts `json:"layers"`
	}{counts}, "", "  ")
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(text, '\n'), 0o666)
}

// assemble fails rather than give a surface with holes in it.
func assemble(pipeline *local.Pipeline, layer string) (*snapshot.Atlas, error) {
	atlas := snapshot.NewAtlas()
	var dropped int64
	err := pipeline.Snapshots(func(message codec.Snapshot) error {
		if message.Progress != nil {
			dropped += message.Progress.Layers[layer].Dropped
		}
		return atlas.Apply(message)
	})
	if err == nil && dropped > 0 {
		err = fmt.Errorf("layer %s had no memory for the tiles of %d observations: raise its max_memory, or its bandwidth", layer, dropped)
	}
	return atlas, err
}
