package export

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"image"
	"io"
	"math"
	"slices"

	"github.com/driftmap/driftmap/internal/colour"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

// thinSupport is the support below which a regression gets no contours and no say in the colour
// scale. Out there, in the kernels' tails, it jumps from one observation's value to the next.
const thinSupport = 0.03

type contourFeature struct {
	Type       string `json:"type"`
	Properties struct {
		Layer  string  `json:"layer"`
		Key    string  `json:"key,omitempty"`
		Column string  `json:"column"`
		Level  float64 `json:"level"`
	} `json:"properties"`
	Geometry struct {
		Type        string         `json:"type"`
		Coordinates [][][2]float64 `json:"coordinates"`
	} `json:"geometry"`
}

// writeContours writes a FeatureCollection with one MultiLineString per key and level.
func writeContours(ctx context.Context, w io.Writer, job *job) error {
	out := bufio.NewWriter(w)
	separator := "\n"
	_, _ = out.WriteString(`{"type":"FeatureCollection","features":[`) // Flush reports any error
	for _, key := range job.keys {
		features, err := job.contours(ctx, key)
		if err != nil && !errors.Is(err, snapshot.ErrNoData) {
			return err
		}
		for _, feature := range features {
			text, err := json.Marshal(feature)
			if err != nil {
				return err
			}
			_, _ = out.WriteString(separator)
			_, _ = out.Write(text)
			separator = ",\n"
		}
	}
	_, _ = out.WriteString("\n]}\n")
	return out.Flush()
}

func (j *job) contours(ctx context.Context, key string) ([]contourFeature, error) {
	surface, err := j.atlas.Surface(j.layer.Name, key)
	if err != nil {
		return nil, err
	}
	whole, err := j.view(ctx, surface, 1)
	if err != nil {
		return nil, err
	}
	var parts []*view
	if whole.grid.IsMap() {
		parts = whole.splitAtAntimeridian(j.BBox == nil)
	} else {
		parts = []*view{whole}
	}
	levels, err := j.levels(ctx, parts)
	if err != nil {
		return nil, err
	}
	features := make([]contourFeature, len(levels))
	for _, part := range parts {
		tracers := make([]*tracer, len(levels))
		for i, level := range levels {
			tracers[i] = newTracer(level, part.position)
		}
		if err := part.eachBlock(ctx, j.column(), func(nodes image.Rectangle, values []float64) {
			traceCells(tracers, nodes, values)
		}); err != nil {
			return nil, err
		}
		for i, tracer := range tracers {
			feature := &features[i]
			feature.Type, feature.Geometry.Type = "Feature", "MultiLineString"
			properties := &feature.Properties
			properties.Layer, properties.Key, properties.Column, properties.Level = j.layer.Name, key, j.column(), tracer.level
			feature.Geometry.Coordinates = append(feature.Geometry.Coordinates, part.toCoordinates(tracer.lines())...)
		}
	}
	return slices.DeleteFunc(features, func(f contourFeature) bool { return len(f.Geometry.Coordinates) == 0 }), nil
}

func (j *job) levels(ctx context.Context, parts []*view) ([]float64, error) {
	if j.Levels != nil {
		return slices.Compact(slices.Sorted(slices.Values(j.Levels))), nil
	}
	values := emptyRange
	for _, part := range parts {
		if err := part.eachBlock(ctx, j.column(), func(_ image.Rectangle, block []float64) {
			for _, value := range block {
				values.include(value)
			}
		}); err != nil {
			return nil, err
		}
	}
	if values == emptyRange {
		return nil, nil
	}
	// A level on the edge of a flat surface would only trace its rounding errors.
	slack := 1e-9 * max(math.Abs(values.lo), math.Abs(values.hi))
	ticks := colour.Auto(values.lo, values.hi, j.logScale()).Ticks()
	return slices.DeleteFunc(ticks, func(level float64) bool { return level <= values.lo+slack || level >= values.hi-slack }), nil
}

// splitAtAntimeridian returns a map's view as one or two that stay within ±180°, as GeoJSON asks.
// Each gains a node on every side, so that contours close; the one beyond ±180° stands for the
// antimeridian itself. If whole, the view is first widened to the world, since a contour can reach
// over the antimeridian where the data does not.
func (v *view) splitAtAntimeridian(whole bool) []*view {
	world := v.grid.Axis(0).Cells
	west, east := v.window.Origin[0], v.window.Origin[0]+v.window.Width
	if whole {
		west, east = 0, world
	}
	var parts []*view
	for _, columns := range [][2]int{{west, min(east, world)}, {0, east - world}} {
		if columns[0] < columns[1] {
			part := *v
			part.window.Origin[0], part.window.Width = columns[0]-1, columns[1]-columns[0]+2
			part.window.Origin[1], part.window.Height = v.window.Origin[1]-1, v.window.Height+2
			parts = append(parts, &part)
		}
	}
	return parts
}

// position converts indices within the window to positions on the grid.
func (v *view) position(node image.Point) [2]float64 {
	x, y := float64(v.window.Origin[v.window.X]+node.X), float64(v.window.Origin[v.window.Y]+node.Y)
	return [2]float64{min(max(x, -0.5), float64(v.grid.Axis(v.window.X).Cells)-0.5), y}
}

// eachBlock visits the blocks that have data, each with the first row and column of the next.
func (v *view) eachBlock(ctx context.Context, column string, visit func(image.Rectangle, []float64)) error {
	for _, block := range v.blocks(1) {
		nodes := image.Rect(0, 0, blockSide+1, blockSide+1).Add(block.Mul(blockSide)).
			Intersect(image.Rect(0, 0, v.window.Width, v.window.Height))
		values, err := v.read(ctx, column, nodes)
		if err != nil {
			return err
		}
		if v.isRegression() && column != "support" {
			supports, err := v.read(ctx, "support", nodes)
			if err != nil {
				return err
			}
			for i, support := range supports {
				if support < thinSupport {
					values[i] = math.NaN()
				}
			}
		}
		v.moveOntoAntimeridian(nodes, values)
		visit(nodes, values)
	}
	return nil
}

// moveOntoAntimeridian gives the nodes beyond a map's sides the values at the sides.
func (v *view) moveOntoAntimeridian(nodes image.Rectangle, values []float64) {
	if !v.grid.IsMap() || nodes.Dx() < 2 {
		return
	}
	west, last := v.window.Origin[0]+nodes.Min.X, nodes.Dx()-1
	for row := range slices.Chunk(values, nodes.Dx()) {
		if west < 0 {
			row[0] = (row[0] + row[1]) / 2
		}
		if west+last == v.grid.Axis(0).Cells {
			row[last] = (row[last] + row[last-1]) / 2
		}
	}
}

// toCoordinates converts positions in place. Degrees are rounded to a tenth of a millimetre.
func (v *view) toCoordinates(lines [][][2]float64) [][][2]float64 {
	for _, line := range lines {
		for i := range line {
			for j, axis := range []int{v.window.X, v.window.Y} {
				if line[i][j] = v.grid.Coordinate(axis, line[i][j]); v.grid.IsMap() {
					line[i][j] = math.Round(line[i][j]*1e9) / 1e9
				}
			}
		}
	}
	return lines
}

// valueRange gathers the lowest and highest of some values, and passes over NaN.
type valueRange struct{ lo, hi float64 }

var emptyRange = valueRange{math.Inf(1), math.Inf(-1)}

func (r *valueRange) include(value float64) {
	if !math.IsNaN(value) {
		r.lo, r.hi = min(r.lo, value), max(r.hi, value)
	}
}
