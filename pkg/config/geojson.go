package config

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
)

const (
	maxGeoJSONBytes = 32 << 20
	maxVertices     = 1_000_000
)

type (
	ring    = [][2]float64
	polygon = []ring
)

// geoObject is any GeoJSON object. Positions decode into pairs, which drops altitudes.
type geoObject struct {
	Type        string          `json:"type"`
	Features    []geoObject     `json:"features"`
	Geometry    *geoObject      `json:"geometry"`
	Geometries  []geoObject     `json:"geometries"`
	Coordinates json.RawMessage `json:"coordinates"`
}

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
	var root geoObject
	if err := json.Unmarshal(bytes.TrimPrefix(text, []byte("\ufeff")), &root); err != nil {
		return nil, fmt.Errorf("not GeoJSON: %w", err)
	}
	polygons, err := root.appendPolygons(nil)
	if err == nil && len(polygons) == 0 {
		err = errors.New("it holds no polygon")
	}
	return polygons, err
}

// appendPolygons leaves out points and lines, which enclose nothing.
func (o *geoObject) appendPolygons(polygons []polygon) ([]polygon, error) {
	var err error
	switch o.Type {
	case "Polygon":
		return appendMultiPolygon(polygons, fmt.Appendf(nil, "[%s]", o.Coordinates))
	case "MultiPolygon":
		return appendMultiPolygon(polygons, o.Coordinates)
	case "Feature":
		if o.Geometry != nil {
			return o.Geometry.appendPolygons(polygons)
		}
	case "FeatureCollection", "GeometryCollection":
		for _, member := range append(o.Features, o.Geometries...) {
			if polygons, err = member.appendPolygons(polygons); err != nil {
				return nil, err
			}
		}
	}
	return polygons, nil
}

func appendMultiPolygon(polygons []polygon, coordinates []byte) ([]polygon, error) {
	// Pointers tell a missing or null coordinate from 0.
	var parts [][][][2]*float64
	if err := json.Unmarshal(coordinates, &parts); err != nil {
		return nil, fmt.Errorf("bad coordinates: %w", err)
	}
	for _, part := range parts {
		var rings polygon
		for _, positions := range part {
			outline, err := toRing(positions)
			if err != nil {
				return nil, err
			}
			rings = append(rings, outline)
		}
		if len(rings) > 0 {
			polygons = append(polygons, rings)
		}
	}
	return polygons, nil
}

func toRing(positions [][2]*float64) (ring, error) {
	if len(positions) < 3 {
		return nil, errors.New("a ring has fewer than three positions")
	}
	// Exports from GIS tools overshoot the world's edges by a rounding error.
	const slack = 1e-6
	outline := make(ring, len(positions))
	for i, position := range positions {
		lon, lat := position[0], position[1]
		if lon == nil || lat == nil {
			return nil, errors.New("a position lacks a coordinate")
		}
		if math.Abs(*lon) > 180+slack || math.Abs(*lat) > 90+slack {
			return nil, fmt.Errorf("[%v, %v] is not a longitude and a latitude", *lon, *lat)
		}
		outline[i] = [2]float64{min(180, max(-180, *lon)), min(90, max(-90, *lat))}
	}
	return outline, nil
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
