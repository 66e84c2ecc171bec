package config

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/driftmap/driftmap/pkg/estimators/kernel"
	"github.com/driftmap/driftmap/pkg/space"
)

const (
	maxValues   = 64
	maxCells    = 1 << 30
	maxBatch    = 1_000_000
	minHalfLife = time.Millisecond
	// rounding lets a bandwidth of exactly one cell pass, whichever way the division rounds.
	rounding = 1e-12
)

var boundaries = []string{
	string(space.Open), string(space.Reflect), string(space.ReflectMin), string(space.ReflectMax), string(space.Wrap),
}

// Validate checks everything about a layer, so that one that was built in code or decoded from a
// message is as safe to use as one from Load. It fills in no defaults. A mistake is returned as an
// *Error.
func (l *Layer) Validate() error {
	if err := l.check(); err != nil {
		return err
	}
	return nil
}

func (l *Layer) check() *Error { return firstMistake(l.checkDefinition, l.checkStorage) }

// checkDefinition checks what does not depend on the tile.
func (l *Layer) checkDefinition() *Error {
	return firstMistake(
		func() *Error { return checkName(l.Name) },
		l.checkSpace, l.checkFields, l.checkColumns, l.checkBandwidth, l.checkForgetting,
	)
}

func bothSpaces() *Error {
	return mistake("axes", "a layer has map or axes, not both").fix("remove one, or make two layers")
}

func noSpace() *Error {
	return mistake("", "the layer has neither map nor axes").
		fix("add `map: {lon: lon, lat: lat}` or `axes: [{field: x, min: 0, max: 100, cells: 200}]`")
}

func bothClocks() *Error {
	return mistake("step", "a layer has half_life or step, not both").
		fix("keep half_life to forget by time, or step to forget by count")
}

func shortHalfLife(setting string, halfLife time.Duration) *Error {
	return mistake(setting, "%v is too short", halfLife).fix("use at least %v, or `never` to forget nothing", minHalfLife)
}

func (l *Layer) checkSpace() *Error {
	switch {
	case l.Map != nil && len(l.Axes) > 0:
		return bothSpaces()
	case l.Map != nil:
		return l.Map.check()
	case len(l.Axes) == 0:
		return noSpace()
	case len(l.Axes) > space.MaxAxes:
		return mistake("axes", "there are %d axes", len(l.Axes)).
			fix("use at most %d; `key` can split a layer by one more field", space.MaxAxes)
	}
	for i, axis := range l.Axes {
		if err := checkAxis(axis); err != nil {
			return err.under(item("axes", i))
		}
	}
	return nil
}

func (m *Map) check() *Error {
	zoom := checkRange("map.zoom", m.Zoom, 0, space.MaxZoom)
	switch {
	case m.Point != "" && m.Lon == "" && m.Lat == "":
		return cmp.Or(checkField("map.point", m.Point), zoom)
	case m.Point != "" || m.Lon == "" || m.Lat == "":
		return mistake("map", "a map needs either lon and lat, or point").
			fix("name the fields, as in {lon: longitude, lat: latitude} or {point: geometry}")
	case m.Lon == m.Lat:
		return mistake("map.lat", "lon and lat are both %q", excerpt(m.Lat)).fix("if one field holds both, name it as point")
	}
	return cmp.Or(checkField("map.lon", m.Lon), checkField("map.lat", m.Lat), zoom)
}

func checkAxis(axis space.Axis) *Error {
	if err := cmp.Or(checkField("field", axis.Field), checkRange("cells", axis.Cells, 1, maxCells)); err != nil {
		return err
	}
	// Beyond these, a product over four axes or a node's coordinate would lose all its digits.
	const smallest, largest, resolution = 1e-60, 1e60, 1e-14
	magnitude := max(math.Abs(axis.Min), math.Abs(axis.Max))
	switch {
	case !(axis.Min < axis.Max):
		return mistake("max", "max (%v) is not above min (%v)", axis.Max, axis.Min).fix("give the lower end as min")
	case magnitude > largest || axis.CellSize() < max(smallest, magnitude*resolution):
		return mistake("", "cells of %g between %v and %v are beyond floating point", axis.CellSize(), axis.Min, axis.Max).
			fix("shift or rescale the field")
	case axis.Boundary != "" && !slices.Contains(boundaries, string(axis.Boundary)):
		return mistake("boundary", "unknown boundary %q", excerpt(string(axis.Boundary))).
			fix("%s", suggest(string(axis.Boundary), boundaries))
	}
	return nil
}

func (l *Layer) checkFields() *Error {
	if len(l.Values) > maxValues {
		return mistake("values", "there are %d values", len(l.Values)).fix("use at most %d in a layer", maxValues)
	}
	for i, field := range l.Values {
		if err := checkField(item("values", i), field); err != nil {
			return err
		}
	}
	if l.Key != "" {
		if err := checkField("key", l.Key); err != nil {
			return err
		}
	}
	if l.Weight != "" {
		return checkField("weight", l.Weight)
	}
	return nil
}

// checkColumns makes sure that no two columns of an export have the same name.
func (l *Layer) checkColumns() *Error {
	header := l.Columns()
	if l.Key != "" {
		header = append(header, "key")
	}
	if l.Map != nil {
		header = append(header, "lon", "lat")
	}
	var settings, fields []string
	for i, field := range l.Values {
		settings, fields = append(settings, item("values", i)), append(fields, field)
	}
	for i, axis := range l.Axes {
		header = append(header, axis.Field)
		settings, fields = append(settings, item("axes", i)+".field"), append(fields, axis.Field)
	}
	for i, field := range slices.Backward(fields) {
		if slices.Contains(header[slices.Index(header, field)+1:], field) {
			return mistake(settings[i], "the layer would have two columns called %q", excerpt(field)).
				fix("name each field once; if the other column is driftmap's own, rename the field in the input")
		}
	}
	return nil
}

func (l *Layer) checkBandwidth() *Error {
	if _, known := kernel.ByName(l.Kernel); !known {
		return mistake("kernel", "unknown kernel %q", excerpt(l.Kernel)).fix("%s", suggest(l.Kernel, kernel.Names()))
	}
	if len(l.Bandwidth) != l.Dims() {
		return mistake("bandwidth", "there are %d numbers for %d axes", len(l.Bandwidth), l.Dims()).
			fix("give one number, or one for each axis")
	}
	for _, bandwidth := range l.Bandwidth {
		if !(bandwidth > 0 && bandwidth < 1e60) {
			return mistake("bandwidth", "%v is not a usable bandwidth", bandwidth).
				fix("give the kernel's standard deviation, a positive number; `driftmap tune` can find one")
		}
	}
	if l.Map != nil {
		return l.checkMapBandwidth()
	}
	for i, axis := range l.Axes {
		if err := checkAxisBandwidth(axis, l.Bandwidth[i], l.reach()); err != nil {
			return err
		}
	}
	return nil
}

func (l *Layer) checkMapBandwidth() *Error {
	bandwidth, pixel := l.Bandwidth[0], space.PixelSize(l.Map.Zoom)
	equator := 256 * space.PixelSize(0)
	switch {
	case l.Bandwidth[1] != bandwidth:
		return mistake("bandwidth", "a map has one bandwidth").fix("give the same for both axes")
	case bandwidth < space.PixelSize(space.MaxZoom):
		return mistake("bandwidth", "%s is under one pixel at the finest zoom", formatDistance(bandwidth)).fix("use at least 0.04m")
	case bandwidth < pixel:
		return mistake("map.zoom", "the bandwidth, %s, is under one pixel at zoom %d (%s) and would alias",
			formatDistance(bandwidth), l.Map.Zoom, formatDistance(pixel)).
			fix("use zoom %d or more, leave zoom out, or widen the bandwidth", space.ZoomFor(bandwidth))
	case bandwidth*l.reach() > equator:
		return mistake("bandwidth", "the kernel would reach %s, further than around the world", formatDistance(bandwidth*l.reach())).
			fix("use at most %.0fkm", math.Floor(equator/l.reach()))
	}
	return nil
}

func checkAxisBandwidth(axis space.Axis, bandwidth, reach float64) *Error {
	length := axis.Max - axis.Min
	// The subtraction above loses digits when the axis is far from 0.
	slack := rounding * max(1, math.Abs(axis.Max)/length/1000)
	switch {
	case bandwidth < axis.CellSize()*(1-slack):
		return mistake("bandwidth", "%v is under one cell of axis %q (%v) and would alias", bandwidth, axis.Field, axis.CellSize()).
			fix("widen it to a cell, or give the axis at least %.0f cells", math.Ceil(length/bandwidth*(1-slack)))
	case axis.Boundary != "" && axis.Boundary != space.Open && bandwidth*reach > length*(1+slack):
		return mistake("bandwidth", "the kernel reaches %.6g, further than the length of the %s axis %q (%v)",
			bandwidth*reach, axis.Boundary, axis.Field, length).
			fix("use a bandwidth of at most %v, or `boundary: open`", length/reach)
	}
	return nil
}

func (l *Layer) checkForgetting() *Error {
	switch {
	case l.Step == nil && l.HalfLife != 0 && l.HalfLife < minHalfLife:
		return shortHalfLife("half_life", l.HalfLife)
	case l.Step == nil:
		return nil
	case l.HalfLife != 0:
		return bothClocks()
	case l.Weight != "":
		return mistake("weight", "a step layer takes no weight").fix("remove it, or replace step with half_life")
	}
	return firstMistake(l.Step.check, l.checkInitial)
}

func (s *Step) check() *Error {
	nonNegative := func(setting string, number float64) *Error {
		if !finite(number) || number < 0 {
			return mistake(setting, "%v is out of range", number).fix("use 0 or more")
		}
		return nil
	}
	switch {
	case !finite(s.Scale) || s.Scale <= 0:
		return mistake("step", "a step of %v would learn nothing", s.Scale).
			fix("use a positive number; 0.001 remembers about 1000 steps")
	case !(s.ShrinkFloor >= 0 && s.ShrinkFloor <= 1):
		return mistake("shrink.floor", "%v is out of range", s.ShrinkFloor).fix("give a share of the bandwidth, from 0 to 1")
	}
	return cmp.Or(
		nonNegative("step.power", s.Power),
		nonNegative("step.floor", s.Floor),
		nonNegative("shrink.power", s.ShrinkPower),
		nonNegative("cesaro.from", float64(s.CesaroFrom)),
		checkRange("batch", s.Batch, 1, maxBatch),
	)
}

func (l *Layer) checkInitial() *Error {
	initial := l.Step.Initial
	if len(initial) > 1 && len(initial) != len(l.Values) {
		return mistake("initial", "there are %d numbers for %d values", len(initial), max(1, len(l.Values))).
			fix("give one number, or one for each value")
	}
	for _, number := range initial {
		switch {
		case !finite(number):
			return mistake("initial", "%v is not finite", number).fix("give a number")
		case number > 0 && l.Map != nil && len(l.Values) == 0:
			return mistake("initial", "a density of %v would cover the whole world", number).fix("remove it, or use axes")
		}
	}
	return nil
}
