package naive

import (
	"time"

	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/pkg/config"
)

// Config returns a pipeline of the given layers.
func Config(partitions int, layers ...config.Layer) *config.Config {
	return &config.Config{Name: "test", Partitions: partitions, Layers: layers, Input: config.Input{Timezone: time.UTC}}
}

// Block returns observations as each of a number of like layers would have read them.
func Block(layers int, observations []Observation) *observe.Block {
	b := &observe.Block{Len: len(observations), Layers: make([]observe.Columns, layers)}
	for _, o := range observations {
		b.Times = append(b.Times, o.Time)
		for i := range b.Layers {
			c := &b.Layers[i]
			c.Reasons, c.Keys, c.Weights = append(c.Reasons, observe.Accepted), append(c.Keys, o.Key), append(c.Weights, o.Weight)
			c.Coordinates, c.Values = append(c.Coordinates, o.X...), append(c.Values, o.Y...)
		}
	}
	return b
}
