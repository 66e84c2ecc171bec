package accuracy

import (
	"image/color"
	"io"
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// panel is a plot with two logarithmic axes.
type panel struct {
	title, x, y string
	curves      []curve
}

// palette is Okabe and Ito's, which readers with colour blindness can tell apart.
var palette = []color.RGBA{{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}}

// drawPanels writes a PNG of the panels side by side, each with its legend below.
func drawPanels(w io.Writer, panels []panel) error {
	const height, legendRow, margin = 3.2 * vg.Inch, 13, 8
	width, legendHeight := min(6*vg.Inch, 11*vg.Inch/vg.Length(len(panels))), vg.Length(legendRow*len(panels[0].curves))+margin
	image := vgimg.NewWith(vgimg.UseWH(width*vg.Length(len(panels)), height+legendHeight), vgimg.UseDPI(100))
	tiles := draw.Tiles{Rows: 1, Cols: len(panels), PadX: 2 * margin, PadTop: margin, PadLeft: margin, PadRight: 2 * margin}
	for i, panel := range panels {
		p, legend, err := panel.build()
		if err != nil {
			return err
		}
		canvas := tiles.At(draw.New(image), i, 0)
		p.Draw(draw.Crop(canvas, 0, 0, legendHeight, 0))
		legend.Draw(draw.Crop(canvas, 0.6*vg.Inch, 0, margin/2, 0))
	}
	_, err := vgimg.PngCanvas{Canvas: image}.WriteTo(w)
	return err
}

func (pn panel) build() (*plot.Plot, plot.Legend, error) {
	p, legend := plot.New(), plot.NewLegend()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text, legend.Left = pn.title, pn.x, pn.y, true
	for _, f := range []*font.Font{&p.Title.TextStyle.Font, &p.X.Label.TextStyle.Font, &p.Y.Label.TextStyle.Font, &p.X.Tick.Label.Font, &p.Y.Tick.Label.Font, &legend.TextStyle.Font} {
		f.Variant, f.Size = "Sans", 10
	}
	legend.Padding = 2
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Scale, axis.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
	}
	lines := plotter.NewGrid()
	lines.Vertical.Color, lines.Horizontal.Color = color.Gray{Y: 225}, color.Gray{Y: 225}
	p.Add(lines)
	for i, c := range pn.curves {
		points := make(plotter.XYs, len(c.x))
		for j := range points {
			points[j] = plotter.XY{X: c.x[j], Y: c.y[j]}
		}
		line, marks, err := plotter.NewLinePoints(points)
		if err != nil {
			return nil, legend, err
		}
		if c.bound {
			line.Dashes, marks.Shape = []vg.Length{5, 3}, nil
		} else {
			line.Color, marks.Color, marks.Shape, marks.Radius = palette[i], palette[i], plotutil.Shape(i), 2
		}
		p.Add(line, marks)
		legend.Add(c.name, line, marks)
	}
	return p, legend, nil
}

// logTicks labels powers of ten, and their doubles and halves too on a short axis.
func logTicks(lo, hi float64) (ticks []plot.Tick) {
	for power := int(math.Floor(math.Log10(lo))); math.Pow10(power) <= hi*1.001; power++ {
		for digit := 1.0; digit < 10; digit++ {
			tick := plot.Tick{Value: digit * math.Pow10(power)}
			if digit == 1 || hi/lo < 50 && (digit == 2 || digit == 5) {
				tick.Label = strconv.FormatFloat(tick.Value, 'g', 6, 64)
			}
			ticks = append(ticks, tick)
		}
	}
	return ticks
}
