package snapshot

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/space"
)

const (
	// A key is left out once its newest tile is keyHalfLives behind the layer's clock, and a tile
	// once it is tileHalfLives behind. What a visible key has lost is thus under 2⁻⁴⁰ of it.
	keyHalfLives  = 40
	tileHalfLives = 80

	// These bound the work that a description can cause a subscriber.
	maxPartitions  = 1 << 16
	maxGridNodes   = 1 << 31
	maxRaisedTiles = 1 << 22
)

// model is a layer's description, compiled. It is safe for concurrent use.
type model struct {
	codec.Description
	space   *space.Space
	columns []string
	planes  []string
	// feasible holds the constraints that the reader applies, and is nil if there are none.
	feasible *constraint.Feasible
	// raised lists, sorted, the tiles where a lower bound lifts the density even with no data.
	raised    []space.TileID
	cutBounds sync.Map // space.TileID to *bounds, for the tiles that a region's edge crosses
}

// bounds are a tile's lower and upper bounds: one number each, or one per node.
type bounds struct{ lo, hi []float64 }

func newModel(description codec.Description) (*model, error) {
	m := &model{Description: description}
	layer := &m.Layer
	var err error
	if m.space, err = layer.Space(); err != nil {
		return nil, err
	}
	if err := m.checkSize(); err != nil {
		return nil, err
	}
	m.columns = layer.Columns()
	m.planes = m.columns
	if layer.Step != nil {
		return m, nil
	}
	feasible, err := constraint.Compile(layer.Constraints, m.space, len(layer.Values))
	if err != nil {
		return nil, err
	}
	if feasible.Coupled() || m.isDensity() && !feasible.Free() {
		m.feasible = feasible
	}
	if m.isDensity() {
		m.planes = []string{"sum"}
		err = m.findRaised()
	}
	return m, err
}

func (m *model) checkSize() error {
	if m.Partitions < 0 || m.Partitions > maxPartitions || m.Layer.HalfLife < 0 || m.Layer.HalfLife > 0 && m.Layer.Step != nil {
		return errors.New("impossible partitions or half-life")
	}
	if len(m.Layer.Bandwidth) != m.space.Dims() {
		return fmt.Errorf("%d bandwidths for %d axes", len(m.Layer.Bandwidth), m.space.Dims())
	}
	nodes := 1.0
	for _, axis := range m.Layer.Axes {
		nodes *= float64(axis.Cells)
	}
	if nodes > maxGridNodes {
		return fmt.Errorf("a grid of %.0f nodes is too large", nodes)
	}
	return nil
}

func (m *model) findRaised() error {
	if m.feasible == nil || m.feasible.Coupled() {
		return nil
	}
	raised := map[space.TileID]bool{}
	for _, box := range m.feasible.Raised() {
		for id := range m.space.Tiles(box) {
			if raised[id] = true; len(raised) > maxRaisedTiles {
				return fmt.Errorf("lower bounds above 0 cover more than %d tiles", maxRaisedTiles)
			}
		}
	}
	m.raised = slices.SortedFunc(maps.Keys(raised), compareTiles)
	return nil
}

func (m *model) isDensity() bool { return len(m.Layer.Values) == 0 }

// hasRate reports whether the last column is a rate.
func (m *model) hasRate() bool { return m.isDensity() && m.Layer.HalfLife > 0 }

// halfLivesBetween is 0 in a layer that does not forget by time.
func (m *model) halfLivesBetween(earlier, later int64) float64 {
	if m.Layer.HalfLife == 0 || earlier >= later {
		return 0
	}
	// The difference may overflow an int64, but not a uint64.
	return float64(uint64(later-earlier)) / float64(m.Layer.HalfLife)
}

// check refuses a tile that does not have the shape that the description promises.
func (m *model) check(tile *codec.Tile) error {
	if !m.space.HasTile(tile.ID) {
		return tileError(tile.TileName, errors.New("it lies outside the layer"))
	}
	nodes := m.space.Tile(tile.ID).Len()
	if !slices.EqualFunc(tile.Planes, m.planes, func(plane codec.Plane, name string) bool {
		return plane.Name == name && len(plane.Values) == nodes
	}) {
		return tileError(tile.TileName, fmt.Errorf("want the planes %q of %d nodes each", m.planes, nodes))
	}
	return nil
}

func (m *model) bounds(id space.TileID) *bounds {
	if cached, ok := m.cutBounds.Load(id); ok {
		return cached.(*bounds)
	}
	b := &bounds{}
	b.lo, b.hi = m.feasible.Local(m.space.Tile(id)).Bounds()
	if len(b.lo) > 1 || len(b.hi) > 1 {
		m.cutBounds.Store(id, b)
	}
	return b
}

// clamp projects values, which are those of the tile's nodes from offset on.
func (b *bounds) clamp(values []float64, offset int) {
	lo, hi := b.lo[0], b.hi[0]
	for i, value := range values {
		if len(b.lo) > 1 {
			lo = b.lo[offset+i]
		}
		if len(b.hi) > 1 {
			hi = b.hi[offset+i]
		}
		values[i] = min(max(value, lo), hi)
	}
}

// zeroPlanes returns planes that suit any tile.
func (m *model) zeroPlanes() []codec.Plane {
	zeros := make([]float64, m.space.Tile(space.TileID{}).Len())
	return slices.Repeat([]codec.Plane{{Values: zeros}}, len(m.planes))
}
