// Package export writes surfaces to files, in the format that the file's extension names.
package export

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

// Options say what to write, and where.
type Options struct {
	// Layer may be empty if there is only one.
	Layer string
	// Path is the file to write. If it is empty or "-", CSV goes to Stdout.
	Path   string
	Stdout io.Writer
	// Key, unless it is empty, picks one key.
	Key string
}

// AddFlags registers the flags that fit and export share.
func (o *Options) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&o.Layer, "layer", "", "the layer to write (optional with one layer)")
	flags.StringVarP(&o.Path, "output", "o", "", "write to this `FILE` instead of standard output")
	flags.StringVar(&o.Key, "key", "", "write only this key")
}

// Check reports what Write would refuse whatever the data, so that a command can fail before its work.
func (o *Options) Check(layer *config.Layer) error {
	if o.Key != "" && layer.Key == "" {
		return fmt.Errorf("--key: layer %q has no key", layer.Name)
	}
	if extension := strings.ToLower(filepath.Ext(o.Path)); extension != "" && extension != ".csv" {
		return fmt.Errorf("cannot write %q: the extension must be .csv", o.Path)
	}
	return nil
}

// job is one export, resolved against an atlas.
type job struct {
	Options
	atlas *snapshot.Atlas
	layer *config.Layer
	keys  []string
}

// Write writes a layer of the atlas. A file appears whole or not at all.
func Write(ctx context.Context, atlas *snapshot.Atlas, options Options) error {
	info, err := atlas.Layer(options.Layer)
	if err != nil {
		return err
	}
	if err := options.Check(info.Layer); err != nil {
		return err
	}
	job := &job{Options: options, atlas: atlas, layer: info.Layer, keys: atlas.Keys(options.Layer)}
	if options.Key != "" {
		job.keys = []string{options.Key}
	}
	if options.Path == "" || options.Path == "-" {
		return writeCSV(ctx, options.Stdout, job)
	}
	return writeFile(options.Path, func(w io.Writer) error { return writeCSV(ctx, w, job) })
}
