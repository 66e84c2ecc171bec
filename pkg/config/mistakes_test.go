package config

import (
	"errors"
	"fmt"
	"strings"
	"testing"
)

// A wrong file has "#!" on the line that its error must name.
type wrongFile struct{ text, want string }

// wrongTop adds lines to a valid pipeline.
func wrongTop(lines, want string) wrongFile {
	return wrongFile{withLayer(onMap+", half_life: 1h") + lines + " #!\n", want}
}

// wrongLayer has one layer with some right settings and, on a line of their own, some wrong ones.
func wrongLayer(right, wrong, want string) wrongFile {
	return wrongFile{"name: p\nlayers:\n- {name: l, " + right + ",\n   " + wrong + "} #!\n", want}
}

const (
	mapLayer   = onMap + ", half_life: 1h"
	timedLine  = onLine + ", half_life: 1h"
	steppedOne = onLine + ", step: 0.1"
	noAxes     = "bandwidth: 1, half_life: 1h"
)

// malformed are the mistakes that the JSON Schema must catch too.
var malformed = []wrongFile{
	{"- a #!", "found a list"},
	{"name: p #!", "layers is missing"},
	{"name: p\nlayers: [] #!", "there are 0 layers"},
	{"name: p\nlayers: #!\n  name: l", `a list, with "- "`},
	{"name: p\nlayers:\n- {name: l, " + onMap + "} #!", "how it forgets"},
	{"name: p\nlayers:\n- {name: l, " + noAxes + "} #!", "neither map nor axes"},
	{"name: p\nlayers:\n- {name: l, map: {point: p}, step: 1} #!", "bandwidth is missing"},
	{"name: p\nlayers:\n- {" + mapLayer + ",\n   name: ../x} #!", `"../x" cannot be part of a topic's name`},
	{"layers: [{name: l, " + mapLayer + "}]\nname: a.b #!", `"a.b" cannot be part of a topic's name`},
	wrongTop("brokr: embedded", `unknown setting "brokr"; did you mean "broker"?`),
	wrongTop("time: t", "it belongs under input"),
	wrongTop("zzzzzzzz: 1", "use one of: name, broker"),
	wrongTop("broker: localhost:4222", "not a NATS or Kafka URL"),
	wrongTop("broker: tls://host:4222", "{tls: true}"),
	wrongTop("broker:", "found an empty value"),
	wrongTop("partitions: 0", "use 1 to 256"),
	wrongTop("partitions: 257", "use 1 to 256"),
	wrongTop("partitions: 2.5", "a whole number"),
	wrongTop("replicas: 6", "use 0 to 5"),
	wrongTop("lease: 8", "a duration with a unit"),
	wrongTop("input: {start: last}", `did you mean "latest"?`),
	wrongTop("input: {decimal: dot}", "point or comma"),
	wrongTop("input: {time: [a, b, c]}", "[date_field, time_field]"),
	wrongTop("input: {time_format: unix}", "set input.time"),
	wrongTop("input: {time: t, time_format: yyyy-MM-dd}", "input.time_format"),
	wrongTop("input: {max_future: -1s}", "a duration with a unit"),
	wrongTop("security: {user: me}", "no password"),
	wrongTop("security: {mechanism: plain}", "needs a user"),
	wrongTop("security: {mechanism: scram-sha-1, user: me, password: {env: P}}", "unknown mechanism"),
	wrongTop("security: {token: {env: $P}}", "with no $"),
	wrongTop("security: {token: {env: P, file: p}}", "either {env: VARIABLE} or {file: PATH}"),
	wrongTop("security: {tls: }", "true or false"),
	wrongTop("security: {tls: {cert_file: c}}", "go together"),
	wrongLayer(onMap, "halflife: 1h", `did you mean "half_life"?`),
	wrongLayer(onMap, "half_life: 60", "a duration with a unit"),
	wrongLayer(onMap, "half_life: 1w", "or never"),
	wrongLayer(mapLayer, "zoom: 3", "it belongs under a layer's map"),
	wrongLayer(mapLayer, "step: 0.1", "half_life or step, not both"),
	wrongLayer(mapLayer, grid(1, 10), "map or axes, not both"),
	wrongLayer(mapLayer, "cesaro: {from: 1}", "only a step layer"),
	wrongLayer(mapLayer, "kernel: gausian", `did you mean "gaussian"?`),
	wrongLayer(mapLayer, "tile: 0", "use 1 or more"),
	wrongLayer(mapLayer, "max_keys: 0", "out of range"),
	wrongLayer(mapLayer, "max_memory: 512", "a size with a unit"),
	wrongLayer(mapLayer, "key: ''", "a name or other text"),
	wrongLayer(mapLayer, "constraints: {regions: [{max: 0}]}", "either a box or a geojson"),
	wrongLayer(mapLayer, "constraints: {regions: [{box: {lon: [1]}, max: 0}]}", "two ends"),
	wrongLayer("map: {point: p}, step: 1", "bandwidth: 200", "with a unit, such as 200m"),
	wrongLayer("map: {point: p}, step: 1", "bandwidth: 2mi", "with a unit, such as 200m"),
	wrongLayer("bandwidth: 1km, step: 1", "map: {longitude: x}", `did you mean "lon"?`),
	wrongLayer("bandwidth: 1km, step: 1", "map: {lon: x}", "either lon and lat, or point"),
	wrongLayer("bandwidth: 1km, step: 1", "map: {lon: x, lat: y, point: p}", "either lon and lat, or point"),
	wrongLayer("bandwidth: 1km, step: 1", "map: {point: p, zoom: 23}", "use 0 to 22"),
	wrongLayer("bandwidth: 1km, step: 1", "map: {point: p, skip_zero: 1}", "true or false"),
	wrongLayer(grid(1, 10)+", step: 1", "bandwidth: 2m", "no unit"),
	wrongLayer(grid(1, 10)+", step: 1", "bandwidth:2", "a space after the colon"),
	wrongLayer(grid(1, 10)+", step: 1", "bandwidth: -1", "a positive number"),
	wrongLayer(noAxes, grid(5, 4), "at most 4"),
	wrongLayer(noAxes, "axes: [{field: x, min: 0, cells: 5}]", "max is missing"),
	wrongLayer(noAxes, "axes: [{field: x, min: 0, max: 1, cells: 0}]", "cells: 0 is out of range"),
	wrongLayer(noAxes, "axes: [{field: x, min: 0, max: 9, cells: 9, boundary: reflect_min}]", `did you mean "reflect-min"?`),
	wrongLayer(onLine, "step: 0", "would learn nothing"),
	wrongLayer(onLine, "step: {scale: 1, power: -1}", "step.power"),
	wrongLayer(steppedOne, "weight: w", "takes no weight"),
	wrongLayer(steppedOne, "batch: 0", "out of range"),
	wrongLayer(steppedOne, "shrink: {power: 1, floor: 2}", "from 0 to 1"),
	wrongLayer(steppedOne, "cesaro: {from: -1}", "cesaro.from"),
}

// impossible are the mistakes that only the loader can see.
var impossible = []wrongFile{
	{"name: p\nlayers:\n\t- x #!", "not valid YAML"},
	{withLayer(mapLayer) + "---\nname: q #!", "a second YAML document"},
	{"name: p\nlayers:\n  - name: l\n    key: k\n   step: 1 #!\n    batch: 2\n", "line up each setting"},
	{"name: p\nlayers:\n  - name: l\n    key: k\n    values: [u #!\n    batch: 2\n", "close the bracket"},
	{"name: p\ninput:\n  time: Stra\xdfe #!\nlayers: []\n", "as UTF-8"},
	{"name:\u00a0p\nlayers: [] #!", "no-break spaces"},
	wrongTop("name: q", `"name" is already set on line 1`),
	wrongTop("- {name: l, "+mapLayer+"}", `two layers are called "l"`),
	wrongTop("input: &self {<<: *self}", "cannot merge"),
	wrongTop("broker: nats://host:99999", "address 1 of the URL"),
	wrongTop("broker: kafka://a:1,,b:2", "address 2 of the URL"),
	wrongTop("broker: kafka://a\ninput: {topic: 'a.*'}", "not a Kafka topic"),
	wrongTop("broker: kafka://a\nsecurity: {token: {env: T}}", "are for NATS"),
	wrongTop("broker: nats://a\nsecurity: {user: u, password: {env: P}, mechanism: plain}", "SASL is for Kafka"),
	wrongTop("security: {token: {env: T}, credentials_file: f}", "more than one way"),
	wrongTop(`input: {topic: "a\r\nPUB b"}`, "not a NATS subject"),
	wrongTop("input: {topic: a.>.b}", "not a NATS subject"),
	wrongTop("input: {topic: '>'}", "what the pipeline itself writes"),
	wrongTop("input: {topic: driftmap.p.>}", "what the pipeline itself writes"),
	wrongTop("broker: kafka://a\ninput: {topic: driftmap.p.tiles}", "what the pipeline itself writes"),
	wrongTop("input: {topic: *a}", "quote it"),
	wrongTop("input: {time: t, time_format: %Y}", "quote text that starts with %"),
	wrongTop("input: {time: t, time_format: '%Y-%M-%d'}", "mixes up"),
	wrongTop("input: {timezone: New York}", "IANA name"),
	wrongTop("input: {timezone: Local}", "IANA name"),
	wrongTop("lease: 10ms", "use 1s to"),
	wrongLayer(mapLayer, "half_life: 2h", "already set on line 3"),
	wrongLayer(onMap, "half_life: 0s", "`never`"),
	wrongLayer(onMap, "half_life: 999999d", "under 290 years"),
	wrongLayer(onLine, "step: .nan", "a finite number"),
	wrongLayer(timedLine, "constraints: {max: .inf}", "a finite number"),
	wrongLayer(timedLine, "constraints: {max: 1e999}", "a finite number"),
	wrongLayer(timedLine, "tile: [4, 4]", "2 sizes for 1 axes"),
	wrongLayer(grid(2, 10)+", step: 1", "bandwidth: [1, 2, 3]", "3 numbers for 2 axes"),
	wrongLayer(grid(1, 10)+", step: 1", "bandwidth: 0.5", "at least 20 cells"),
	wrongLayer("axes: [{field: x, min: 0, max: 24, cells: 24, boundary: wrap}], step: 1", "bandwidth: 6.5", "at most 6,"),
	wrongLayer("axes: [{field: x, min: 0, max: 24, cells: 24, boundary: reflect-max}], step: 1", "bandwidth: 6.5", "at most 6,"),
	wrongLayer("bandwidth: 200m, step: 1", "map: {point: p, zoom: 9}", "use zoom 10 or more"),
	wrongLayer("bandwidth: 50km, step: 1", "map: {point: p, zoom: 20}", "one observation would cover"),
	wrongLayer("bandwidth: 1km, step: 1", "map: {lon: x, lat: x}", "name it as point"),
	wrongLayer("map: {point: p}, step: 1", "bandwidth: 0.01m", "finest zoom"),
	wrongLayer("map: {point: p}, step: 1", "bandwidth: 20000km", "around the world"),
	wrongLayer(noAxes, "axes: [{field: x, min: 1, max: 1, cells: 5}]", "is not above min"),
	wrongLayer(noAxes, "axes: [{field: x, min: -1e308, max: 1e308, cells: 5}]", "beyond floating point"),
	wrongLayer(noAxes, grid(4, 256), "256 × 256 × 256 × 256 cells would need 32GiB"),
	wrongLayer(noAxes, grid(4, 1<<30), "over max_memory"),
	wrongLayer(mapLayer, "tile: 100000", "a tile of 100000 × 100000 cells would need"),
	wrongLayer(steppedOne+", constraints: {mass: 1}", "tile: 50", "this splits it"),
	wrongLayer(steppedOne, "initial: [1, 2]", "2 numbers for 1 values"),
	wrongLayer(onMap+", step: 1", "initial: 1", "whole world"),
	wrongLayer(mapLayer, "constraints: {min: 0.1}", "whole"),
	wrongLayer(mapLayer, "constraints: {regions: [{geojson: absent.geojson, max: 0}]}", "absent.geojson"),
	wrongLayer(timedLine, "constraints: {min: 2, max: 1}", "constraints.min: min (2) is above max (1)"),
	wrongLayer(timedLine, "constraints: {mass: 1, max: 0.01}", "nothing is feasible"),
	wrongLayer(timedLine, "constraints: {norm: 1}", "applies to a regression"),
	wrongLayer(timedLine, "constraints: {decreasing: [y]}", `"y" is not an axis`),
	wrongLayer(mapLayer, "constraints: {mass: 1}", "needs axes"),
	{withLayer(timedLine + ", constraints: {regions: [\n  {box: {x: [0, 5]}, min: 1},\n  {box: {x: [4, 6]}, max: 0} #!\n  ]}"), "contradicts"},
	wrongLayer(timedLine, "values: [support]", `two columns called "support"`),
	wrongLayer(timedLine, "values: [u, u]", `two columns called "u"`),
	wrongLayer(timedLine+", key: k", "values: [key]", `two columns called "key"`),
	wrongLayer(steppedOne+", cesaro: true", "values: [u, u_cesaro]", `two columns called "u_cesaro"`),
	wrongLayer(mapLayer, "values: [lat]", `two columns called "lat"`),
	wrongLayer(noAxes, "axes: [{field: density, min: 0, max: 9, cells: 9}]", `two columns called "density"`),
}

func TestMistakesGiveLineCauseAndFix(t *testing.T) {
	for _, file := range append(malformed, impossible...) {
		_, err := Parse([]byte(file.text), "testdata")
		found, ok := errors.AsType[*Error](err)
		before, _, _ := strings.Cut(file.text, "#!")
		line := strings.Count(before, "\n") + 1
		if !ok || found.Line != line || found.Cause == "" || found.Fix == "" || !strings.Contains(err.Error(), file.want) {
			t.Errorf("%s\n got: %v\nwant: line %d, %s", file.text, err, line, file.want)
		}
	}
}

func TestLoadNamesTheFile(t *testing.T) {
	path := writeFile(t, "rides.yaml", wrongLayer(onMap, "halflife: 1h", "").text)
	want := path + `:4: layers[0]: unknown setting "halflife"; did you mean "half_life"?`
	if _, err := Load(path); err == nil || err.Error() != want {
		t.Errorf(" got: %v\nwant: %s", err, want)
	}
}

func TestFilesThatAreNotConfigurations(t *testing.T) {
	for text, want := range map[string]string{
		"":                                     "is empty",
		"# nothing yet":                        "is empty",
		"lon,lat\n1,2":                         "found plain text",
		"\x1f\x8b\x08\x00":                     "not valid YAML",
		strings.Repeat("1,2\n", 1<<19):         "not the data",
		"name: " + strings.Repeat("[", 100000): "not valid YAML",
	} {
		if _, err := Parse([]byte(text), ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: %v, want %q", text, err, want)
		}
	}
}

func TestAliasesCannotMultiplyWithoutBound(t *testing.T) {
	merges := "&m0 {}"
	for i := range 12 {
		merges = fmt.Sprintf("&m%d {<<: [%s%s]}", i+1, merges, strings.Repeat(fmt.Sprintf(", *m%d", i), 20))
	}
	lists := withLayer(timedLine + ", constraints: {linear: [&r {coefficients: [" +
		strings.Repeat("1,", 5000) + "]}" + strings.Repeat(",*r", 5000) + "]}")
	for _, text := range []string{merges, lists} {
		if _, err := Parse([]byte(text), ""); err == nil || !strings.Contains(err.Error(), "fewer aliases") {
			t.Errorf("%.40s: %v", text, err)
		}
	}
}

func TestWrongGeoJSON(t *testing.T) {
	polygon := func(ring string) string { return `{"type": "Polygon", "coordinates": [[` + ring + `]]}` }
	for text, want := range map[string]string{
		"<kml>": "not GeoJSON",
		`{"type": "Point", "coordinates": [1, 2]}`:    "no polygon",
		`{"type": "Polygon", "coordinates": [1, 2]}`:  "bad coordinates",
		polygon("[0, 0], [1, 1]"):                     "fewer than three",
		polygon("[0, 0], [1, null], [1, 1], [0, 0]"):  "lacks a coordinate",
		polygon("[0, 0], [1], [1, 1], [0, 0]"):        "lacks a coordinate",
		polygon("[583000, 4507000], [1, 0], [1, 1]"):  "not a longitude and a latitude",
		polygon("[40, -122], [41, -122], [41, -121]"): "not a longitude and a latitude",
	} {
		region := fmt.Sprintf(", constraints: {regions: [{geojson: %q, max: 0}]}", writeFile(t, "r.geojson", text))
		if _, err := Parse([]byte(withLayer(mapLayer+region)), "elsewhere"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", text, err, want)
		}
	}
}
