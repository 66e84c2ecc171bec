package work

import (
	"fmt"

	"github.com/driftmap/driftmap/internal/local"
	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

// A Run is driftmap at work in memory: a pipeline, and a subscriber to it.
type Run struct {
	*local.Pipeline
	atlas *snapshot.Atlas
	fed   int64
}

// Start returns an empty run, which the caller must close.
func (w Work) Start(threads int) (*Run, error) {
	cfg, err := w.Config()
	if err != nil {
		return nil, err
	}
	pipeline, err := local.New(cfg, threads)
	if err != nil {
		return nil, err
	}
	return &Run{Pipeline: pipeline, atlas: snapshot.NewAtlas()}, nil
}

// Feed returns once the observations have gone through the router and into the tiles, and fails if any
// was rejected.
func (r *Run) Feed(blocks []*observe.Block) error {
	for _, block := range blocks {
		if err := r.Add(block); err != nil {
			return err
		}
		r.fed += int64(block.Len)
	}
	if counts := r.Counts()["surface"]; counts.Accepted != r.fed {
		return fmt.Errorf("%d of %d observations were accepted; rejected: %v", counts.Accepted, r.fed, counts.Rejected)
	}
	return r.Flush()
}

// Read publishes the tiles that changed, and reads the whole surface as a subscriber does.
func (r *Run) Read(dst []float64) error {
	if err := r.Snapshots(r.atlas.Apply); err != nil {
		return err
	}
	return ReadAtlas(r.atlas, dst)
}

// ReadAtlas fills dst with the surface of an atlas' only layer.
func ReadAtlas(atlas *snapshot.Atlas, dst []float64) error {
	surface, err := atlas.Surface("", "")
	if err != nil {
		return err
	}
	return surface.Read("", surface.Space().Whole(), dst)
}
