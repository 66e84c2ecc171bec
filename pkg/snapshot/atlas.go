package snapshot

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
)

// Atlas holds the newest state of every tile of a pipeline. It is safe for concurrent use.
type Atlas struct {
	// together keeps Surface out while several messages go in as one. It is taken before mu.
	together sync.RWMutex

	mu       sync.Mutex
	layers   map[string]*layerState
	progress map[int]*codec.Progress
	revision uint64
	changed  chan struct{} // nil while nobody waits
}

// LayerInfo describes a layer and how far it has come.
type LayerInfo struct {
	// Layer holds the layer's settings. It is shared and must not be changed.
	Layer *config.Layer
	// Clock is the newest event time that the layer has accepted, or the zero time.
	Clock time.Time
	// Tiles is the number of tiles held, over all keys.
	Tiles  int
	Counts codec.Counts
	// Revision rises whenever one of the layer's surfaces may have changed.
	Revision uint64
}

// NewAtlas returns an empty atlas.
func NewAtlas() *Atlas {
	return &Atlas{layers: map[string]*layerState{}, progress: map[int]*codec.Progress{}}
}

// Apply takes in one message, and keeps no reference to its planes. Messages may come in any order
// and any number of times: one that is older than what the atlas holds is ignored. After an error
// the atlas is as it was.
func (a *Atlas) Apply(message codec.Snapshot) error {
	switch {
	case message.Description != nil:
		return a.applyDescription(message.Description)
	case message.Tile != nil:
		return a.applyTile(message.Tile)
	case message.Progress != nil:
		a.applyProgress(message.Progress)
		return nil
	}
	return errors.New("empty snapshot message")
}

// applyTogether is Apply for messages of which no Surface may see only some.
func (a *Atlas) applyTogether(messages []codec.Snapshot, skip func(error)) {
	a.together.Lock()
	defer a.together.Unlock()
	for _, message := range messages {
		if err := a.Apply(message); err != nil {
			skip(err)
		}
	}
}

func (a *Atlas) applyDescription(description *codec.Description) error {
	described, err := newModel(*description)
	if err != nil {
		return fmt.Errorf("description of layer %q: %w", description.Layer.Name, err)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	layer := a.layer(description.Layer.Name)
	if layer.model == nil || !reflect.DeepEqual(layer.model.Description, described.Description) {
		layer.model = described
		layer.revision = a.notify()
	}
	return nil
}

func (a *Atlas) applyTile(message *codec.Tile) error {
	received, err := copyTile(message)
	if err != nil {
		return tileError(message.TileName, err)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	layer := a.layer(message.Layer)
	if layer.model != nil && !received.Forgotten {
		if err := layer.model.check(received); err != nil {
			return err
		}
	}
	if layer.put(received) {
		layer.revision = a.notify()
	}
	return nil
}

func (a *Atlas) applyProgress(message *codec.Progress) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if held := a.progress[message.Partition]; held != nil && held.Version > message.Version {
		return
	}
	progress := *message
	progress.Input, progress.Layers = maps.Clone(message.Input), maps.Clone(message.Layers)
	a.progress[message.Partition] = &progress
	revision := a.notify()
	for name, part := range progress.Layers {
		layer := a.layer(name)
		if layer.advance(&progress, part) {
			layer.revision = revision
		}
		layer.partition(progress.Partition).settle(name)
	}
}

func (a *Atlas) layer(name string) *layerState {
	if a.layers[name] == nil {
		a.layers[name] = newLayerState()
	}
	return a.layers[name]
}

// notify wakes those who wait on Changed, and returns the new revision.
func (a *Atlas) notify() uint64 {
	if a.changed != nil {
		close(a.changed)
		a.changed = nil
	}
	a.revision++
	return a.revision
}

// touch wakes those who wait, though nothing in the atlas has changed.
func (a *Atlas) touch() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.notify()
}

// adopt replaces the contents by those of another atlas, which nobody else may use.
func (a *Atlas) adopt(other *Atlas) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.layers, a.progress = other.layers, other.progress
	revision := a.notify()
	for _, layer := range a.layers {
		layer.revision = revision
	}
}

// Changed returns a channel that is closed at the next change. To miss none, call it before reading
// the atlas.
func (a *Atlas) Changed() <-chan struct{} {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.changed == nil {
		a.changed = make(chan struct{})
	}
	return a.changed
}

// Layers lists the layers that have been described, by name.
func (a *Atlas) Layers() []LayerInfo {
	a.mu.Lock()
	defer a.mu.Unlock()
	var infos []LayerInfo
	for _, name := range a.layerNames() {
		infos = append(infos, a.layers[name].info())
	}
	return infos
}

// Layer describes one layer. Here and in the other methods, the name may be empty if there is only one.
func (a *Atlas) Layer(name string) (LayerInfo, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	layer, err := a.described(name)
	if err != nil {
		return LayerInfo{}, err
	}
	return layer.info(), nil
}

// Keys lists, in order, the keys that have a surface. A layer without a key field has the one key ""
// once it has data. A key that has been silent for 40 half-lives is forgotten.
func (a *Atlas) Keys(layer string) []string {
	a.mu.Lock()
	defer a.mu.Unlock()
	state, err := a.described(layer)
	if err != nil {
		return nil
	}
	return state.visibleKeys()
}

// Surface returns the present estimate of a layer for a key.
//
// It costs a few operations per tile and copies no plane; while the layer stands still it returns
// the same Surface. Only a half_life layer whose constraints couple nodes costs more: one projection
// of the whole grid, which does not hold up Apply.
func (a *Atlas) Surface(layer, key string) (*Surface, error) {
	a.together.RLock()
	a.mu.Lock()
	var assemble func() (*Surface, error)
	state, err := a.described(layer)
	if err == nil {
		assemble, err = state.surface(key)
	}
	a.mu.Unlock()
	a.together.RUnlock()
	if err != nil {
		return nil, err
	}
	return assemble()
}

func (a *Atlas) layerNames() []string {
	var names []string
	for name, layer := range a.layers {
		if layer.model != nil {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

func (a *Atlas) described(name string) (*layerState, error) {
	if layer := a.layers[name]; layer != nil && layer.model != nil {
		return layer, nil
	}
	names := a.layerNames()
	switch {
	case len(names) == 0:
		return nil, fmt.Errorf("%w %q: no worker has described a layer yet", ErrUnknownLayer, name)
	case name != "":
		return nil, fmt.Errorf("%w %q: the layers are %q", ErrUnknownLayer, name, names)
	case len(names) > 1:
		return nil, fmt.Errorf("%w: name one of %q", ErrUnknownLayer, names)
	}
	return a.layers[names[0]], nil
}

const noClock = math.MinInt64

func clockTime(clock int64) time.Time {
	if clock == noClock {
		return time.Time{}
	}
	return time.Unix(0, clock).UTC()
}
