package export

import (
	"compress/gzip"
	"encoding/json"
	"fmt"
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/driftmap/driftmap/internal/viewer"
	"github.com/driftmap/driftmap/pkg/space"
)

// minCoastWidth is the narrowest picture, in km, that gets coasts. They are good to a kilometre or
// so, and would mislead on a map of a city.
const minCoastWidth = 100

// coast is a plot.Plotter that draws coasts and borders on a map's plot.
type coast struct {
	grid *space.Space
	// Arcs holds lines as steps on a lattice, each from the point before.
	Arcs      [][][2]float64
	Transform struct{ Scale, Translate [2]float64 }
}

func (v *view) addCoast(p *plot.Plot) error {
	middle := space.Node{0, v.window.Origin[1] + v.window.Height/2}
	if !v.grid.IsMap() || float64(v.window.Width)*math.Sqrt(v.grid.CellVolume(middle)) < minCoastWidth {
		return nil
	}
	file, err := viewer.OpenWorldAtlas()
	if err != nil {
		return err
	}
	defer file.Close()
	lines := &coast{grid: v.grid}
	text, err := gzip.NewReader(file)
	if err == nil {
		err = json.NewDecoder(text).Decode(lines)
	}
	if err != nil {
		return fmt.Errorf("reading the bundled coastline: %w", err)
	}
	p.Add(lines)
	return nil
}

func (c *coast) Plot(canvas draw.Canvas, p *plot.Plot) {
	style := draw.LineStyle{Color: color.NRGBA{130, 140, 160, 150}, Width: 0.35}
	x, y := p.Transforms(&canvas)
	world := float64(c.grid.Axis(0).Cells)
	for _, arc := range c.Arcs {
		positions := c.positions(arc)
		for _, turn := range []float64{-world, 0, world} {
			var line []vg.Point
			for i, position := range positions {
				point := vg.Point{X: x(position[0] + turn), Y: y(-position[1])}
				if i == 0 || i == len(positions)-1 || apart(point, line[len(line)-1]) {
					line = append(line, point)
				}
			}
			canvas.StrokeLines(style, canvas.ClipLinesXY(line)...)
		}
	}
}

// positions decodes an arc. One that crosses the antimeridian carries on past the map's side.
func (c *coast) positions(arc [][2]float64) [][2]float64 {
	positions := make([][2]float64, len(arc))
	lon, lat := c.Transform.Translate[0], c.Transform.Translate[1]
	for i, step := range arc {
		east := step[0] * c.Transform.Scale[0]
		if i > 0 {
			east = math.Remainder(east, 360)
		}
		lon, lat = lon+east, lat+step[1]*c.Transform.Scale[1]
		positions[i] = [2]float64{c.grid.Position(0, lon), c.grid.Position(1, lat)}
	}
	return positions
}

// apart is false for points so close that a line between them would only thicken the coast.
func apart(a, b vg.Point) bool { return math.Hypot(float64(a.X-b.X), float64(a.Y-b.Y)) > 0.7 }
