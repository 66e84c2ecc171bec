package viewer

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"image"
	"image/png"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/driftmap/driftmap/internal/colour"
	"github.com/driftmap/driftmap/pkg/snapshot"
	"github.com/driftmap/driftmap/pkg/space"
)

const (
	tilePixels = 256
	// Tiles are interpolated, so they are worth having for some zooms beyond the layer's own.
	extraZooms = 6
	maxZoom    = space.MaxZoom + extraZooms
	// A density turns transparent over this lowest part of the scale, as it does in the page.
	fadingPart = 0.16
)

// tileStyle is what the parameters say of a tile's look. Absent ends are NaN.
type tileStyle struct {
	column   string
	min, max float64
	log      bool
}

func (v *Viewer) styledSurface(r *request) (*snapshot.Surface, tileStyle, error) {
	l, err := v.layerOf(r)
	if err != nil {
		return nil, tileStyle{}, err
	}
	if l.Layer.Map == nil {
		return nil, tileStyle{}, badRequest("layer %q is not a map, so it has no tiles; use raster", l.Layer.Name)
	}
	style := tileStyle{cmp.Or(r.text("column"), l.Layer.Columns()[0]), r.number("min"), r.number("max"), r.flag("log")}
	if !slices.Contains(l.Layer.Columns(), style.column) {
		r.fail("layer %q has no column %q, only %q", l.Layer.Name, style.column, l.Layer.Columns())
	}
	surface, err := l.surfaceOf(r)
	return surface, style, err
}

// scale takes the ends that were not given from the whole surface, so that all tiles agree.
func (s tileStyle) scale(ctx context.Context, surface *snapshot.Surface) (colour.Scale, error) {
	scale := colour.Scale{Min: s.min, Max: s.max, Log: s.log}
	if math.IsNaN(s.min) || math.IsNaN(s.max) {
		low, high, err := surface.Range(ctx, s.column)
		if err != nil && !errors.Is(err, snapshot.ErrNoData) {
			return scale, err
		}
		given := func(end, fallback float64) float64 {
			if math.IsNaN(end) {
				return fallback
			}
			return end
		}
		scale = colour.Auto(given(s.min, low), given(s.max, high), s.log)
		scale.Min, scale.Max = given(s.min, scale.Min), given(s.max, scale.Max)
	}
	if scale.Min >= scale.Max || scale.Log && scale.Min <= 0 {
		return scale, badRequest("a scale from %v to %v will not do: min must be below max, and above 0 with log", scale.Min, scale.Max)
	}
	return scale, nil
}

func tileAddress(r *request) (z, x, y int) {
	row, isPNG := strings.CutSuffix(r.PathValue("y"), ".png")
	z, zErr := strconv.Atoi(r.PathValue("z"))
	x, xErr := strconv.Atoi(r.PathValue("x"))
	y, yErr := strconv.Atoi(row)
	if !isPNG || cmp.Or(zErr, xErr, yErr) != nil || z < 0 || z > maxZoom {
		r.fail("a tile is tiles/{z}/{x}/{y}.png, in whole numbers, with z from 0 to %d", maxZoom)
	}
	return z, x, y
}

func (v *Viewer) tile(r *request) (reply, error) {
	z, x, y := tileAddress(r)
	surface, style, err := v.styledSurface(r)
	if err != nil {
		return reply{}, err
	}
	scale, err := style.scale(r.Context(), surface)
	if err != nil {
		return reply{}, err
	}
	values, err := surface.XYZ(r.Context(), style.column, z, x, y, tilePixels)
	if err != nil {
		return reply{}, err
	}
	opacity := func(i int) float64 { return min(1, scale.Position(values.Values[i])/fadingPart) }
	if !isDensity(surface) && style.column != "support" {
		support, err := surface.XYZ(r.Context(), "support", z, x, y, tilePixels)
		if err != nil {
			return reply{}, err
		}
		opacity = func(i int) float64 { return colour.Fade(support.Values[i]) }
	}

	picture := image.NewNRGBA(image.Rect(0, 0, tilePixels, tilePixels))
	for i, value := range values.Values {
		if alpha := opacity(i); alpha > 0 && !math.IsNaN(value) {
			pixel := scale.Colour(value)
			pixel.A = uint8(math.Round(255 * alpha))
			picture.SetNRGBA(i%tilePixels, i/tilePixels, pixel)
		}
	}
	var encoded bytes.Buffer
	err = (&png.Encoder{CompressionLevel: png.BestSpeed}).Encode(&encoded, picture)
	return reply{"image/png", encoded.Bytes()}, err
}

// tileSet is a TileJSON 3.0.0 document. It has no bounds, since the data may move anywhere.
type tileSet struct {
	Version string    `json:"tilejson"`
	Name    string    `json:"name"`
	Scheme  string    `json:"scheme"`
	Format  string    `json:"format"`
	Tiles   []string  `json:"tiles"`
	MinZoom int       `json:"minzoom"`
	MaxZoom int       `json:"maxzoom"`
	Center  []float64 `json:"center,omitempty"`
}

// tileJSON writes the scale into the tiles' address: tiles fetched minutes apart must still match.
func (v *Viewer) tileJSON(pass string) endpoint {
	return func(r *request) (reply, error) {
		surface, style, err := v.styledSurface(r)
		if err != nil {
			return reply{}, err
		}
		scale, err := style.scale(r.Context(), surface)
		if err != nil {
			return reply{}, err
		}
		text := func(value float64) []string { return []string{strconv.FormatFloat(value, 'g', -1, 64)} }
		query := url.Values{"column": {style.column}, "min": text(scale.Min), "max": text(scale.Max)}
		if scale.Log {
			query.Set("log", "true")
		}
		if surface.Layer().Key != "" {
			query.Set("key", surface.Key())
		}
		if pass != "" {
			query.Set(passParameter, pass)
		}
		name, zoom := surface.Layer().Name, surface.Space().Zoom()
		set := tileSet{
			Version: "3.0.0", Scheme: "xyz", Format: "png", MaxZoom: zoom + extraZooms,
			Name:  name,
			Tiles: []string{publicRoot(r) + "/api/layers/" + url.PathEscape(name) + "/tiles/{z}/{x}/{y}.png?" + query.Encode()},
		}
		if bounds, err := boundsOf(r.Context(), surface, focusShare); err == nil {
			width := math.Mod(bounds[2]-bounds[0]+360, 360)
			set.Center = []float64{math.Remainder(bounds[0]+width/2, 360), (bounds[1] + bounds[3]) / 2, float64(zoom)}
		}
		return asJSON(set)
	}
}

// publicRoot is the viewer's address as the client knows it, which may be through a proxy.
func publicRoot(r *request) string {
	root := url.URL{Scheme: "http", Host: r.Host, Path: strings.TrimSuffix(r.Header.Get("X-Forwarded-Prefix"), "/")}
	if isHTTPS(r.Request) {
		root.Scheme = "https"
	}
	return root.String()
}
