package export

import (
	"context"
	"fmt"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/driftmap/driftmap/internal/colour"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

const (
	curvesWidth, curvesHeight = 640, 380
	maxCurvePoints            = 4096
)

// curveColours is Okabe and Ito's palette, which colour-blind readers can tell apart.
var curveColours = []color.NRGBA{
	{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255},
	{230, 159, 0, 255}, {86, 180, 233, 255}, {0, 0, 0, 255}, {200, 190, 40, 255},
}

type curve struct {
	name   string
	points plotter.XYs // Y is NaN in a gap
}

// drawCurves draws one column for each of a few keys, or all the estimates of one key.
func (j *job) drawCurves(ctx context.Context) (*vgimg.Canvas, error) {
	surfaces, err := j.surfaces(len(curveColours))
	if err != nil {
		return nil, err
	}
	columns := []string{j.column()}
	if len(surfaces) == 1 && j.Column == "" {
		columns = j.layer.Columns()
		if len(j.layer.Values) > 0 || j.layer.HalfLife > 0 {
			columns = columns[:len(columns)-1] // support and rate have another unit
		}
	}
	var v *view
	var curves []curve
	for _, surface := range surfaces {
		if v, err = j.view(ctx, surface, 1); err != nil {
			return nil, err
		}
		for _, column := range columns {
			points, err := v.curve(ctx, column)
			if err != nil {
				return nil, err
			}
			name := column
			if len(surfaces) > 1 {
				name = surface.Key()
			}
			curves = append(curves, curve{name, points})
		}
	}
	p := newPlot(v.title(len(surfaces) == 1))
	if err := j.plotCurves(p, curves); err != nil {
		return nil, err
	}
	axis := v.grid.Axis(v.window.X)
	p.X.Label.Text, p.X.Min, p.X.Max = label(axis.Field), axis.Min, axis.Max
	if len(columns) == 1 {
		p.Y.Label.Text = columnLabel(j.layer, columns[0])
	}
	return drawWithKey(p, curves), nil
}

func (v *view) curve(ctx context.Context, column string) (plotter.XYs, error) {
	window := v.window
	window.Stride = (window.Width + maxCurvePoints - 1) / maxCurvePoints
	window.Width = (window.Width + window.Stride - 1) / window.Stride
	raster, err := v.surface.Raster(ctx, column, window)
	if err != nil {
		return nil, err
	}
	points := make(plotter.XYs, window.Width)
	for i, value := range raster.Values {
		points[i] = plotter.XY{X: v.grid.Coordinate(window.X, (float64(i)+0.5)*float64(window.Stride)-0.5), Y: value}
	}
	return points, nil
}

func (j *job) plotCurves(p *plot.Plot, curves []curve) error {
	values := emptyRange
	for _, c := range curves {
		for _, point := range c.points {
			values.include(point.Y)
		}
	}
	if values == emptyRange {
		return fmt.Errorf("layer %q has %w to draw", j.layer.Name, snapshot.ErrNoData)
	}
	if len(j.layer.Values) == 0 && !j.logScale() {
		values.include(0)
	}
	scale := colour.Auto(values.lo, values.hi, j.logScale())
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 225}, color.Gray{Y: 225}
	p.Add(grid)
	for i, c := range curves {
		for rest := c.points; len(rest) > 0; {
			end := slices.IndexFunc(rest, func(point plotter.XY) bool { return math.IsNaN(point.Y) })
			if end < 0 {
				end = len(rest)
			}
			if end > 0 {
				p.Add(&plotter.Line{XYs: placeOn(scale, rest[:end]), LineStyle: curveStyle(i)})
			}
			rest = rest[min(end+1, len(rest)):]
		}
	}
	p.Y.Min, p.Y.Max = -0.01, 1.03
	p.Y.Tick.Marker = plot.ConstantTicks(ticks(scale, scale.Position, formatNumber))
	return nil
}

func placeOn(scale colour.Scale, points plotter.XYs) plotter.XYs {
	placed := slices.Clone(points)
	for i := range placed {
		placed[i].Y = scale.Position(placed[i].Y)
	}
	return placed
}

func curveStyle(index int) draw.LineStyle {
	return draw.LineStyle{Color: curveColours[index%len(curveColours)], Width: 1.5}
}

// drawWithKey names several curves beside the plot, where the names cannot cover them.
func drawWithKey(p *plot.Plot, curves []curve) *vgimg.Canvas {
	if len(curves) == 1 {
		page, area := newPage(curvesWidth, curvesHeight)
		p.Draw(area)
		return page
	}
	key := p.Legend
	key.Top, key.Left, key.Padding, key.YOffs = true, true, 4, -24
	for i, c := range curves {
		key.Add(label(c.name), &plotter.Line{LineStyle: curveStyle(i)})
	}
	keyWidth := key.Rectangle(draw.Canvas{}).Size().X + pageMargin
	page, area := newPage(curvesWidth+keyWidth, curvesHeight)
	p.Draw(draw.Crop(area, 0, -keyWidth, 0, 0))
	key.Draw(draw.Crop(area, curvesWidth+pageMargin, 0, 0, 0))
	return page
}
