package config

import (
	"encoding/json"
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/driftmap/driftmap/pkg/estimators/constraint"
)

func TestValidateRefusesWhatNoFileCouldSay(t *testing.T) {
	const demand, wind, latency = 0, 1, 2
	for setting, spoil := range map[string]func(*Config){
		"input.timezone":          func(c *Config) { c.Input.Timezone = nil },
		"input.max_future":        func(c *Config) { c.Input.MaxFuture = -1 },
		"security.password":       func(c *Config) { c.Security.Password.Env = "BOTH" },
		"layers[0].tile":          func(c *Config) { c.Layers[demand].Tile = nil },
		"layers[0].kernel":        func(c *Config) { c.Layers[demand].Kernel = "" },
		"layers[0].half_life":     func(c *Config) { c.Layers[demand].HalfLife = -1 },
		"layers[0].map.zoom":      func(c *Config) { c.Layers[demand].Map.Zoom = -1 },
		"layers[0].max_memory":    func(c *Config) { c.Layers[demand].MaxMemory = math.MaxInt64 },
		"layers[0].axes":          func(c *Config) { c.Layers[demand].Axes = c.Layers[latency].Axes },
		"layers[1].bandwidth":     func(c *Config) { c.Layers[wind].Bandwidth[1] = 60 },
		"layers[1].values":        func(c *Config) { c.Layers[wind].Values = make([]string, 1000) },
		"layers[1].values[1]":     func(c *Config) { c.Layers[wind].Values[1] = "" },
		"layers[2].bandwidth":     func(c *Config) { c.Layers[latency].Bandwidth[0] = math.NaN() },
		"layers[2].axes[1].max":   func(c *Config) { c.Layers[latency].Axes[1].Min = math.NaN() },
		"layers[2].step":          func(c *Config) { c.Layers[latency].HalfLife = 1e9 },
		"layers[2].step.floor":    func(c *Config) { c.Layers[latency].Step.Floor = math.Inf(1) },
		"layers[2].initial":       func(c *Config) { c.Layers[latency].Step.Initial[0] = math.NaN() },
		"layers[2].shrink.floor":  func(c *Config) { c.Layers[latency].Step.ShrinkFloor = math.NaN() },
		"layers[2].axes[0].cells": func(c *Config) { c.Layers[latency].Axes[0].Cells = math.MaxInt },
	} {
		cfg := mustParse(t, mustRead(t, everything))
		if err := cfg.Validate(); err != nil {
			t.Fatal(err)
		}
		spoil(cfg)
		if found, ok := errors.AsType[*Error](cfg.Validate()); !ok || found.Setting != setting {
			t.Errorf("%s: %v", setting, found)
		}
	}
}

// useLayer does what a subscriber does with a layer that Validate has passed.
func useLayer(t *testing.T, layer *Layer) {
	t.Helper()
	grid, err := layer.Space()
	if err != nil {
		t.Fatal(err)
	}
	if _, err := constraint.Compile(layer.Constraints, grid, len(layer.Values)); err != nil {
		t.Fatal(err)
	}
	if bytes := layer.TileBytes(); bytes < bytesPerNumber || bytes > maxTileBytes {
		t.Fatalf("a tile of %d bytes", bytes)
	}
}

func FuzzLayerFromTheNetwork(f *testing.F) {
	cfg, err := Load(everything)
	if err != nil {
		f.Fatal(err)
	}
	for _, layer := range cfg.Layers {
		encoded, err := json.Marshal(layer)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(encoded)
	}
	f.Fuzz(func(t *testing.T, encoded []byte) {
		var layer Layer
		if json.Unmarshal(encoded, &layer) == nil && layer.Validate() == nil {
			useLayer(t, &layer)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add(mustRead(f, everything))
	for _, file := range append(malformed, impossible...) {
		f.Add(file.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "geojson") && strings.ContainsAny(text, `/\`) {
			t.Skip("keeps the fuzzer to the files of testdata")
		}
		cfg, err := Parse([]byte(text), "testdata")
		if err != nil {
			return
		}
		if err := cfg.Validate(); err != nil {
			t.Fatalf("Parse passed what Validate refuses: %v", err)
		}
		for i := range cfg.Layers {
			useLayer(t, &cfg.Layers[i])
		}
	})
}
