// Package space describes where a surface lives: a grid of one to four axes, or the world in Web
// Mercator. It numbers nodes and tiles, and tells which of them a point reaches.
//
// Along an axis a location has a coordinate, in the user's unit, and a position, in cells. Node i is
// at position i, so the axis runs from −½ to cells − ½. Wherever nodes are laid out in a slice, the
// first axis varies fastest.
package space

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// MaxAxes is the largest number of axes in a space.
const MaxAxes = 4

const maxCells = 1 << 30

// Boundary says what happens at the edges of an axis. The empty value means Open.
type Boundary string

// The boundaries of an axis.
const (
	Open       Boundary = "open"        // mass beyond an edge falls off the grid
	Reflect    Boundary = "reflect"     // both edges fold mass back, and refuse points beyond them
	ReflectMin Boundary = "reflect-min" // only the lower edge reflects
	ReflectMax Boundary = "reflect-max" // only the upper edge reflects
	Wrap       Boundary = "wrap"        // the axis is a circle
)

func (b Boundary) reflectsMin() bool { return b == Reflect || b == ReflectMin }
func (b Boundary) reflectsMax() bool { return b == Reflect || b == ReflectMax }

// Axis is one dimension of a grid. Its nodes are the centres of Cells equal cells from Min to Max.
type Axis struct {
	Field    string   `json:"field"`
	Min      float64  `json:"min"`
	Max      float64  `json:"max"`
	Cells    int      `json:"cells"`
	Boundary Boundary `json:"boundary"`
}

// CellSize is the distance between neighbouring nodes.
func (a Axis) CellSize() float64 { return (a.Max - a.Min) / float64(a.Cells) }

func (a Axis) check() error {
	switch {
	case !(a.Min < a.Max) || math.IsInf(a.Max-a.Min, 0):
		return fmt.Errorf("min (%v) must be below max (%v), and both finite", a.Min, a.Max)
	case a.Cells < 1 || a.Cells > maxCells:
		return fmt.Errorf("cells must be from 1 to %d, not %d", maxCells, a.Cells)
	case !slices.Contains([]Boundary{Open, Reflect, ReflectMin, ReflectMax, Wrap}, a.Boundary):
		return fmt.Errorf("unknown boundary %q", a.Boundary)
	}
	return nil
}

// Space is a grid or a map, cut into tiles. It is immutable and safe for concurrent use.
type Space struct {
	axes  []Axis
	tile  [MaxAxes]int
	isMap bool
	zoom  int
}

// NewGrid returns the grid spanned by axes. tile gives a tile's size in cells along each axis; nil
// makes the whole grid one tile. The tile size never changes an estimate.
func NewGrid(axes []Axis, tile []int) (*Space, error) {
	if len(axes) < 1 || len(axes) > MaxAxes {
		return nil, fmt.Errorf("a grid has 1 to %d axes, not %d", MaxAxes, len(axes))
	}
	if tile != nil && len(tile) != len(axes) {
		return nil, fmt.Errorf("tile has %d sizes for %d axes", len(tile), len(axes))
	}
	s := &Space{axes: slices.Clone(axes), tile: [MaxAxes]int{1, 1, 1, 1}}
	for i := range s.axes {
		axis := &s.axes[i]
		if axis.Boundary == "" {
			axis.Boundary = Open
		}
		if err := axis.check(); err != nil {
			return nil, fmt.Errorf("axis %q: %w", axis.Field, err)
		}
		s.tile[i] = axis.Cells
		if tile != nil {
			if tile[i] < 1 {
				return nil, errors.New("a tile is at least one cell wide")
			}
			s.tile[i] = min(tile[i], axis.Cells)
		}
	}
	return s, nil
}

// Dims is the number of axes; a map has two.
func (s *Space) Dims() int { return len(s.axes) }

// Axis returns axis i. A map's axes are "lon", eastwards, and "lat", southwards; use Coordinate and
// Position for the latter, whose nodes are not evenly spaced in degrees.
func (s *Space) Axis(i int) Axis { return s.axes[i] }

// Coordinate converts a position along an axis to the user's unit. Node i is at position i.
func (s *Space) Coordinate(axis int, position float64) float64 {
	a := &s.axes[axis]
	if s.isMap && axis == 1 {
		return latitudeAt((position + 0.5) / float64(a.Cells))
	}
	return a.Min + (position+0.5)*(a.Max-a.Min)/float64(a.Cells)
}

// Position is the inverse of Coordinate. It neither wraps nor checks the coordinate.
func (s *Space) Position(axis int, coordinate float64) float64 {
	a := &s.axes[axis]
	if s.isMap && axis == 1 {
		southing, _ := mercator(coordinate)
		return southing*float64(a.Cells) - 0.5
	}
	return (coordinate-a.Min)/(a.Max-a.Min)*float64(a.Cells) - 0.5
}

// CellVolume is the volume of the cell around a node: the product of the cell sizes on a grid, and
// the ground area in km² on a map.
func (s *Space) CellVolume(node Node) float64 {
	if s.isMap {
		side := PixelSize(s.zoom) * math.Cos(s.Coordinate(1, float64(node[1]))*math.Pi/180)
		return side * side
	}
	volume := 1.0
	for _, axis := range s.axes {
		volume *= axis.CellSize()
	}
	return volume
}
