package snapshot

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/space"
)

// Surface is the estimate of one layer for one key at one moment. It is immutable, and safe for
// concurrent use.
type Surface struct {
	model    *model
	key      string
	clock    int64
	revision uint64
	steps    int64
	weight   float64
	// patches are in tile order. Elsewhere a density is 0, and a regression has no value.
	patches []patch
	ranges  sync.Map // column index to [2]float64, filled by Range
}

// patch is one tile's part of a surface. Ageing is a factor applied while reading, so that surfaces
// share their planes with the atlas and with each other.
type patch struct {
	id     space.TileID
	box    space.Box
	planes []codec.Plane // nil where there are only bounds
	// scale turns a half_life layer's "sum" plane into a density, or ages its "support" plane.
	scale  float64
	bounds func() *bounds // nil if there are none left to apply
}

// Layer returns the layer's settings, which are shared and must not be changed.
func (s *Surface) Layer() *config.Layer { return &s.model.Layer }

// Space returns the grid or map on which the surface lives.
func (s *Surface) Space() *space.Space { return s.model.space }

// Key is the key whose estimate this is.
func (s *Surface) Key() string { return s.key }

// Columns names the numbers at each node: density and rate, or a regression's values and support,
// with any Cesàro averages in between.
func (s *Surface) Columns() []string { return slices.Clone(s.model.columns) }

// Clock is the event time that the surface is as of, or the zero time if the input has none.
func (s *Surface) Clock() time.Time { return clockTime(s.clock) }

// Steps is the number of steps that a step layer has taken for the key, and otherwise 0.
func (s *Surface) Steps() int64 { return s.steps }

// Weight is W = Σ wᵢ, the aged weight of the key's observations. It is 0 in a step layer.
func (s *Surface) Weight() float64 { return s.weight }

// Revision is the layer's [LayerInfo.Revision] when the surface was taken.
func (s *Surface) Revision() uint64 { return s.revision }

// assemble ages tiles, which are in order, and applies the constraints that no worker has.
func (s *Surface) assemble(tiles []*codec.Tile) error {
	m := s.model
	s.patches = make([]patch, 0, len(tiles))
	for _, tile := range tiles {
		// Tiles that came before the description have not been checked.
		if err := m.check(tile); err != nil {
			return err
		}
		age := m.halfLivesBetween(tile.Clock, s.clock)
		if age > tileHalfLives {
			continue
		}
		decay := math.Exp2(-age)
		s.patches = append(s.patches, patch{id: tile.ID, box: m.space.Tile(tile.ID), planes: tile.Planes, scale: decay})
		if m.Layer.Step != nil {
			s.steps = max(s.steps, tile.Clock)
		} else {
			s.weight += decay * tile.Weight
		}
	}
	if m.isDensity() && m.Layer.Step == nil {
		s.normalise()
	}
	switch {
	case m.feasible == nil:
	case m.feasible.Coupled():
		return s.projectWhole()
	default:
		s.bound()
	}
	return nil
}

// normalise divides S by W. With no weight there is no density, rather than 0/0.
func (s *Surface) normalise() {
	for i := range s.patches {
		p := &s.patches[i]
		if s.weight > 0 {
			p.scale = min(p.scale/s.weight, math.MaxFloat64)
		} else {
			p.scale = 0
		}
	}
}

// bound gives every patch its bounds, and adds the tiles that bounds alone lift above 0.
func (s *Surface) bound() {
	m, held := s.model, s.patches
	for _, id := range m.raised {
		if _, found := slices.BinarySearchFunc(held, id, comparePatch); !found {
			s.patches = append(s.patches, patch{id: id, box: m.space.Tile(id)})
		}
	}
	slices.SortFunc(s.patches, func(a, b patch) int { return compareTiles(a.id, b.id) })
	for i := range s.patches {
		id := s.patches[i].id
		s.patches[i].bounds = sync.OnceValue(func() *bounds { return m.bounds(id) })
	}
}

// projectWhole applies constraints that couple nodes, and cuts the result into patches again.
func (s *Surface) projectWhole() error {
	m, whole := s.model, s.model.space.Whole()
	planes := make([][]float64, len(m.planes))
	for i := range planes {
		planes[i] = make([]float64, whole.Len())
		s.read(i, whole, planes[i])
	}
	estimate := planes[0]
	var weights []float64
	if !m.isDensity() {
		weights = planes[1] // the support, which is S(x) up to a constant
		for i, weight := range weights {
			if weight == 0 {
				estimate[i] = 0
			}
		}
	}
	if err := m.feasible.Surface().Project(estimate, weights); err != nil {
		return fmt.Errorf("applying the constraints of layer %q, key %q: %w", m.Layer.Name, s.key, err)
	}
	s.patches = nil
	for id := range m.space.Tiles(whole) {
		p := patch{id: id, box: m.space.Tile(id), scale: 1}
		for _, plane := range planes {
			values := make([]float64, 0, p.box.Len())
			for _, start := range rowStarts(p.box) {
				values = append(values, plane[whole.Index(start):][:p.box.Size[0]]...)
			}
			p.planes = append(p.planes, codec.Plane{Values: values})
		}
		s.patches = append(s.patches, p)
	}
	return nil
}

func comparePatch(p patch, id space.TileID) int { return compareTiles(p.id, id) }

// patchAt returns nil where the surface is blank.
func (s *Surface) patchAt(id space.TileID) *patch {
	if i, found := slices.BinarySearchFunc(s.patches, id, comparePatch); found {
		return &s.patches[i]
	}
	return nil
}

// column resolves a column's name.
func (s *Surface) column(name string) (int, error) {
	if name == "" {
		return 0, nil
	}
	if i := slices.Index(s.model.columns, name); i >= 0 {
		return i, nil
	}
	return 0, badQuery("layer %q has no column %q, only %q", s.model.Layer.Name, name, s.model.columns)
}
