package config_test

import (
	"fmt"

	"github.com/driftmap/driftmap/pkg/config"
)

func ExampleParse() {
	cfg, err := config.Parse([]byte(`
name: rides
layers:
  - name: demand
    map: {lon: lon, lat: lat}
    bandwidth: 200m
    half_life: 1h
`), ".")
	if err != nil {
		fmt.Println(err)
		return
	}
	layer := cfg.Layers[0]
	fmt.Println(cfg.Input.Topic, layer.Map.Zoom, layer.Columns())
	// Output: rides.observations 10 [density rate]
}
