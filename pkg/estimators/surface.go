package estimators

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/driftmap/driftmap/internal/tiled"
	"github.com/driftmap/driftmap/pkg/space"
)

// ErrRejected is wrapped by the error for an observation that cannot be used. The estimator is then
// as it was before the call.
var ErrRejected = errors.New("observation rejected")

// maxMagnitude bounds weights and values, so that no sum of their products can overflow.
const maxMagnitude = 1e100

// Observation is a point X, with one coordinate per axis (on a map, longitude and latitude), and
// for a regression the values Y seen there.
type Observation struct {
	X, Y []float64
}

// Estimate is an estimate at the nodes of a box. Every slice has one number per node, in the order
// of Box.Nodes.
type Estimate struct {
	Box space.Box
	// Values holds the density, or one slice for each value of a regression, with NaN where there is
	// no support.
	Values [][]float64
	// Cesaro holds the averages of Values, if Steps asked for them.
	Cesaro [][]float64
	// Support is how many observations' worth stands behind each node of a regression.
	Support []float64
}

// surface is the tiles of one estimator.
type surface struct {
	model   *tiled.Model
	tiles   map[space.TileID]*tiled.Tile
	reacher *tiled.Reacher
	brush   tiled.Brush
	planes  []float64
}

func newSurface(m *tiled.Model) surface {
	return surface{model: m, tiles: map[space.TileID]*tiled.Tile{}, reacher: m.NewReacher()}
}

func (s *surface) startRow(row []float64, o Observation) error {
	m := s.model
	if len(o.X) != m.Space.Dims() || len(o.Y) != m.Values {
		return fmt.Errorf("%w: it has %d coordinates and %d values, not %d and %d",
			ErrRejected, len(o.X), len(o.Y), m.Space.Dims(), m.Values)
	}
	for _, y := range o.Y {
		if !(math.Abs(y) <= maxMagnitude) {
			return fmt.Errorf("%w: a value of %v", ErrRejected, y)
		}
	}
	if !m.Row(row, o.X, o.Y) {
		return fmt.Errorf("%w: the point %v is out of range", ErrRejected, slices.Clone(o.X))
	}
	return nil
}

func (s *surface) tile(id space.TileID) (t *tiled.Tile, err error) {
	if t = s.tiles[id]; t != nil {
		return t, nil
	}
	if t, err = s.model.NewTile(id); err == nil {
		s.tiles[id] = t
	}
	return t, err
}

// read assembles the tiles' planes in a box. lastFactor scales each tile's last plane.
func (s *surface) read(box space.Box, now tiled.Clock, lastFactor func(*tiled.Tile) float64) ([][]float64, error) {
	if err := s.checkBox(box); err != nil {
		return nil, err
	}
	planes := make([][]float64, s.model.PlaneCount())
	for i := range planes {
		planes[i] = make([]float64, box.Len())
	}
	for id := range s.model.Space.Tiles(box) {
		t := s.tiles[id]
		if t == nil {
			continue
		}
		var err error
		if s.planes, err = t.Read(&s.brush, s.planes, now); err != nil {
			return nil, err
		}
		nodes, factor := s.model.Space.Tile(id), lastFactor(t)
		last := s.planes[len(s.planes)-nodes.Len():]
		for i := range last {
			last[i] *= factor
		}
		for i, plane := range planes {
			copyOverlap(plane, box, s.planes[i*nodes.Len():], nodes)
		}
	}
	return planes, nil
}

func (s *surface) checkBox(box space.Box) error {
	for axis, cells := range s.model.Space.Whole().Size {
		if box.Origin[axis] < 0 || box.Size[axis] < 1 || box.Size[axis] > cells-box.Origin[axis] {
			return fmt.Errorf("the box %v is not within the space (its Size is 1 beyond the last axis)", box)
		}
	}
	if !fits(box.Size) {
		return fmt.Errorf("the box %v has too many nodes; read it in parts", box)
	}
	return nil
}

func copyOverlap(dst []float64, to space.Box, src []float64, from space.Box) {
	var rows space.Box
	for axis := range rows.Size {
		rows.Origin[axis] = max(to.Origin[axis], from.Origin[axis])
		rows.Size[axis] = min(to.Origin[axis]+to.Size[axis], from.Origin[axis]+from.Size[axis]) - rows.Origin[axis]
	}
	width := rows.Size[0]
	rows.Size[0] = 1
	for _, start := range rows.Nodes() {
		copy(dst[to.Index(start):][:width], src[from.Index(start):])
	}
}

// estimate names the planes that tiled.Tile.Read gives.
func (s *surface) estimate(box space.Box, planes [][]float64) *Estimate {
	e, values := &Estimate{Box: box}, max(1, s.model.Values)
	if s.model.Values > 0 {
		planes, e.Support = planes[:len(planes)-1], planes[len(planes)-1]
	}
	for node, support := range e.Support {
		for i := 0; support == 0 && i < len(planes); i++ {
			planes[i][node] = math.NaN()
		}
	}
	if e.Values = planes[:values:values]; len(planes) > values {
		e.Cesaro = planes[values:]
	}
	return e
}
