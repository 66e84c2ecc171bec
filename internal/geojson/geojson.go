// Package geojson reads the areas in a GeoJSON document.
package geojson

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
)

type (
	ring    = [][2]float64
	polygon = []ring
)

// object is any GeoJSON object. Positions decode into pairs, which drops altitudes.
type object struct {
	Type        string          `json:"type"`
	Features    []object        `json:"features"`
	Geometry    *object         `json:"geometry"`
	Geometries  []object        `json:"geometries"`
	Coordinates json.RawMessage `json:"coordinates"`
}

// Polygons returns every polygon in a geometry, a feature or a collection, as rings of [lon, lat].
// It is an error if there is none. The range of the coordinates is for the caller to check.
func Polygons(text []byte) ([][][][2]float64, error) {
	var root object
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
func (o *object) appendPolygons(polygons []polygon) ([]polygon, error) {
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
	outline := make(ring, len(positions))
	for i, position := range positions {
		if position[0] == nil || position[1] == nil {
			return nil, errors.New("a position lacks a coordinate")
		}
		outline[i] = [2]float64{*position[0], *position[1]}
	}
	return outline, nil
}
