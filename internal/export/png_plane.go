package export

import (
	"context"
	"fmt"
	"image"
	"image/color"
	"math"
	"slices"

	"golang.org/x/image/draw"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	vgdraw "gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/driftmap/driftmap/internal/colour"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

const (
	// planeSide is the longer side of a picture, and maxAspect how much shorter the other may be.
	planeSide = 640
	maxAspect = 2.5

	legendGap, legendBar = 16, 14
)

var (
	// A map's density rises out of a dark ground. A regression needs one that is none of its colours.
	darkGround  = color.NRGBA{16, 14, 28, 255}
	lightGround = color.NRGBA{238, 238, 238, 255}
)

func (j *job) drawPlane(ctx context.Context) (*vgimg.Canvas, error) {
	surfaces, err := j.surfaces(1)
	if err != nil {
		return nil, err
	}
	v, err := j.pictureView(ctx, surfaces[0])
	if err != nil {
		return nil, err
	}
	nodes, scale, err := v.paint(ctx, j.column(), j.logScale())
	if err != nil {
		return nil, err
	}
	p := newPlot(v.title(true))
	v.labelAxes(p)
	if err := v.addCoast(p); err != nil {
		return nil, err
	}

	legend := newPlot("")
	legend.HideX()
	legend.Y.Min, legend.Y.Max, legend.Y.Label.Text = 0, 1, columnLabel(j.layer, j.column())
	legend.Y.Tick.Marker = plot.ConstantTicks(ticks(scale, scale.Position, formatNumber))
	return drawWithLegend(p, legend, nodes, v.size()), nil
}

// pictureView shows all of a map's data, unless a few strays would shrink the rest by much.
func (j *job) pictureView(ctx context.Context, surface *snapshot.Surface) (*view, error) {
	all, err := j.view(ctx, surface, 1)
	if err != nil || !all.grid.IsMap() || j.BBox != nil {
		return all, err
	}
	most, err := j.view(ctx, surface, pictureShare)
	if err != nil {
		return nil, err
	}
	if room := 2 * max(most.window.Width, most.window.Height); max(all.window.Width, all.window.Height) <= room {
		all.frame(1.05)
		return all, nil
	}
	most.frame(1.4)
	return most, nil
}

// frame enlarges a map's view by a factor, and to a shape that suits a page.
func (v *view) frame(margin float64) {
	const minSide = 32
	w, world := &v.window, v.grid.Axis(0).Cells
	width, height := max(margin*float64(w.Width), minSide), max(margin*float64(w.Height), minSide)
	width, height = max(width, height), max(height, width/maxAspect)
	w.Origin[0], w.Width = widen(w.Origin[0], w.Width, min(int(width), world))
	if w.Width == world && w.Height > world/2 {
		w.Origin[0] = 0 // the whole world looks best the usual way round
	}
	w.Origin[1], w.Height = widen(w.Origin[1], w.Height, min(int(height), world))
	w.Origin[1] = min(max(w.Origin[1], 0), world-w.Height)
}

func widen(origin, size, to int) (int, int) { return origin - (to-size)/2, to }

// size keeps a map's pixels square, and a grid's cells as far as the page allows.
func (v *view) size() vg.Point {
	aspect := float64(v.window.Width) / float64(v.window.Height)
	if !v.grid.IsMap() {
		aspect = min(max(aspect, 1/maxAspect), maxAspect)
	}
	return vg.Point{X: vg.Length(max(planeSide*min(aspect, 1), 1)), Y: vg.Length(max(planeSide/max(aspect, 1), 1))}
}

// paint colours the view, with no more pixels than the page has room for.
func (v *view) paint(ctx context.Context, column string, log bool) (*image.RGBA, colour.Scale, error) {
	window := v.window
	window.Stride, window.Peak = (max(window.Width, window.Height)-1)/(planeSide*pixelsPerPoint)+1, true
	window.Width, window.Height = (window.Width-1)/window.Stride+1, (window.Height-1)/window.Stride+1
	raster, err := v.surface.Raster(ctx, column, window)
	if err != nil {
		return nil, colour.Scale{}, err
	}
	var supports []float64
	if v.isRegression() && column != "support" {
		support, err := v.surface.Raster(ctx, "support", window)
		if err != nil {
			return nil, colour.Scale{}, err
		}
		supports = support.Values
	}
	values := solidRange(raster.Values, supports)
	if values == emptyRange {
		return nil, colour.Scale{}, fmt.Errorf("layer %q has %w to draw", v.surface.Layer().Name, snapshot.ErrNoData)
	}
	scale := colour.Auto(values.lo, values.hi, log)

	nodes := image.NewRGBA(image.Rect(0, 0, window.Width, window.Height))
	for i, value := range raster.Values {
		x, y := i%window.Width, i/window.Width
		shade := scale.Colour(value)
		switch {
		case supports != nil:
			shade = over(lightGround, shade, colour.Fade(supports[i]))
		case v.grid.IsMap():
			shade = over(darkGround, shade, min(10*scale.Position(value), 1))
		}
		if !v.grid.IsMap() {
			y = window.Height - 1 - y
		}
		nodes.SetRGBA(x, y, color.RGBA(shade)) // opaque, so the two models agree
	}
	return nodes, scale, nil
}

// solidRange leaves out the values with thin support, unless there are no others.
func solidRange(values, supports []float64) valueRange {
	anySolid := slices.ContainsFunc(supports, func(support float64) bool { return support >= thinSupport })
	found := emptyRange
	for i, value := range values {
		if !anySolid || supports[i] >= thinSupport {
			found.include(value)
		}
	}
	return found
}

func over(ground, shade color.NRGBA, opacity float64) color.NRGBA {
	if shade.A == 0 {
		return ground
	}
	mix := func(under, top uint8) uint8 {
		return uint8(float64(under) + opacity*(float64(top)-float64(under)) + 0.5)
	}
	return color.NRGBA{mix(ground.R, shade.R), mix(ground.G, shade.G), mix(ground.B, shade.B), 255}
}

func (v *view) labelAxes(p *plot.Plot) {
	x, y := v.grid.Axis(v.window.X), v.grid.Axis(v.window.Y)
	if !v.grid.IsMap() {
		p.X.Min, p.X.Max, p.X.Label.Text = x.Min, x.Max, label(x.Field)
		p.Y.Min, p.Y.Max, p.Y.Label.Text = y.Min, y.Max, label(y.Field)
		return
	}
	// The plot is in positions, negated to put north at the top.
	left, top := float64(v.window.Origin[0])-0.5, float64(v.window.Origin[1])-0.5
	right, bottom := left+float64(v.window.Width), top+float64(v.window.Height)
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = left, right, -bottom, -top
	p.X.Tick.Marker = plot.ConstantTicks(degreeTicks(v.grid.Coordinate(0, left), v.grid.Coordinate(0, right), "W", "E",
		func(lon float64) float64 { return v.grid.Position(0, lon) }))
	p.Y.Tick.Marker = plot.ConstantTicks(degreeTicks(v.grid.Coordinate(1, bottom), v.grid.Coordinate(1, top), "S", "N",
		func(lat float64) float64 { return -v.grid.Position(1, lat) }))
}

func degreeTicks(lo, hi float64, negative, positive string, place func(float64) float64) []plot.Tick {
	// Counting wide views in thirds gives steps of 30° and 60°, which stay round beyond 180°.
	unit := 1.0
	if hi-lo > 120 {
		unit = 3
	}
	return ticks(colour.Scale{Min: lo / unit, Max: hi / unit}, func(n float64) float64 { return place(n * unit) }, func(n float64) string {
		degrees := math.Round(math.Remainder(n*unit, 360)*1e9) / 1e9
		text := formatNumber(math.Abs(degrees)) + "°"
		switch {
		case degrees == 0 || math.Abs(degrees) == 180:
			return text
		case degrees < 0:
			return text + negative
		}
		return text + positive
	})
}

func gradient() *image.RGBA {
	const shades = 256
	bar := image.NewRGBA(image.Rect(0, 0, 1, shades))
	for y := range shades {
		bar.Set(0, y, colour.At(1-float64(y)/(shades-1)))
	}
	return bar
}

// drawOver fills a plot's data area with an image, and draws the plot on top.
func drawOver(page *vgimg.Canvas, area vgdraw.Canvas, p *plot.Plot, ground *image.RGBA) {
	data, pixels := p.DataCanvas(area), page.Image()
	at := func(point vg.Point) image.Point {
		return image.Pt(int(point.X*pixelsPerPoint+0.5), pixels.Bounds().Dy()-int(point.Y*pixelsPerPoint+0.5))
	}
	draw.ApproxBiLinear.Scale(pixels, image.Rectangle{at(data.Min), at(data.Max)}.Canon(), ground, ground.Rect, draw.Src, nil)
	p.Draw(area)
}

// drawWithLegend makes a page on which p's data area has the given size, with the legend to its right.
func drawWithLegend(p, legend *plot.Plot, nodes *image.RGBA, size vg.Point) *vgimg.Canvas {
	const minHeight = 160 // of the legend
	surround := func(p *plot.Plot) vg.Point {
		trial := vgdraw.Canvas{Rectangle: vg.Rectangle{Max: vg.Point{X: planeSide, Y: planeSide}}}
		return trial.Size().Sub(p.DataCanvas(trial).Size())
	}
	plotSize := size.Add(surround(p))
	legendWidth := legendGap + legendBar + surround(legend).X
	indent := max(p.Title.TextStyle.Width(p.Title.Text)-plotSize.X, 0) / 2
	extra := max(minHeight-size.Y, 0)

	page, area := newPage(plotSize.X+legendWidth+2*indent, plotSize.Y+extra)
	plotArea := vgdraw.Crop(area, indent, -legendWidth-indent, extra, 0)
	drawOver(page, plotArea, p, nodes)
	data := p.DataCanvas(plotArea)
	area.Min, area.Max = vg.Point{X: plotArea.Max.X + legendGap, Y: data.Min.Y - extra}, vg.Point{X: plotArea.Max.X + legendWidth, Y: data.Max.Y}
	drawOver(page, area, legend, gradient())
	return page
}
