package config

import (
	"fmt"
	"slices"
	"strings"
)

// The names that each mapping of the file may hold. A test holds the JSON Schema against them.
var (
	pipelineSettings = []string{
		"name", "broker", "input", "layers", "partitions", "replicas",
		"snapshot_interval", "checkpoint_interval", "lease", "security",
	}
	inputSettings    = []string{"topic", "time", "time_format", "timezone", "decimal", "max_future", "start"}
	securitySettings = []string{"tls", "mechanism", "user", "password", "token", "credentials_file"}
	tlsSettings      = []string{"ca_file", "cert_file", "key_file", "server_name"}
	secretSettings   = []string{"env", "file"}
	layerSettings    = []string{
		"name", "key", "map", "axes", "tile", "values", "weight", "kernel", "bandwidth", "half_life",
		"step", "shrink", "batch", "initial", "cesaro", "constraints", "max_keys", "max_memory",
	}
	mapSettings        = []string{"lon", "lat", "point", "zoom", "skip_zero"}
	axisSettings       = []string{"field", "min", "max", "cells", "boundary"}
	stepSettings       = []string{"scale", "power", "floor"}
	shrinkSettings     = []string{"power", "floor"}
	cesaroSettings     = []string{"from"}
	constraintSettings = []string{
		"min", "max", "regions", "norm", "simplex", "linear",
		"mass", "increasing", "decreasing", "concave", "convex",
	}
	regionSettings = []string{"box", "geojson", "outside", "min", "max"}
	linearSettings = []string{"coefficients", "min", "max", "equals"}
)

// homes says where a setting belongs, for one that was written at the wrong depth.
var homes = []struct {
	place string
	names []string
}{
	{"at the top level", pipelineSettings},
	{"in a layer", layerSettings},
	{"under input", inputSettings},
	{"under a layer's map", mapSettings},
	{"under a layer's constraints", constraintSettings},
	{"in an item of axes", axisSettings},
	{"under security", securitySettings},
	{"under security.tls", tlsSettings},
}

// synonyms are other tools' words for our settings.
var synonyms = map[string]string{
	"longitude": "lon", "latitude": "lat", "bins": "cells", "sigma": "bandwidth", "radius": "bandwidth",
	"subject": "topic", "timestamp": "time", "tz": "timezone", "username": "user", "sasl": "mechanism",
	"group_by": "key", "decay": "half_life", "window": "half_life",
}

func adviseOnUnknown(name string, known []string) string {
	if strings.Contains(name, ":") {
		return "put a space after the colon"
	}
	if ours := synonyms[name]; slices.Contains(known, ours) {
		return fmt.Sprintf("did you mean %q?", ours)
	}
	for _, home := range homes {
		if slices.Contains(home.names, name) {
			return fmt.Sprintf("it belongs %s (here, the settings are: %s)", home.place, strings.Join(known, ", "))
		}
	}
	return suggest(name, known)
}
