package viewer

import (
	"context"
	"math"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/driftmap/driftmap/internal/scenario"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

const (
	errorInterval = time.Second
	errorSamples  = 180
	// errorSide is about how many nodes along each axis an error is measured at.
	errorSide = 128
)

func (l layer) noTruth() error {
	return refuse(http.StatusNotFound, "the truth of layer %q is not known: only the demo's scenarios have one", l.Layer.Name)
}

// estimated names the columns that have a truth, in the order of a scenario.Field's values.
func (l layer) estimated() []string { return l.Layer.Columns()[:max(1, len(l.Layer.Values))] }

// truthIn returns the true columns at the centres of a window's pixels, as of the surface's clock.
func (l layer) truthIn(ctx context.Context, surface *snapshot.Surface, columns []string, window snapshot.Window) ([][]float64, error) {
	if l.scenario == nil {
		return nil, l.noTruth()
	}
	field := l.scenario.Truth(surface.Key(), scenario.Moment{Time: surface.Clock(), Steps: surface.Steps()})
	if field == nil {
		return nil, l.noTruth()
	}
	planes, picks := make([][]float64, len(columns)), make([]int, len(columns))
	for i, column := range columns {
		if picks[i] = slices.Index(l.estimated(), column); picks[i] < 0 {
			return nil, badRequest("only %q have a truth, not %q", l.estimated(), column)
		}
	}
	grid := surface.Space()
	point, values := make([]float64, grid.Dims()), make([]float64, len(l.estimated()))
	centre := func(axis, pixel int) float64 {
		at := grid.Coordinate(axis, float64(window.Origin[axis])+(float64(pixel)+0.5)*float64(window.Stride)-0.5)
		if grid.IsMap() && axis == 0 {
			return at - 360*math.Round(at/360)
		}
		return at
	}
	for row := range window.Height {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if window.Y >= 0 {
			point[window.Y] = centre(window.Y, row)
		}
		for pixel := range window.Width {
			point[window.X] = centre(window.X, pixel)
			field(point, values)
			for i, pick := range picks {
				planes[i] = append(planes[i], values[pick])
			}
		}
	}
	return planes, nil
}

// errorSample holds relative errors: the root mean square of the difference from the truth, over
// that of the truth.
type errorSample struct {
	Time     time.Time `json:"time"`
	Estimate number    `json:"estimate"`
	Cesaro   *number   `json:"cesaro,omitempty"`
}

// errorOf compares a surface with the truth wherever it has data. A regression's nodes count as
// far as their support goes towards one observation's worth.
func (l layer) errorOf(ctx context.Context, surface *snapshot.Surface) (errorSample, error) {
	box, err := surface.Extent(ctx, 1)
	if err != nil {
		return errorSample{}, err
	}
	stride := max(1, min(box.Size[0], box.Size[1])/errorSide)
	window := snapshot.Window{Y: 1, Origin: box.Origin, Width: box.Size[0] / stride, Height: box.Size[1] / stride, Stride: stride}
	if l.Layer.Dims() == 1 {
		window.Y = -1
	}
	truths, err := l.truthIn(ctx, surface, l.estimated(), window)
	if err != nil {
		return errorSample{}, err
	}
	var planes [][]float64
	for _, column := range surface.Columns() {
		raster, err := surface.Raster(ctx, column, window)
		if err != nil {
			return errorSample{}, err
		}
		planes = append(planes, raster.Values)
	}
	var support []float64
	if !isDensity(surface) {
		support = planes[len(planes)-1]
	}
	sample := errorSample{Time: surface.Clock(), Estimate: relativeError(planes, truths, support)}
	if l.Layer.Step != nil && l.Layer.Step.Cesaro {
		sample.Cesaro = new(relativeError(planes[len(truths):], truths, support))
	}
	return sample, nil
}

func relativeError(estimates, truths [][]float64, support []float64) number {
	var squaredError, squaredTruth float64
	for plane := range truths {
		for i, truth := range truths[plane] {
			weight := 1.0
			if support != nil {
				weight = min(1, support[i])
			}
			if difference := estimates[plane][i] - truth; !math.IsNaN(difference) {
				squaredError += weight * difference * difference
				squaredTruth += weight * truth * truth
			}
		}
	}
	return number(math.Sqrt(squaredError / squaredTruth))
}

// errorLog keeps the latest errors of every surface whose truth is known.
type errorLog struct {
	mu      sync.Mutex
	samples map[surfaceName][]errorSample
}

type surfaceName struct{ layer, key string }

func newErrorLog() *errorLog { return &errorLog{samples: map[surfaceName][]errorSample{}} }

// measure leaves out a surface that has no data, or no truth.
func (e *errorLog) measure(ctx context.Context, layers []layer) {
	for _, l := range layers {
		if l.scenario == nil {
			continue
		}
		for _, key := range l.keys() {
			surface, err := l.atlas.Surface(l.Layer.Name, key)
			if err != nil {
				continue
			}
			if sample, err := l.errorOf(ctx, surface); err == nil {
				e.add(surfaceName{l.Layer.Name, key}, sample)
			}
		}
	}
}

func (e *errorLog) add(name surfaceName, sample errorSample) {
	e.mu.Lock()
	defer e.mu.Unlock()
	samples := e.samples[name]
	if len(samples) == 0 || sample.Time.After(samples[len(samples)-1].Time) {
		e.samples[name] = append(samples[max(0, len(samples)+1-errorSamples):], sample)
	}
}

func (e *errorLog) of(name surfaceName) []errorSample {
	e.mu.Lock()
	defer e.mu.Unlock()
	return append([]errorSample{}, e.samples[name]...)
}

func (v *Viewer) runningError(r *request) (reply, error) {
	l, err := v.layerOf(r)
	if err != nil {
		return reply{}, err
	}
	if l.scenario == nil {
		return reply{}, l.noTruth()
	}
	surface, err := l.surfaceOf(r)
	if err != nil {
		return reply{}, err
	}
	return asJSON(struct {
		Samples []errorSample `json:"samples"`
	}{v.errors.of(surfaceName{l.Layer.Name, surface.Key()})})
}
