// Package tiled is the one implementation of the estimators, a tile at a time. pkg/estimators and the
// pipeline both run on it. It has no I/O, clock or goroutine.
//
// An observation becomes a row of numbers (see Model.Row), which is handed to every tile that its
// kernel reaches. No tile needs another's state.
package tiled

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/driftmap/driftmap/internal/simd"
	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/estimators/kernel"
	"github.com/driftmap/driftmap/pkg/space"
)

// tie widens every comparison with a kernel's edge, in cells, so that a node that lies exactly on
// the edge is inside however its position was rounded.
const tie = 1e-10

// Settings define an estimator.
type Settings struct {
	Space  *space.Space
	Kernel kernel.Kernel
	// Bandwidth is θ for each axis; on a map, in km.
	Bandwidth []float64
	// Values is the length of a regression's y, and 0 for a density.
	Values   int
	Feasible *constraint.Feasible
	// NodeSet, if set, replaces Feasible at each node of a regression, and SurfaceSet for the whole
	// grid. NodeWeights is the h(x) of a projection of the whole grid; nil weighs nodes equally.
	NodeSet, SurfaceSet constraint.Set
	NodeWeights         []float64

	// HalfLife is 0 for an estimator that never forgets, and is not used with Steps.
	HalfLife time.Duration
	Steps    *Steps
}

// Model is Settings with what follows from them. It is safe for concurrent use if its Steps and
// sets are.
type Model struct {
	Settings

	dims int
	// perSigma is one over the kernel's deviation, and reach its radius, in cells before any spread.
	perSigma, reach [space.MaxAxes]float64
	cells, tileSize space.Node
	perTile         [space.MaxAxes]float64
	// peak is K_θ(0).
	peak float64
	// minShrink is the factor at which the first bandwidth is down to one cell.
	minShrink float64
	// tail is the index of the first word after a row's values.
	tail, rowLen int
	unit         *simd.Unit
	// clippable is set if the unit can turn rows into stamps, one each.
	clippable bool
	grid      simd.Frame
}

// NewModel checks the settings.
func NewModel(s Settings) (*Model, error) {
	m := &Model{
		Settings: s, dims: s.Space.Dims(), unit: simd.Best(),
		cells: s.Space.Whole().Size, tileSize: s.Space.TileSize(),
	}
	if len(s.Bandwidth) != m.dims {
		return nil, fmt.Errorf("%d bandwidths for %d axes", len(s.Bandwidth), m.dims)
	}
	m.peak = s.Kernel.At(make([]float64, m.dims))
	for axis := range m.dims {
		if err := m.measureAxis(axis); err != nil {
			return nil, fmt.Errorf("axis %q: %w", s.Space.Axis(axis).Field, err)
		}
	}
	if !(m.peak > 1e-100 && m.peak < 1e100) {
		return nil, fmt.Errorf("the kernel's peak is %v; rescale the axes to bring it within 1e±100", m.peak)
	}
	m.clippable = m.dims <= 2
	for axis := range m.dims {
		m.clippable = m.clippable && min(float64(m.tileSize[axis]), 2*m.reach[axis]*m.maxStretch()+2) <= simd.MaxSide
	}
	m.tail = wordPositions + m.dims + s.Values
	m.rowLen = m.tail + decayWords
	if s.Steps != nil {
		m.rowLen = m.tail + stepWords
		if m.Coupled() && !m.OneTile() {
			return nil, errors.New("constraints that couple nodes need the whole grid in one tile")
		}
	}
	m.grid = m.newLayout(s.Space.Tile(space.TileID{})).frame
	return m, nil
}

func (m *Model) measureAxis(i int) error {
	axis, bandwidth := m.Space.Axis(i), m.Bandwidth[i]
	cell := axis.CellSize()
	if m.Space.IsMap() {
		cell = space.PixelSize(m.Space.Zoom())
	}
	sigma := bandwidth / cell
	m.perSigma[i], m.reach[i] = 1/sigma, sigma*m.Kernel.Reach(m.dims)
	m.perTile[i] = 1 / float64(m.tileSize[i])
	m.peak /= bandwidth
	m.minShrink = min(1, max(m.minShrink, 1/sigma))
	switch {
	case !(sigma >= 1-1e-9):
		return fmt.Errorf("a bandwidth of %v is under one cell (%v), and would alias", bandwidth, cell)
	case !(m.reach[i] > 0 && m.reach[i] < 1<<32):
		return fmt.Errorf("the kernel reaches %v cells", m.reach[i])
	case !m.Space.IsMap() && axis.Boundary != space.Open && m.reach[i] > float64(axis.Cells)*(1+1e-9):
		return fmt.Errorf("the kernel reaches further than the length of this %s axis", axis.Boundary)
	}
	return nil
}

// OneTile reports whether the whole space is one tile.
func (m *Model) OneTile() bool { return m.tileSize == m.cells }

// Coupled reports whether the constraints tie nodes to each other.
func (m *Model) Coupled() bool { return m.SurfaceSet != nil || m.Feasible.Coupled() }

// Surface returns the projection of the whole grid, for one goroutine.
func (m *Model) Surface() constraint.Set {
	if m.SurfaceSet != nil {
		return m.SurfaceSet
	}
	return m.Feasible.Surface()
}

// Background lists the tiles of a step density that are not zero even where nothing is observed.
func (m *Model) Background() []space.TileID {
	if m.Steps == nil || m.Values > 0 {
		return nil
	}
	boxes := m.Feasible.Raised()
	if m.Coupled() || m.Steps.initial(0) > 0 {
		boxes = []space.Box{m.Space.Whole()}
	}
	var ids []space.TileID
	seen := map[space.TileID]bool{}
	for _, box := range boxes {
		for id := range m.Space.Tiles(box) {
			if !seen[id] {
				seen[id], ids = true, append(ids, id)
			}
		}
	}
	return ids
}

// maxStretch bounds the spread of a row.
func (m *Model) maxStretch() float64 {
	if m.Space.IsMap() {
		return 11.6 // 1/cos(space.MaxLatitude), rounded up
	}
	return 1
}

// MaxCopies bounds the number of tiles that one observation reaches.
func (m *Model) MaxCopies() int {
	stretch, copies := m.maxStretch(), 1.0
	for axis, count := range m.Space.TileCounts() {
		copies *= min(float64(count), math.Floor(2*m.reach[axis]*stretch*m.perTile[axis])+3)
	}
	return int(min(copies, math.MaxInt32))
}
