// Package stage holds the pipeline's two stages, the Router and the tile Owner, as deterministic
// state machines. They do no I/O and read no clock; each is for one goroutine.
package stage

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/driftmap/driftmap/internal/tiled"
	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/estimators/kernel"
	"github.com/driftmap/driftmap/pkg/space"
)

// Errors that stop a stage.
var (
	ErrCorrupt      = errors.New("damaged data")
	ErrNewerFormat  = errors.New("written in a newer format; upgrade driftmap")
	ErrGap          = errors.New("the tile log has a gap")
	ErrUnknownLayer = errors.New("a layer that is not in the configuration")
	ErrSettings     = errors.New("a layer's settings have changed")
)

// forgetAfter is how many half-lives behind its layer's clock a tile is forgotten. Readers show a
// key for half as long, so whatever a visible key has lost is below 2⁻⁴⁰ of its newest observation.
const forgetAfter = 80

// Plan is a configuration, compiled. It is immutable and shared by all stages.
type Plan struct {
	partitions int
	layers     []*layer
	// A round is sealed at sealBytes, which is checked after every chunk records.
	sealBytes, chunk int
}

type layer struct {
	config.Layer
	model       *tiled.Model
	fingerprint uint64
	// routerCounts and ownerCounts say which stage numbers the observations of a step layer.
	routerCounts, ownerCounts bool
	background                []space.TileID
	tileBytes                 int64
	planeNames                []string
}

// NewPlan compiles a validated configuration.
func NewPlan(cfg *config.Config) (*Plan, error) {
	if cfg.Partitions < 1 {
		return nil, fmt.Errorf("%d partitions", cfg.Partitions)
	}
	p := &Plan{partitions: cfg.Partitions, sealBytes: sealBytes}
	for _, settings := range cfg.Layers {
		l, err := compileLayer(settings)
		if err == nil {
			l.fingerprint, err = fingerprint(cfg, &settings)
		}
		if err != nil {
			return nil, fmt.Errorf("layer %q: %w", settings.Name, err)
		}
		p.layers = append(p.layers, l)
	}
	p.chunk = max(1, min(maxChunk, sealBytes/max(1, p.bytesPerRecord())))
	return p, nil
}

func compileLayer(settings config.Layer) (*layer, error) {
	grid, err := settings.Space()
	if err != nil {
		return nil, err
	}
	k, known := kernel.ByName(settings.Kernel)
	if !known {
		return nil, fmt.Errorf("unknown kernel %q", settings.Kernel)
	}
	feasible, err := constraint.Compile(settings.Constraints, grid, len(settings.Values))
	if err != nil {
		return nil, err
	}
	model, err := tiled.NewModel(tiled.Settings{
		Space: grid, Kernel: k, Bandwidth: settings.Bandwidth, Values: len(settings.Values),
		Feasible: feasible, HalfLife: settings.HalfLife, Steps: steps(settings.Step),
	})
	if err != nil {
		return nil, err
	}
	l := &layer{Layer: settings, model: model, tileBytes: model.TileBytes(), planeNames: settings.Columns()}
	switch {
	case l.Step != nil:
		l.routerCounts, l.ownerCounts, l.background = !model.OneTile(), model.OneTile(), model.Background()
	case len(l.Values) == 0:
		l.planeNames = []string{"sum"}
	}
	return l, nil
}

func steps(s *config.Step) *tiled.Steps {
	if s == nil {
		return nil
	}
	steps := &tiled.Steps{
		Rate: tiled.PowerLaw(s.Scale, s.Power, s.Floor), Constant: s.Power == 0 || s.Floor >= s.Scale,
		Initial: s.Initial, Cesaro: s.Cesaro, From: s.CesaroFrom,
	}
	if s.ShrinkPower != 0 {
		steps.Shrink = tiled.PowerLaw(1, s.ShrinkPower, s.ShrinkFloor)
	}
	return steps
}

// fingerprint hashes the settings that shape a layer's state. Stored state depends on every byte of
// it: a setting added later must leave it unchanged while it has its default.
func fingerprint(cfg *config.Config, l *config.Layer) (uint64, error) {
	text := fmt.Appendf(nil, "%d %q %v %q %q %q %v %d",
		cfg.Partitions, l.Key, l.Tile, l.Values, l.Weight, l.Kernel, l.Bandwidth, int64(l.HalfLife))
	if l.HalfLife > 0 {
		text = fmt.Appendf(text, " time %q %q", cfg.Input.Time, cfg.Input.Timezone.String())
	}
	if m := l.Map; m != nil {
		text = fmt.Appendf(text, " map %q %q %q %d %t", m.Lon, m.Lat, m.Point, m.Zoom, m.SkipZero)
	}
	for _, a := range l.Axes {
		text = fmt.Appendf(text, " axis %q %v %v %d %q", a.Field, a.Min, a.Max, a.Cells, a.Boundary)
	}
	if s := l.Step; s != nil {
		text = fmt.Appendf(text, " step %v %v %v %v %v %d %v %t %d",
			s.Scale, s.Power, s.Floor, s.ShrinkPower, s.ShrinkFloor, s.Batch, s.Initial, s.Cesaro, s.CesaroFrom)
	}
	// The constraints of a half_life density are the readers' alone, and may change freely.
	if l.Step != nil || len(l.Values) > 0 {
		constraints, err := json.Marshal(l.Constraints)
		if err != nil {
			return 0, fmt.Errorf("constraints: %w", err)
		}
		text = append(text, constraints...)
	}
	return xxhash.Sum64(text), nil
}

// find returns the index of the layer that stored data names.
func (p *Plan) find(name string, fingerprint uint64) (int, error) {
	for i, l := range p.layers {
		if l.Name == name && l.fingerprint != fingerprint {
			return 0, fmt.Errorf("%w: %q", ErrSettings, name)
		} else if l.Name == name {
			return i, nil
		}
	}
	return 0, fmt.Errorf("%w: %q", ErrUnknownLayer, name)
}

// keyHash places a layer's key among partitions and checkpoint pieces.
func (l *layer) keyHash(key string) uint64 { return xxhash.Sum64String(l.Name + "\x00" + key) }

// spread mixes a tile into its key's hash. Neighbouring tiles, which tend to be busy together, get
// different remainders.
func spread(keyHash uint64, id space.TileID) uint64 {
	return keyHash>>1 + uint64(id[0]) + 3*uint64(id[1]) + 5*uint64(id[2]) + 7*uint64(id[3])
}

func (p *Plan) partitionOf(keyHash uint64, id space.TileID) int {
	return int(spread(keyHash, id) % uint64(p.partitions))
}

// OrderedLayers names the step layers of several tiles, which need an input with one partition.
func (p *Plan) OrderedLayers() []string {
	var names []string
	for _, l := range p.layers {
		if l.routerCounts {
			names = append(names, l.Name)
		}
	}
	return names
}

// Fingerprints returns, by layer name, a hash of the settings that shape the layer's state.
func (p *Plan) Fingerprints() map[string]uint64 {
	fingerprints := make(map[string]uint64, len(p.layers))
	for _, l := range p.layers {
		fingerprints[l.Name] = l.fingerprint
	}
	return fingerprints
}

// Descriptions returns what subscribers must know of each layer.
func (p *Plan) Descriptions() []codec.Description {
	descriptions := make([]codec.Description, len(p.layers))
	for i, l := range p.layers {
		descriptions[i] = codec.Description{Layer: l.Layer, Partitions: p.partitions}
	}
	return descriptions
}
