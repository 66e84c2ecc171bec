package viewer

import (
	"encoding/binary"
	"math"

	"github.com/driftmap/driftmap/pkg/snapshot"
)

const (
	maxRasterNumbers = 1 << 22
	maxNodeIndex     = 1<<31 - 1
)

// raster answers with planes of little-endian float32: the columns, and then the truths.
func (v *Viewer) raster(r *request) (reply, error) {
	l, err := v.layerOf(r)
	if err != nil {
		return reply{}, err
	}
	columns, truths, window := r.texts("column"), r.texts("truth"), windowOf(r, l.Layer.Dims())
	if len(columns)+len(truths) == 0 {
		columns = []string{""}
	}
	numbers := (len(columns) + len(truths)) * window.Width * window.Height
	if numbers > maxRasterNumbers {
		r.fail("that is %d numbers, and the limit is %d; use a smaller size with a larger stride", numbers, maxRasterNumbers)
	}
	surface, err := l.surfaceOf(r)
	if err != nil {
		return reply{}, err
	}

	body := make([]byte, 0, 4*numbers)
	for _, column := range columns {
		raster, err := surface.Raster(r.Context(), column, window)
		if err != nil {
			return reply{}, err
		}
		body = appendFloats(body, raster.Values)
	}
	if len(truths) > 0 {
		planes, err := l.truthIn(r.Context(), surface, truths, window)
		if err != nil {
			return reply{}, err
		}
		for _, plane := range planes {
			body = appendFloats(body, plane)
		}
	}
	return reply{"application/octet-stream", body}, nil
}

func windowOf(r *request, dims int) snapshot.Window {
	origin := r.integers("origin", -maxNodeIndex, maxNodeIndex, 0, 0)
	size := r.integers("size", 1, maxRasterNumbers, 0, 0)
	axes := r.integers("axes", 0, dims-1, 0, 1)
	slice := r.integers("slice", 0, maxNodeIndex, make([]int, dims)...)
	window := snapshot.Window{
		X: axes[0], Y: axes[1], Width: size[0], Height: size[1],
		Stride: r.integer("stride", 1, maxNodeIndex, 1), Peak: r.flag("peak"),
	}
	if window.Width == 0 {
		r.fail("add size=, with a width and a height")
	}
	copy(window.Origin[:], slice)
	window.Origin[window.X] = origin[0]
	if dims == 1 {
		window.Y = -1
	} else {
		window.Origin[window.Y] = origin[1]
	}
	return window
}

func appendFloats(dst []byte, values []float64) []byte {
	for _, value := range values {
		// min and max pass NaN on.
		dst = binary.LittleEndian.AppendUint32(dst, math.Float32bits(float32(max(-math.MaxFloat32, min(value, math.MaxFloat32)))))
	}
	return dst
}
