package export

import (
	"cmp"
	"context"
	"fmt"
	"image"
	"maps"
	"math"
	"slices"

	"github.com/driftmap/driftmap/pkg/snapshot"
	"github.com/driftmap/driftmap/pkg/space"
)

// blockSide is the side, in nodes, of the blocks in which a large view is worked through.
const blockSide = 256

// view is the plane or line of a surface that a picture, a GeoTIFF or contours show.
type view struct {
	surface *snapshot.Surface
	grid    *space.Space
	// window has one pixel per node. On a map it may be far too large to read at once.
	window snapshot.Window
}

// view cuts the axes beyond the first two that are free. Of a map it takes --bbox, or else the part
// that holds a share of the data.
func (j *job) view(ctx context.Context, surface *snapshot.Surface, share float64) (*view, error) {
	v := &view{surface: surface, grid: surface.Space(), window: snapshot.Window{X: -1, Y: -1, Height: 1}}
	if v.grid.IsMap() {
		box, err := j.mapBox(ctx, surface, share)
		v.window = snapshot.Window{Y: 1, Origin: box.Origin, Width: box.Size[0], Height: box.Size[1]}
		return v, err
	}
	cuts, err := j.cuts(j.layer)
	for index, axis := range j.layer.Axes {
		switch coordinate, cut := cuts[index]; {
		case cut:
			v.window.Origin[index] = v.cell(index, coordinate)
		case v.window.X < 0:
			v.window.X, v.window.Width = index, axis.Cells
		case v.window.Y < 0:
			v.window.Y, v.window.Height = index, axis.Cells
		default:
			v.window.Origin[index] = axis.Cells / 2
		}
	}
	return v, err
}

func (j *job) mapBox(ctx context.Context, surface *snapshot.Surface, share float64) (space.Box, error) {
	if j.BBox == nil {
		return surface.Extent(ctx, share)
	}
	v := view{grid: surface.Space()}
	west, south, east, north := v.cell(0, j.BBox[0]), v.cell(1, j.BBox[1]), v.cell(0, j.BBox[2]), v.cell(1, j.BBox[3])
	cells := v.grid.Axis(0).Cells
	if j.BBox[0] > j.BBox[2] {
		east += cells
	}
	return space.Box{Origin: space.Node{west, north}, Size: space.Node{min(east-west+1, cells), south - north + 1, 1, 1}}, nil
}

// cell returns the index of the cell that holds a coordinate, or of the nearest.
func (v *view) cell(index int, coordinate float64) int {
	axis := v.grid.Axis(index)
	position := v.grid.Position(index, min(max(coordinate, axis.Min), axis.Max))
	return min(max(int(math.Floor(position+0.5)), 0), axis.Cells-1)
}

func (v *view) isRegression() bool { return len(v.surface.Layer().Values) > 0 }

func (v *view) crossesAntimeridian() bool {
	return v.grid.IsMap() && v.window.Origin[0]+v.window.Width > v.grid.Axis(0).Cells
}

// cutAxes describes where the axes that are not shown were cut, such as "z = 1.5".
func (v *view) cutAxes() []string {
	var cuts []string
	for axis := range v.grid.Dims() {
		if axis != v.window.X && axis != v.window.Y {
			cuts = append(cuts, fmt.Sprintf("%s = %.6g", v.grid.Axis(axis).Field, v.grid.Coordinate(axis, float64(v.window.Origin[axis]))))
		}
	}
	return cuts
}

// read returns the nodes of a rectangle, which is relative to the window and may leave it.
func (v *view) read(ctx context.Context, column string, part image.Rectangle) ([]float64, error) {
	window := v.window
	window.Origin[window.X] += part.Min.X
	window.Origin[window.Y] += part.Min.Y
	window.Width, window.Height = part.Dx(), part.Dy()
	raster, err := v.surface.Raster(ctx, column, window)
	if err != nil {
		return nil, err
	}
	return raster.Values, nil
}

func (v *view) blockCounts() image.Point {
	return image.Pt(v.window.Width+blockSide-1, v.window.Height+blockSide-1).Div(blockSide)
}

// blocks lists, row by row, the window's blocks that have data within margin nodes of them.
func (v *view) blocks(margin int) []image.Point {
	found := map[image.Point]bool{}
	mark := func(nodes image.Rectangle) {
		nodes = nodes.Inset(-margin).Intersect(image.Rect(0, 0, v.window.Width, v.window.Height))
		for y := nodes.Min.Y / blockSide; !nodes.Empty() && y*blockSide < nodes.Max.Y; y++ {
			for x := nodes.Min.X / blockSide; x*blockSide < nodes.Max.X; x++ {
				found[image.Pt(x, y)] = true
			}
		}
	}
	if v.grid.IsMap() {
		world := v.grid.Axis(0).Cells
		for row := range v.surface.Rows() {
			nodes := image.Rect(0, 0, len(row.Columns[0]), 1).
				Add(image.Pt(row.Start[0]-v.window.Origin[0], row.Start[1]-v.window.Origin[1]))
			for _, turn := range []int{-world, 0, world} {
				mark(nodes.Add(image.Pt(turn, 0)))
			}
		}
	} else {
		mark(image.Rect(0, 0, v.window.Width, v.window.Height))
	}
	return slices.SortedFunc(maps.Keys(found), func(a, b image.Point) int { return cmp.Or(a.Y-b.Y, a.X-b.X) })
}

// column is the column to draw or contour.
func (j *job) column() string { return cmp.Or(j.Column, j.layer.Columns()[0]) }
