package space

import (
	"fmt"
	"math"
)

const (
	// MaxLatitude is the latitude, in degrees, at which a map ends to the north and the south.
	MaxLatitude = 85.05112878
	// MaxZoom is the finest zoom of a map, with pixels of 3.7 cm at the equator.
	MaxZoom = 22

	earthRadius    = 6371.0088 // km
	pixelsAtZoom0  = 256
	defaultMapTile = 64
)

// NewMap returns the world in Web Mercator. Its nodes are the pixel centres of the standard
// 256-pixel XYZ tiles at zoom. tile gives the width and height of the tiles in which the surface is
// stored; nil means 64 × 64.
func NewMap(zoom int, tile []int) (*Space, error) {
	if zoom < 0 || zoom > MaxZoom {
		return nil, fmt.Errorf("zoom must be from 0 to %d, not %d", MaxZoom, zoom)
	}
	if tile == nil {
		tile = []int{defaultMapTile, defaultMapTile}
	}
	pixels := pixelsAtZoom0 << zoom
	s, err := NewGrid([]Axis{
		{Field: "lon", Min: -180, Max: 180, Cells: pixels, Boundary: Wrap},
		{Field: "lat", Min: -MaxLatitude, Max: MaxLatitude, Cells: pixels},
	}, tile)
	if err != nil {
		return nil, err
	}
	s.isMap, s.zoom = true, zoom
	return s, nil
}

// IsMap reports whether the space came from NewMap.
func (s *Space) IsMap() bool { return s.isMap }

// Zoom is a map's zoom, and 0 for a grid.
func (s *Space) Zoom() int { return s.zoom }

// PixelSize is the side, in km, of a map's pixel at the equator.
func PixelSize(zoom int) float64 {
	return math.Ldexp(2*math.Pi*earthRadius/pixelsAtZoom0, -zoom)
}

// ZoomFor returns the smallest zoom whose pixel at the equator is no larger than a bandwidth in km,
// or MaxZoom if there is none.
func ZoomFor(bandwidth float64) int {
	zoom := 0
	for zoom < MaxZoom && PixelSize(zoom) > bandwidth {
		zoom++
	}
	return zoom
}

// mercator returns how far south a latitude lies, from 0 at the map's top to 1 at its bottom, and
// the factor 1/cos(latitude) by which the projection stretches distances there.
//
// On the map it starts from the nearest knot φ₀ and adds 2·atanh(sin h / cos(φ₀ + h)), where 2h is
// the rest of the latitude. Short series then reach full precision, several times sooner than a
// sine, a cosine and a logarithm.
func mercator(latitude float64) (southing, stretch float64) {
	degrees := math.Abs(latitude)
	if !(degrees <= MaxLatitude) {
		k := knotAt(degrees)
		return 0.5 - math.Copysign(k.northing, latitude)/(2*math.Pi), 1 / k.cos
	}
	index := int(degrees*knotsPerDegree + 0.5)
	k, h := &knots[index], (degrees-float64(index)/knotsPerDegree)*(math.Pi/360)
	hh := h * h
	sinH, cosH := h*(1-hh*(1.0/6-hh*(1.0/120))), 1-hh*(0.5-hh*(1.0/24))
	cosMiddle := k.cos*cosH - k.sin*sinH
	x := sinH / cosMiddle
	xx := x * x
	northing := k.northing + 2*x*(1+xx*(1.0/3+xx*(1.0/5+xx*(1.0/7))))
	return 0.5 - math.Copysign(northing, latitude)*(1/(2*math.Pi)), 1 / (2*cosMiddle*cosH - k.cos)
}

const knotsPerDegree = 4

type knot struct{ sin, cos, northing float64 }

var knots = func() (all [86 * knotsPerDegree]knot) {
	for i := range all {
		all[i] = knotAt(float64(i) / knotsPerDegree)
	}
	return all
}()

func knotAt(degrees float64) knot {
	sin, cos := math.Sincos(degrees * (math.Pi / 180))
	return knot{sin, cos, math.Log((1 + sin) / cos)}
}

func latitudeAt(southing float64) float64 {
	return math.Atan(math.Sinh(math.Pi*(1-2*southing))) * (180 / math.Pi)
}
