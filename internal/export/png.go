package export

import (
	"context"
	"image/color"
	"image/png"
	"io"
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/driftmap/driftmap/internal/colour"
)

const (
	// pixelsPerPoint converts the lengths of the layout, which are in points.
	pixelsPerPoint = 2
	pageMargin     = 12
	// pictureShare is the share of a map's data that a picture shows at the least.
	pictureShare = 0.99
)

var ink = color.Gray{Y: 40}

// writePNG draws curves for one free axis, and a picture with a colour legend for more.
func writePNG(ctx context.Context, w io.Writer, job *job) error {
	cuts, err := job.cuts(job.layer)
	if err != nil {
		return err
	}
	paint := job.drawPlane
	if job.layer.Dims()-len(cuts) == 1 {
		paint = job.drawCurves
	}
	page, err := paint(ctx)
	if err != nil {
		return err
	}
	return png.Encode(w, page.Image())
}

// newPage returns a white page, and the part of it inside the margins.
func newPage(width, height vg.Length) (*vgimg.Canvas, draw.Canvas) {
	page := vgimg.NewWith(vgimg.UseWH(width+2*pageMargin, height+2*pageMargin), vgimg.UseDPI(72*pixelsPerPoint))
	return page, draw.Crop(draw.New(page), pageMargin, -pageMargin, pageMargin, -pageMargin)
}

func sans(size font.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

func newPlot(title string) *plot.Plot {
	p := plot.New()
	p.BackgroundColor = nil
	p.Title.Text, p.Title.Padding = title, 10
	p.Title.TextStyle.Font, p.Title.TextStyle.Color = sans(12), ink
	p.Legend.TextStyle.Font, p.Legend.TextStyle.Color = sans(10), ink
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Padding, axis.Label.Padding = 0, 6
		axis.Label.TextStyle.Font, axis.Label.TextStyle.Color = sans(11), ink
		axis.Tick.Label.Font, axis.Tick.Label.Color = sans(9), ink
		axis.Color, axis.Tick.Color, axis.Tick.Length = ink, ink, 4
		axis.Tick.Marker = plot.TickerFunc(func(lo, hi float64) []plot.Tick {
			return ticks(colour.Scale{Min: lo, Max: hi}, identity, formatNumber)
		})
	}
	return p
}

// ticks marks a scale's round values where place puts them.
func ticks(scale colour.Scale, place func(float64) float64, text func(float64) string) []plot.Tick {
	var marks []plot.Tick
	for _, value := range scale.Ticks() {
		marks = append(marks, plot.Tick{Value: place(value), Label: text(value)})
	}
	return marks
}

func identity(value float64) float64 { return value }

func formatNumber(value float64) string {
	if size := math.Abs(value); size == 0 || 1e-4 <= size && size < 1e7 {
		return strconv.FormatFloat(value+0, 'f', -1, 64)
	}
	return strconv.FormatFloat(value, 'g', 12, 64)
}
