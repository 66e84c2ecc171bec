// Package export writes surfaces to files, in the format that the file's extension names.
package export

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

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
		if !slices.Contains(job.keys, options.Key) {
			return fmt.Errorf("layer %q has no key %q; it has %s", job.layer.Name, options.Key, listKeys(job.keys))
		}
		job.keys = []string{options.Key}
	}
	format, _ := options.format()
	if options.toStdout() {
		return format.write(ctx, options.Stdout, job)
	}
	return writeFile(options.Path, func(w io.Writer) error { return format.write(ctx, w, job) })
}

// surfaces returns one surface per key, for a format that needs from one to limit of them.
func (j *job) surfaces(limit int) ([]*snapshot.Surface, error) {
	switch {
	case len(j.keys) == 0:
		return nil, fmt.Errorf("layer %q has %w", j.layer.Name, snapshot.ErrNoData)
	case len(j.keys) > limit:
		return nil, fmt.Errorf("layer %q has %s; pick one with --key", j.layer.Name, listKeys(j.keys))
	}
	surfaces := make([]*snapshot.Surface, len(j.keys))
	for i, key := range j.keys {
		var err error
		if surfaces[i], err = j.atlas.Surface(j.layer.Name, key); err != nil {
			return nil, err
		}
	}
	return surfaces, nil
}

func listKeys(keys []string) string {
	const shown = 10
	switch {
	case len(keys) == 0:
		return "no keys"
	case len(keys) > shown:
		return fmt.Sprintf("%d keys, such as %q", len(keys), keys[:shown])
	}
	return fmt.Sprintf("the keys %q", keys)
}
