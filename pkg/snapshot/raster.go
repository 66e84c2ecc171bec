package snapshot

import (
	"context"
	"math"
	"math/bits"
	"slices"

	"github.com/driftmap/driftmap/pkg/space"
)

const (
	maxRasterPixels = 1 << 24
	// maxWindowTurns bounds how often a window goes round a wrapping axis, and maxWindowIndex keeps
	// its arithmetic from overflowing.
	maxWindowTurns = 64
	maxWindowIndex = 1 << 36
	maxXYZZoom     = 30
	maxXYZSize     = 2048
)

// Raster is a picture's worth of values, row by row. NaN marks a pixel with no value.
type Raster struct {
	Width, Height int
	Values        []float64
}

// Window is a rectangle of nodes along two axes. It may go round a wrapping axis, and reach beyond
// the others, where it has no values.
type Window struct {
	// X and Y are the axes along a row and from row to row. Y is −1 for a single row.
	X, Y int
	// Origin is the first node of the first pixel. It also says where to cut the other axes.
	Origin        space.Node
	Width, Height int
	// Stride is the number of nodes along a pixel's side; 0 means 1. A pixel holds the mean of its
	// nodes, and for a regression's values the mean weighted by support.
	Stride int
	// Peak gives a pixel the highest density, rate or support of its nodes instead, so that small hot
	// spots stay visible from afar and one colour scale suits every zoom.
	Peak bool
}

// Raster returns a column's values in a window of up to 2²⁴ pixels. Rows follow the nodes' order:
// from the north on a map, and from the lowest coordinate on axes. The cost is that of the pixels
// and of the tiles held in the window, however much empty map lies between them.
func (s *Surface) Raster(ctx context.Context, column string, window Window) (*Raster, error) {
	index, err := s.column(column)
	if err != nil {
		return nil, err
	}
	if window.Stride == 0 {
		window.Stride = 1
	}
	box, err := s.windowBox(window)
	if err != nil {
		return nil, err
	}
	canvas := s.newCanvas(index, window)
	for _, turn := range s.turns(box).Nodes() {
		unwound := box
		for axis := range s.model.space.Dims() {
			unwound.Origin[axis] -= turn[axis] * s.model.space.Axis(axis).Cells
		}
		patches := s.patchesAround(unwound)
		for i := 0; i < len(patches) && ctx.Err() == nil; i++ {
			if shared, ok := intersect(unwound, patches[i].box); ok {
				canvas.paint(&patches[i], shared, unwound.Origin)
			}
		}
	}
	return canvas.finish(), ctx.Err()
}

// patchesAround returns the run of patches from a box's first tile to its last.
func (s *Surface) patchesAround(box space.Box) []patch {
	grid := s.model.space
	box, ok := intersect(box, grid.Whole())
	if !ok {
		return nil
	}
	last := box.Origin
	for axis, size := range box.Size {
		last[axis] += size - 1
	}
	from, _ := slices.BinarySearchFunc(s.patches, grid.TileOf(box.Origin), comparePatch)
	to, found := slices.BinarySearchFunc(s.patches, grid.TileOf(last), comparePatch)
	if found {
		to++
	}
	return s.patches[from:to]
}

// windowBox checks a window and returns its nodes.
func (s *Surface) windowBox(w Window) (space.Box, error) {
	grid := s.model.space
	box := space.Box{Origin: w.Origin, Size: space.Node{1, 1, 1, 1}}
	switch {
	case w.X < 0 || w.X >= grid.Dims() || w.Y < -1 || w.Y >= grid.Dims() || w.X == w.Y:
		return box, badQuery("%d and %d are not two of the %d axes", w.X, w.Y, grid.Dims())
	case w.Width < 1 || w.Height < 1 || w.Width > maxRasterPixels/w.Height || w.Y < 0 && w.Height > 1:
		return box, badQuery("a raster cannot be %d × %d; the limit is %d pixels", w.Width, w.Height, maxRasterPixels)
	case w.Stride < 1 || w.Stride > maxWindowIndex:
		return box, badQuery("a stride cannot be %d", w.Stride)
	}
	box.Size[w.X] = w.Width * w.Stride
	if w.Y >= 0 {
		box.Size[w.Y] = w.Height * w.Stride
	}
	for axis, cells := range grid.Whole().Size {
		origin, shown := box.Origin[axis], axis == w.X || axis == w.Y
		switch {
		case origin < -maxWindowIndex || origin > maxWindowIndex || !shown && (origin < 0 || origin >= cells):
			return box, badQuery("axis %d has no node %d", axis, origin)
		case shown && grid.Axis(axis).Boundary == space.Wrap && box.Size[axis] > maxWindowTurns*cells:
			return box, badQuery("the window goes round axis %d more than %d times", axis, maxWindowTurns)
		}
	}
	return box, nil
}

// turns numbers the copies of the space, along its wrapping axes, that a box touches.
func (s *Surface) turns(box space.Box) space.Box {
	turns := space.Box{Size: space.Node{1, 1, 1, 1}}
	for i := range s.model.space.Dims() {
		if axis := s.model.space.Axis(i); axis.Boundary == space.Wrap {
			turns.Origin[i] = floorDiv(box.Origin[i], axis.Cells)
			turns.Size[i] = floorDiv(box.Origin[i]+box.Size[i]-1, axis.Cells) - turns.Origin[i] + 1
		}
	}
	return turns
}

// canvas gathers nodes into the pixels of a window.
type canvas struct {
	Window
	surface *Surface
	column  int
	pixels  []float64
	// weights sums the support behind each pixel, and is nil unless a regression's values are averaged.
	weights      []float64
	run, support []float64
}

func (s *Surface) newCanvas(column int, window Window) *canvas {
	c := &canvas{
		Window: window, surface: s, column: column, pixels: make([]float64, window.Width*window.Height),
		run: make([]float64, s.model.space.TileSize()[0]),
	}
	switch {
	case !math.IsNaN(s.blank(column)):
	case window.Stride == 1:
		fill(c.pixels, math.NaN())
	default:
		c.weights, c.support = make([]float64, len(c.pixels)), make([]float64, len(c.run))
	}
	return c
}

// paint adds the nodes of box, which lies in p. origin is the window's, in the same copy of the space.
func (c *canvas) paint(p *patch, box space.Box, origin space.Node) {
	run, step := c.run[:box.Size[0]], 1
	if c.Y == 0 {
		step = c.Width
	}
	for _, start := range rowStarts(box) {
		pixel := (start[c.X] - origin[c.X]) / c.Stride
		if c.Y >= 0 {
			pixel += (start[c.Y] - origin[c.Y]) / c.Stride * c.Width
		}
		c.surface.readRun(p, c.column, start, run)
		if c.weights != nil {
			c.surface.readRun(p, len(c.surface.model.columns)-1, start, c.support[:len(run)])
		}
		if c.Stride == 1 && step == 1 {
			copy(c.pixels[pixel:], run)
			continue
		}
		for from, to := 0, c.Stride-(start[0]-origin[0])%c.Stride; from < len(run); from, to = to, to+c.Stride {
			c.gather(pixel, from, run[from:min(to, len(run))])
			pixel += step
		}
	}
}

// gather adds to a pixel the values that begin at offset in the current run.
func (c *canvas) gather(pixel, offset int, values []float64) {
	for i, value := range values {
		switch {
		case c.Stride == 1:
			c.pixels[pixel] = value
		case c.weights == nil && c.Peak:
			c.pixels[pixel] = max(c.pixels[pixel], value)
		case c.weights == nil:
			c.pixels[pixel] += value
		case !math.IsNaN(value):
			c.pixels[pixel] += c.support[offset+i] * value
			c.weights[pixel] += c.support[offset+i]
		}
	}
}

// finish turns sums into means, and blanks the pixels that are off the grid.
func (c *canvas) finish() *Raster {
	across, down := c.nodesPerPixel(c.X, c.Width), c.nodesPerPixel(c.Y, c.Height)
	for y, rows := range down {
		for x, columns := range across {
			switch pixel := y*c.Width + x; {
			case rows*columns == 0:
				c.pixels[pixel] = math.NaN()
			case c.weights != nil:
				c.pixels[pixel] /= c.weights[pixel] // 0/0 where there is no support
			case !c.Peak && c.Stride > 1:
				c.pixels[pixel] /= rows * columns
			}
		}
	}
	return &Raster{Width: c.Width, Height: c.Height, Values: c.pixels}
}

func (c *canvas) nodesPerPixel(index, pixels int) []float64 {
	if index < 0 {
		return []float64{1}
	}
	axis, counts := c.surface.model.space.Axis(index), make([]float64, pixels)
	for i := range counts {
		counts[i] = float64(c.Stride)
		if axis.Boundary != space.Wrap {
			counts[i] = spans{{0, float64(axis.Cells)}}.overlap(c.Origin[index]+i*c.Stride, c.Stride)
		}
	}
	return counts
}

// Slice returns the plane along axes x and y through the node nearest to a point, with one pixel per
// node. y is −1 for a line. A nil point means the middle of the grid.
func (s *Surface) Slice(ctx context.Context, column string, x, y int, through []float64) (*Raster, error) {
	cells := s.model.space.Whole().Size
	window := Window{X: x, Y: y, Width: 1, Height: 1}
	for axis := range cells {
		window.Origin[axis] = cells[axis] / 2
	}
	if through != nil {
		positions, err := s.positions(through)
		if err != nil {
			return nil, err
		}
		for axis, position := range positions {
			window.Origin[axis] = min(int(position+0.5), cells[axis]-1)
		}
	}
	for axis := range cells {
		switch axis {
		case x:
			window.Origin[axis], window.Width = 0, cells[axis]
		case y:
			window.Origin[axis], window.Height = 0, cells[axis]
		}
	}
	return s.Raster(ctx, column, window)
}

// XYZ returns the standard web map tile z/x/y of a map, with its first row at the north. size is its
// side in pixels, a power of two. x may be in any copy of the world. Pixels larger than the map's own
// are gathered as by [Window.Peak], and smaller ones are interpolated as by [Surface.At], from nodes
// in the neighbouring tiles too, so there are no seams.
func (s *Surface) XYZ(ctx context.Context, column string, z, x, y, size int) (*Raster, error) {
	switch {
	case !s.model.space.IsMap():
		return nil, badQuery("layer %q is not a map", s.model.Layer.Name)
	case z < 0 || z > maxXYZZoom || y < 0 || y >= 1<<z:
		return nil, badQuery("there is no tile %d/%d/%d", z, x, y)
	case size < 1 || size > maxXYZSize || bits.OnesCount(uint(size)) != 1:
		return nil, badQuery("a tile's size is a power of two up to %d, not %d", maxXYZSize, size)
	}
	x &= 1<<z - 1
	nodes, pixels := s.model.space.Axis(0).Cells, size<<z
	if pixels > nodes {
		return s.magnify(ctx, column, x*size, y*size, size, float64(nodes)/float64(pixels))
	}
	stride := nodes / pixels
	return s.Raster(ctx, column, Window{
		Y: 1, Origin: space.Node{x * size * stride, y * size * stride}, Width: size, Height: size, Stride: stride, Peak: true,
	})
}

// magnify interpolates size × size pixels from (left, top) on, each of them pitch < 1 nodes wide.
func (s *Surface) magnify(ctx context.Context, column string, left, top, size int, pitch float64) (*Raster, error) {
	position := func(pixel int) float64 { return (float64(pixel)+0.5)*pitch - 0.5 }
	origin, side := space.Node{int(math.Floor(position(left))), int(math.Floor(position(top)))}, int(float64(size)*pitch)+3
	nodes, err := s.Raster(ctx, column, Window{Y: 1, Origin: origin, Width: side, Height: side})
	if err != nil {
		return nil, err
	}
	raster := &Raster{Width: size, Height: size, Values: make([]float64, 0, size*size)}
	for y := range size {
		row, down := math.Modf(position(top+y) - float64(origin[1]))
		for x := range size {
			first, across := math.Modf(position(left+x) - float64(origin[0]))
			corner := nodes.Values[int(row)*side+int(first):]
			var mix blend
			mix.add(corner[0], (1-across)*(1-down))
			mix.add(corner[1], across*(1-down))
			mix.add(corner[side], (1-across)*down)
			mix.add(corner[side+1], across*down)
			raster.Values = append(raster.Values, mix.value())
		}
	}
	return raster, nil
}
