package export_test

import (
	"bytes"
	"image"
	"image/color"
	"image/png"
	"strings"
	"testing"

	"github.com/driftmap/driftmap/internal/atlastest"
	"github.com/driftmap/driftmap/internal/colour"
	"github.com/driftmap/driftmap/internal/export"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

func drawn(t *testing.T, atlas *snapshot.Atlas, options export.Options) *image.RGBA {
	t.Helper()
	picture, err := png.Decode(bytes.NewReader(contents(t, written(t, atlas, "a.png", options))))
	must(t, err)
	return picture.(*image.RGBA)
}

// shows reports whether a colour occurs in a part of the picture, given in tenths from the top left.
func shows(picture *image.RGBA, want color.NRGBA, tenths image.Rectangle) bool {
	size := picture.Rect.Size()
	for y := tenths.Min.Y * size.Y / 10; y < tenths.Max.Y*size.Y/10; y++ {
		for x := tenths.Min.X * size.X / 10; x < tenths.Max.X*size.X/10; x++ {
			if picture.RGBAAt(x, y) == color.RGBA(want) {
				return true
			}
		}
	}
	return false
}

func TestPicturesPutValuesInTheirPlace(t *testing.T) {
	t.Parallel()
	// The high reading is north-east of the low one, across the antimeridian on the map.
	for name, atlas := range map[string]*snapshot.Atlas{
		"map": atlastest.Fit(t, cityMap+", values: [v], weight: w",
			record{"lon": 179.99, "lat": 0, "v": 1, "w": 9}, record{"lon": -179.99, "lat": 0.02, "v": 2, "w": 9}),
		"grid": atlastest.Fit(t, "axes: [{field: x, min: 0, max: 40, cells: 40}, {field: y, min: 0, max: 40, cells: 40}], bandwidth: 2, half_life: 1h, values: [v], weight: w",
			record{"x": 10, "y": 10, "v": 1, "w": 9}, record{"x": 30, "y": 30, "v": 2, "w": 9}),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			picture := drawn(t, atlas, export.Options{})
			northEast, southWest, legend := image.Rect(5, 0, 8, 5), image.Rect(0, 5, 5, 10), image.Rect(9, 0, 10, 10)
			high, low := colour.At(1), colour.At(0)
			equal(t, "high in the north-east, and low there", []bool{shows(picture, high, northEast), shows(picture, low, northEast)}, []bool{true, false})
			equal(t, "high in the south-west, and low there", []bool{shows(picture, high, southWest), shows(picture, low, southWest)}, []bool{false, true})
			equal(t, "a legend", shows(picture, colour.At(0.5), legend), true)
		})
	}
}

func TestEachKeyGetsACurve(t *testing.T) {
	t.Parallel()
	atlas := atlastest.Fit(t, line+", key: k", record{"k": `$\frac{` + "\n\x00", "x": 5}, record{"k": strings.Repeat("長", 80), "x": 25})
	picture := drawn(t, atlas, export.Options{})
	first, second, leftPeak := color.NRGBA{0, 114, 178, 255}, color.NRGBA{213, 94, 0, 255}, image.Rect(0, 0, 3, 5)
	equal(t, "curves at the left", []bool{shows(picture, first, leftPeak), shows(picture, second, leftPeak)}, []bool{true, false})
	equal(t, "the second curve's peak", shows(picture, second, image.Rect(3, 2, 8, 5)), true)
}
