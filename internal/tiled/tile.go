package tiled

import (
	"fmt"
	"math"

	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/space"
)

// Tile is the state of an estimator on one tile, for one key. It is for one goroutine.
type Tile struct {
	model  *Model
	layout layout
	// local is the pointwise constraints, and low and high its bounds.
	local     *constraint.Local
	low, high []float64
	// raised is set if some lower bound is positive.
	raised bool
	// surface is set if every step projects the whole tile.
	surface constraint.Set
	// planes are padded; each recursion says what they hold.
	planes [][]float64
	State
}

// State is all that a tile stores beside its planes. Fields that its recursion does not use are 0.
type State struct {
	// Reference is the unit of the planes: the time at which an observation weighs 1, or the
	// Fade.Exponent of a step density.
	Reference int64
	// Newest is the latest event time, the Fade.Exponent of the last step that reached a step
	// density, or the number of steps taken by a tile that takes them all.
	Newest int64
	// Weight is that of the observations whose home the tile is, in the unit of the planes; or
	// Σ ρ_j from Steps.From on, in a tile that takes every step.
	Weight float64
	// Averaging is set once a step density has passed Steps.From.
	Averaging bool
	// Pending holds the rows of a step that was not finished when they came.
	Pending []float64
}

// TileBytes is the memory that a full tile takes.
func (m *Model) TileBytes() int64 {
	const bookkeeping = 640
	return int64(m.newLayout(m.Space.Tile(space.TileID{})).length)*int64(m.PlaneCount())*8 + bookkeeping
}

// PlaneCount is the number of planes in a tile's state, and in what Read returns.
func (m *Model) PlaneCount() int {
	if m.Steps != nil && m.Steps.Cesaro {
		return 1 + m.Values + max(1, m.Values)
	}
	return 1 + m.Values
}

func (m *Model) blankTile(id space.TileID) *Tile {
	t := &Tile{model: m, layout: m.newLayout(m.Space.Tile(id)), planes: make([][]float64, m.PlaneCount())}
	for i := range t.planes {
		t.planes[i] = make([]float64, t.layout.length)
	}
	if m.Steps != nil || m.Values > 0 {
		t.local = m.Feasible.Local(t.layout.box)
		t.low, t.high = t.local.Bounds()
		t.raised = anyPositive(t.low)
	}
	if m.Steps != nil && m.Coupled() {
		t.surface = m.Surface()
	}
	return t
}

// NewTile returns a tile that has seen nothing.
func (m *Model) NewTile(id space.TileID) (*Tile, error) {
	t := m.blankTile(id)
	if m.Steps == nil {
		t.Newest = math.MinInt64
		return t, nil
	}
	return t, t.setInitial()
}

// RestoreTile is the inverse of State and StoredPlanes.
func (m *Model) RestoreTile(id space.TileID, state State, stored []float64) (*Tile, error) {
	if !m.Space.HasTile(id) || len(stored) != m.Space.Tile(id).Len()*m.PlaneCount() || !m.ValidRows(state.Pending, true) {
		return nil, fmt.Errorf("tile %v does not fit the layer", id)
	}
	t := m.blankTile(id)
	t.State = state
	for i, plane := range t.planes {
		t.layout.expand(plane, stored[i*t.layout.box.Len():])
	}
	return t, nil
}

// StoredPlanes returns the planes of the tile's state, one after another, reusing buffer.
func (t *Tile) StoredPlanes(buffer []float64) []float64 {
	nodes := t.layout.box.Len()
	buffer = grown(buffer, nodes*len(t.planes))
	for i, plane := range t.planes {
		t.layout.compact(buffer[i*nodes:], plane)
	}
	return buffer
}

// Apply adds rows to the tile. For a step estimator they are in order, and now is the key's clock
// after them; rows of the unfinished step wait in the tile. An error leaves the tile unusable.
func (t *Tile) Apply(b *Brush, rows []float64, now Clock) error {
	m := t.model
	if m.Steps == nil {
		t.addDecaying(b, rows)
		return nil
	}
	if len(t.Pending) > 0 {
		t.Pending = append(t.Pending, rows...)
		rows = t.Pending
	}
	finished := len(rows)
	for finished > 0 && m.stepOf(rows[finished-m.rowLen:]).number >= now.Step {
		finished -= m.rowLen
	}
	var err error
	switch {
	case t.TakesEveryStep():
		err = t.stepAllNodes(b, rows[:finished], now)
	case m.Values == 0:
		t.stepDensity(b, rows[:finished], now)
	default:
		err = t.stepRegression(b, rows[:finished])
	}
	const spareWords = 1024
	if t.Pending = append(t.Pending[:0], rows[finished:]...); cap(t.Pending) > 2*len(t.Pending)+spareWords {
		t.Pending = append([]float64(nil), t.Pending...)
	}
	return err
}

// Read returns the tile's estimate as PlaneCount planes, one after another, reusing buffer. A
// regression has its values, then any Cesàro averages, then its support, and zeros where that is 0;
// a step density has itself and any Cesàro average.
//
// An estimator that forgets by time is as of Newest. Its density is the sum Σ wᵢ K_θ, which
// HomeWeight helps to divide, and constraints that one tile cannot decide are not applied.
func (t *Tile) Read(b *Brush, buffer []float64, now Clock) ([]float64, error) {
	m := t.model
	buffer = grown(buffer, t.layout.box.Len()*len(t.planes))
	if m.Steps == nil {
		return buffer, t.readDecaying(b, buffer)
	}
	if err := t.Apply(b, nil, now); err != nil {
		return nil, err
	}
	switch {
	case m.Values > 0:
		t.readRegression(buffer, now)
	case t.TakesEveryStep():
		t.readAllNodes(buffer, now)
	default:
		t.readDensity(buffer, now)
	}
	return buffer, nil
}

// project replaces a node's values by the nearest that the pointwise constraints allow.
func (t *Tile) project(node int, y []float64) error {
	if t.model.NodeSet != nil {
		return t.model.NodeSet.Project(y, nil)
	}
	return t.local.Project(node, y)
}

// bounds returns the bounds of a density at a node.
func (t *Tile) bounds(node int) (low, high float64) {
	if len(t.low) == 1 {
		node = 0
	}
	return t.low[node], t.high[node]
}

// estimates returns the planes that hold z, of a step estimator.
func (t *Tile) estimates() [][]float64 {
	if t.model.Values == 0 {
		return t.planes[:1]
	}
	return t.planes[1 : 1+t.model.Values]
}

// setInitial sets z⁰ to the projection of Steps.Initial.
func (t *Tile) setInitial() error {
	estimates, steps := t.estimates(), t.model.Steps
	if t.surface != nil {
		z := make([]float64, t.layout.box.Len())
		for i := range z {
			z[i] = steps.initial(0)
		}
		err := t.surface.Project(z, t.model.NodeWeights)
		t.layout.expand(estimates[0], z)
		return err
	}
	y, uniform := make([]float64, len(estimates)), len(t.low) == len(estimates)
	for node := range t.layout.box.Len() {
		if node == 0 || !uniform {
			for v := range y {
				y[v] = steps.initial(v)
			}
			if err := t.project(node, y); err != nil {
				return err
			}
		}
		width := t.layout.box.Size[0]
		for v, plane := range estimates {
			plane[node/width*t.layout.strides[1]+node%width] = y[v]
		}
	}
	return nil
}

// negligible is the size below which a rescaled node becomes 0, before it can slow down as a denormal.
const negligible = 1e-280
