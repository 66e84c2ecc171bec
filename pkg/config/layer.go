package config

import (
	"time"

	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/space"
)

// Layer is one surface, as plain data with every default filled in. It has Map or Axes.
type Layer struct {
	Name string `json:"name"`
	// Key names the field whose every value gets an independent estimate.
	Key  string       `json:"key,omitempty"`
	Map  *Map         `json:"map,omitempty"`
	Axes []space.Axis `json:"axes,omitempty"`
	// Tile is a tile's size in cells along each axis.
	Tile []int `json:"tile"`
	// Values are the fields of a regression; a density has none.
	Values []string `json:"values,omitempty"`
	Weight string   `json:"weight,omitempty"`
	Kernel string   `json:"kernel"`
	// Bandwidth is the kernel's standard deviation along each axis; on a map, in km for both.
	Bandwidth []float64 `json:"bandwidth"`

	// HalfLife is 0 for a layer that never forgets, and for one that has Step.
	HalfLife time.Duration `json:"half_life_ns,omitempty"`
	// Step is set for a layer that follows the paper's recursion step by step.
	Step        *Step           `json:"step,omitempty"`
	Constraints constraint.Spec `json:"constraints"`

	// MaxKeys and MaxMemory, in bytes, cap the layer. Observations that need more are rejected.
	MaxKeys   int   `json:"max_keys"`
	MaxMemory int64 `json:"max_memory"`
}

// Map says which fields hold a place: Lon and Lat, or Point.
type Map struct {
	Lon      string `json:"lon,omitempty"`
	Lat      string `json:"lat,omitempty"`
	Point    string `json:"point,omitempty"`
	Zoom     int    `json:"zoom"`
	SkipZero bool   `json:"skip_zero,omitempty"`
}

// Step gathers the settings of a layer that follows the paper step by step.
type Step struct {
	// Scale, Power and Floor give the step ρ_t = max(Floor, Scale/(1+t)^Power).
	Scale float64 `json:"scale"`
	Power float64 `json:"power"`
	Floor float64 `json:"floor"`
	// ShrinkPower and ShrinkFloor give θ_t = Bandwidth · max(ShrinkFloor, (1+t)^−ShrinkPower).
	// Whatever the floor, no bandwidth shrinks below one cell.
	ShrinkPower float64 `json:"shrink_power"`
	ShrinkFloor float64 `json:"shrink_floor"`
	// Batch is the number of observations in a step.
	Batch int `json:"batch"`
	// Initial is empty, one number, or one number per value.
	Initial []float64 `json:"initial,omitempty"`
	// Cesaro adds the average of the iterates from step CesaroFrom on.
	Cesaro     bool  `json:"cesaro"`
	CesaroFrom int64 `json:"cesaro_from"`
}

// Space returns the layer's grid or map.
func (l *Layer) Space() (*space.Space, error) {
	if l.Map != nil {
		return space.NewMap(l.Map.Zoom, l.Tile)
	}
	return space.NewGrid(l.Axes, l.Tile)
}

// Dims is the number of axes.
func (l *Layer) Dims() int {
	if l.Map != nil {
		return 2
	}
	return len(l.Axes)
}

// Columns names what the layer holds at each node, in the order of its exports.
func (l *Layer) Columns() []string {
	estimates := l.Values
	if len(estimates) == 0 {
		estimates = []string{"density"}
	}
	columns := append([]string(nil), estimates...)
	if l.Step != nil && l.Step.Cesaro {
		for _, name := range estimates {
			columns = append(columns, name+"_cesaro")
		}
	}
	switch {
	case len(l.Values) > 0:
		columns = append(columns, "support")
	case l.HalfLife > 0:
		columns = append(columns, "rate")
	}
	return columns
}
