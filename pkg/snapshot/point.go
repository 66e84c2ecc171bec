package snapshot

import (
	"math"

	"github.com/driftmap/driftmap/pkg/space"
)

// At returns the value of each of [Surface.Columns] at a point: one coordinate per axis, or longitude
// and latitude. Between nodes it interpolates linearly. A regression has values where its nearest
// node has, and takes them from the surrounding nodes that do. A wrapping axis takes any coordinate.
func (s *Surface) At(point ...float64) ([]float64, error) {
	positions, err := s.positions(point)
	if err != nil {
		return nil, err
	}
	corners := space.Box{Size: space.Node{1, 1, 1, 1}}
	for axis, position := range positions {
		corners.Origin[axis], corners.Size[axis] = int(math.Floor(position)), 2
	}
	values := make([]float64, len(s.model.columns))
	for column := range values {
		var mix blend
		for _, corner := range corners.Nodes() {
			weight := 1.0
			for axis, position := range positions {
				weight *= 1 - math.Abs(position-float64(corner[axis]))
			}
			if node, ok := s.onGrid(corner); ok {
				mix.add(s.nodeValue(column, node), weight)
			}
		}
		values[column] = mix.value()
	}
	return values, nil
}

// blend is a weighted mean of the values that are not NaN. It is NaN if the heaviest value is.
type blend struct {
	sum, weight               float64
	heaviest, heaviestMissing float64
}

func (b *blend) add(value, weight float64) {
	if math.IsNaN(value) {
		b.heaviestMissing = max(b.heaviestMissing, weight)
		return
	}
	b.sum += weight * value
	b.weight += weight
	b.heaviest = max(b.heaviest, weight)
}

func (b *blend) value() float64 {
	if b.heaviestMissing > b.heaviest {
		return math.NaN()
	}
	return b.sum / b.weight
}

// positions converts a point to cells, each from −½ to cells − ½.
func (s *Surface) positions(point []float64) ([]float64, error) {
	grid := s.model.space
	if len(point) != grid.Dims() {
		return nil, badQuery("a point of layer %q has %d coordinates, not %d", s.model.Layer.Name, grid.Dims(), len(point))
	}
	positions := make([]float64, len(point))
	for i, coordinate := range point {
		axis := grid.Axis(i)
		if axis.Boundary == space.Wrap && (coordinate < axis.Min || coordinate > axis.Max) {
			coordinate = min(axis.Min+floorMod(coordinate-axis.Min, axis.Max-axis.Min), axis.Max)
		}
		if !(axis.Min <= coordinate && coordinate <= axis.Max) {
			return nil, badQuery("%q is %v, but the axis runs from %v to %v", axis.Field, point[i], axis.Min, axis.Max)
		}
		positions[i] = min(max(grid.Position(i, coordinate), -0.5), float64(axis.Cells)-0.5)
	}
	return positions, nil
}

// onGrid wraps a node's indices along wrapping axes, and reports false if it is off any other.
func (s *Surface) onGrid(node space.Node) (space.Node, bool) {
	grid := s.model.space
	for i := range grid.Dims() {
		axis := grid.Axis(i)
		if axis.Boundary == space.Wrap {
			node[i] -= floorDiv(node[i], axis.Cells) * axis.Cells
		} else if node[i] < 0 || node[i] >= axis.Cells {
			return node, false
		}
	}
	return node, true
}

func (s *Surface) nodeValue(column int, node space.Node) float64 {
	var value [1]float64
	s.readRun(s.patchAt(s.model.space.TileOf(node)), column, node, value[:])
	return value[0]
}

func (s *Surface) coordinates(node space.Node) []float64 {
	point := make([]float64, s.model.space.Dims())
	for axis := range point {
		point[axis] = s.model.space.Coordinate(axis, float64(node[axis]))
	}
	return point
}

func floorMod(x, period float64) float64 {
	if x = math.Mod(x, period); x < 0 {
		return x + period
	}
	return x
}

func floorDiv(a, b int) int {
	if a < 0 {
		a -= b - 1
	}
	return a / b
}
