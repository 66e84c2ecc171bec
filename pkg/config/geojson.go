package config

import (
	"fmt"
	"math"
	"slices"

	"github.com/driftmap/driftmap/internal/geojson"
)

const (
	maxGeoJSONBytes = 32 << 20
	maxVertices     = 1_000_000
)

// polygon is an outline and its holes, as rings of [lon, lat].
type polygon = [][][2]float64

func readPolygons(s setting) []polygon {
	path := s.file()
	if !s.given() {
		return nil
	}
	text, err := readAtMost(path, maxGeoJSONBytes+1)
	if err != nil {
		s.doc.fail(mistake(s.path, "%v", err).fix("name a file relative to the configuration's folder"))
		return nil
	}
	polygons, err := parsePolygons(text)
	if err != nil {
		s.doc.fail(mistake(s.path, "%s: %v", path, err).
			fix("give GeoJSON with Polygon or MultiPolygon geometries in degrees of longitude and latitude (EPSG:4326)"))
	}
	if s.doc.vertices += countVertices(polygons); s.doc.vertices > maxVertices {
		s.doc.fail(mistake(s.path, "the regions have more than %d vertices", maxVertices).fix("simplify their outlines"))
	}
	return polygons
}

func parsePolygons(text []byte) ([]polygon, error) {
	if len(text) > maxGeoJSONBytes {
		return nil, fmt.Errorf("larger than %s", formatBytes(maxGeoJSONBytes))
	}
	polygons, err := geojson.Polygons(text)
	if err != nil {
		return nil, err
	}
	// Exports from GIS tools overshoot the world's edges by a rounding error.
	const slack = 1e-6
	for _, outline := range slices.Concat(polygons...) {
		for i, position := range outline {
			lon, lat := position[0], position[1]
			if math.Abs(lon) > 180+slack || math.Abs(lat) > 90+slack {
				return nil, fmt.Errorf("%v is not a longitude and a latitude", position)
			}
			outline[i] = [2]float64{min(180, max(-180, lon)), min(90, max(-90, lat))}
		}
	}
	return polygons, nil
}

func countVertices(polygons []polygon) int {
	count := 0
	for _, rings := range polygons {
		for _, outline := range rings {
			count += len(outline)
		}
	}
	return count
}
