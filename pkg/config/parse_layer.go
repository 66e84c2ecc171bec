package config

import (
	"slices"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/space"
)

const (
	defaultKernel    = "gaussian"
	defaultMaxKeys   = 100_000
	defaultMaxMemory = 1 << 30
	draftKilometres  = 1.0
)

func readLayer(s section) Layer {
	l := Layer{
		Name:        s.require("name", "demand").text(),
		Key:         s.get("key").text(),
		Values:      each(s.get("values"), setting.text),
		Weight:      s.get("weight").text(),
		Kernel:      optional(s.get("kernel"), setting.text, defaultKernel),
		Constraints: readConstraints(s.get("constraints").group(constraintSettings)),
		MaxKeys:     optional(s.get("max_keys"), setting.integer, defaultMaxKeys),
		MaxMemory:   optional(s.get("max_memory"), setting.bytes, defaultMaxMemory),
	}
	readSpace(s, &l)
	readForgetting(s, &l)
	l.Tile = perAxis(s.get("tile"), setting.integer, l.Dims())
	if s.doc.err == nil {
		if err := l.complete(); err != nil {
			s.doc.fail(err.under(s.path))
		}
	}
	return l
}

// complete fills in the defaults that depend on other settings, and validates the layer.
func (l *Layer) complete() *Error {
	if err := l.checkDefinition(); err != nil {
		return err
	}
	l.fitTile()
	if l.Step != nil && l.Step.ShrinkPower > 0 {
		l.Step.ShrinkFloor = min(1, max(l.Step.ShrinkFloor, 1/slices.Min(l.bandwidthInCells())))
	}
	return l.checkStorage()
}

// perAxis reads a list with one item per axis, or one item for all.
func perAxis[T any](s setting, read func(setting) T, dims int) []T {
	if s.is(yaml.ScalarNode) {
		return slices.Repeat([]T{read(s)}, dims)
	}
	return each(s, read)
}

func readSpace(s section, l *Layer) {
	place, axes := s.get("map"), s.get("axes")
	switch {
	case place.given() && axes.given():
		s.doc.fail(bothSpaces().under(s.path))
	case place.given():
		bandwidth := optional(s.get("bandwidth"), setting.kilometres, draftKilometres)
		l.Bandwidth = []float64{bandwidth, bandwidth}
		l.Map = readMap(place.section(mapSettings), bandwidth)
	case axes.given():
		l.Axes = sections(axes, axisSettings, readAxis)
		l.Bandwidth = perAxis(s.get("bandwidth"), setting.number, len(l.Axes))
	default:
		s.doc.fail(noSpace().under(s.path))
	}
	if s.get("bandwidth").given() || s.doc.err != nil {
		return
	}
	if !s.doc.draft {
		s.doc.fail(mistake(s.path, "bandwidth is missing").
			fix("add the kernel's standard deviation, as in `bandwidth: 200m` on a map; `driftmap tune` can find it from data"))
	}
	for _, axis := range l.Axes {
		l.Bandwidth = append(l.Bandwidth, axis.CellSize())
	}
	if l.Map != nil && l.Map.Zoom != space.ZoomFor(draftKilometres) {
		pixel := space.PixelSize(l.Map.Zoom)
		l.Bandwidth = []float64{pixel, pixel}
	}
}

func readMap(s section, bandwidth float64) *Map {
	return &Map{
		Lon:      s.get("lon").text(),
		Lat:      s.get("lat").text(),
		Point:    s.get("point").text(),
		Zoom:     optional(s.get("zoom"), setting.integer, space.ZoomFor(bandwidth)),
		SkipZero: s.get("skip_zero").flag(),
	}
}

func readAxis(s section) space.Axis {
	return space.Axis{
		Field:    s.require("field", "x").text(),
		Min:      s.require("min", "0").number(),
		Max:      s.require("max", "100").number(),
		Cells:    s.require("cells", "200").integer(),
		Boundary: space.Boundary(optional(s.get("boundary"), setting.text, string(space.Open))),
	}
}

func readForgetting(s section, l *Layer) {
	halfLife, step := s.get("half_life"), s.get("step")
	switch {
	case halfLife.given() && step.given():
		s.doc.fail(bothClocks().under(s.path))
	case step.given():
		l.Step = readStep(s)
	case halfLife.given():
		l.HalfLife = readHalfLife(halfLife)
		for _, name := range []string{"shrink", "batch", "initial", "cesaro"} {
			if stray := s.get(name); stray.given() {
				s.doc.fail(mistake(stray.path, "only a step layer takes this").fix("remove it, or replace half_life with step"))
			}
		}
	case !s.doc.draft:
		s.doc.fail(mistake(s.path, "the layer does not say how it forgets").
			fix("add `half_life: 1h`, `half_life: never` or `step: 0.01`; `driftmap tune` can choose from data"))
	}
}

func readHalfLife(s setting) time.Duration {
	if s.is(yaml.ScalarNode) && s.node.Value == "never" {
		return 0
	}
	if _, ok := parseDuration(s.node.Value); !ok {
		s.expected(durationForm + ", or never")
	}
	halfLife := s.duration()
	if halfLife == 0 {
		s.doc.fail(shortHalfLife(s.path, halfLife))
	}
	return halfLife
}

func readStep(layer section) *Step {
	step := &Step{
		Batch:   optional(layer.get("batch"), setting.integer, 1),
		Initial: each(layer.get("initial"), setting.number),
	}
	if rule := layer.get("step"); rule.is(yaml.MappingNode) {
		terms := rule.section(stepSettings)
		step.Scale = terms.require("scale", "1").number()
		step.Power, step.Floor = terms.get("power").number(), terms.get("floor").number()
	} else {
		step.Scale = rule.number()
	}
	if shrink := layer.get("shrink").section(shrinkSettings); shrink.given() {
		step.ShrinkPower, step.ShrinkFloor = shrink.require("power", "0.2").number(), shrink.get("floor").number()
	}
	if cesaro := layer.get("cesaro"); cesaro.is(yaml.ScalarNode) && cesaro.node.ShortTag() == "!!bool" {
		step.Cesaro = cesaro.flag()
	} else if cesaro.given() {
		step.Cesaro, step.CesaroFrom = true, int64(cesaro.section(cesaroSettings).get("from").integer())
	}
	return step
}

func readConstraints(s section) constraint.Spec {
	return constraint.Spec{
		Min:        each(s.get("min"), setting.number),
		Max:        each(s.get("max"), setting.number),
		Regions:    sections(s.get("regions"), regionSettings, readRegion),
		Norm:       s.get("norm").numberOrNil(),
		Simplex:    s.get("simplex").numberOrNil(),
		Linear:     sections(s.get("linear"), linearSettings, readLinear),
		Mass:       s.get("mass").numberOrNil(),
		Increasing: each(s.get("increasing"), setting.text),
		Decreasing: each(s.get("decreasing"), setting.text),
		Concave:    each(s.get("concave"), setting.text),
		Convex:     each(s.get("convex"), setting.text),
	}
}

func readLinear(s section) constraint.Linear {
	return constraint.Linear{
		Coefficients: each(s.require("coefficients", "[1, -1]"), setting.number),
		Min:          s.get("min").numberOrNil(),
		Max:          s.get("max").numberOrNil(),
		Equals:       s.get("equals").numberOrNil(),
	}
}

func readRegion(s section) constraint.Region {
	box, file := s.get("box"), s.get("geojson")
	if box.given() == file.given() {
		s.doc.fail(mistake(s.path, "a region has either a box or a geojson file").
			fix("write `box: {x: [0, 1]}` or, on a map, `geojson: river.geojson`"))
	}
	return constraint.Region{
		Box:      optional(box, readBox, nil),
		Polygons: optional(file, readPolygons, nil),
		Outside:  s.get("outside").flag(),
		Min:      each(s.get("min"), setting.number),
		Max:      each(s.get("max"), setting.number),
	}
}

func readBox(s setting) map[string][2]float64 {
	sides := s.mapping()
	if len(sides.entries) == 0 {
		s.expected("an interval for one or more axes, as in {x: [0, 1]}")
	}
	box := map[string][2]float64{}
	for _, entry := range sides.entries {
		side := sides.child(entry)
		if ends := each(side, setting.number); len(ends) == 2 {
			box[entry.name.Value] = [2]float64(ends)
		} else if side.given() {
			side.expected("the two ends of an interval, as in [0, 1]")
		}
	}
	return box
}
