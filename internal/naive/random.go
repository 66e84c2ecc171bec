package naive

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/estimators/kernel"
	"github.com/driftmap/driftmap/pkg/space"
)

// Case is a small random layer with observations that it accepts.
type Case struct {
	Layer config.Layer
	// Box holds the nodes worth comparing: all of a grid, and a window of a map.
	Box          space.Box
	Keys         []string
	Observations []Observation
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// RandomCase draws every setting of a half_life layer or, with steps, of a step layer.
func RandomCase(seed uint64, steps bool) *Case {
	random := rand.New(rand.NewPCG(seed, 7))
	c := &Case{Keys: []string{""}, Layer: config.Layer{
		Name: "surface", Kernel: pick(random, append(kernel.Names(), "gaussian", "gaussian", "gaussian")...),
		Values: pick(random, nil, nil, nil, []string{"u"}, []string{"u", "v"}), MaxKeys: 100, MaxMemory: 1 << 30,
	}}
	if random.IntN(4) == 0 {
		c.Layer.Key, c.Keys = "k", []string{"a", "b"}
	}
	point := c.drawGrid
	if random.IntN(6) == 0 {
		point = c.drawMap
	}
	next := point(random)
	c.Layer.Tile = RandomTile(random, c.Layer.Dims())
	if steps {
		c.drawSteps(random)
	} else {
		c.Layer.Weight, c.Layer.HalfLife = "w", pick(random, 0, time.Minute, time.Hour)
	}
	c.drawConstraints(random)
	for i := range 20 + random.IntN(min(400, 60000/c.Box.Len())) {
		o := Observation{Key: c.Keys[i%len(c.Keys)], X: next(), Time: 1.7e18 + random.Int64N(int64(20*time.Minute)), Weight: 1}
		if !steps && i >= len(c.Keys) {
			o.Weight = pick(random, 0, 1, 10*random.Float64())
		}
		for range c.Layer.Values {
			o.Y = append(o.Y, random.NormFloat64())
		}
		c.Observations = append(c.Observations, o)
	}
	return c
}

// RandomTile draws a tile size.
func RandomTile(random *rand.Rand, dims int) []int {
	tile := make([]int, dims)
	for axis := range tile {
		tile[axis] = pick(random, 3, 5, 8, 13, 64, 100)
	}
	return tile
}

func (c *Case) drawGrid(random *rand.Rand) func() []float64 {
	dims := pick(random, 1, 1, 2, 2, 2, 3, 4)
	c.Box.Size = space.Node{1, 1, 1, 1}
	for i := range dims {
		a := space.Axis{
			Field: string(rune('a' + i)), Min: 10*random.Float64() - 5, Cells: 5 + random.IntN([]int{120, 36, 8, 3}[dims-1]),
			Boundary: pick(random, space.Open, space.Open, space.Reflect, space.ReflectMin, space.ReflectMax, space.Wrap),
		}
		a.Max = a.Min + 0.5 + 3*random.Float64()
		widest := min(4, float64(a.Cells)/4)
		c.Layer.Axes, c.Box.Size[i] = append(c.Layer.Axes, a), a.Cells
		c.Layer.Bandwidth = append(c.Layer.Bandwidth, a.CellSize()*(1+(widest-1)*random.Float64()))
	}
	return func() []float64 {
		x := make([]float64, dims)
		for i, a := range c.Layer.Axes {
			share := random.Float64()
			if (a.Boundary == space.Open || a.Boundary == space.Wrap) && random.IntN(8) == 0 {
				share = 4*share - 1.5
			}
			x[i] = a.Min + share*(a.Max-a.Min)
		}
		return x
	}
}

func (c *Case) drawMap(random *rand.Rand) func() []float64 {
	const window = 40
	zoom := random.IntN(8)
	c.Layer.Map = &config.Map{Lon: "lon", Lat: "lat", Zoom: zoom}
	bandwidth, pixels := space.PixelSize(zoom)*(1+random.Float64()), 256<<zoom
	c.Layer.Bandwidth = []float64{bandwidth, bandwidth}
	c.Box = space.Box{Size: space.Node{window, window, 1, 1}}
	for axis := range 2 {
		c.Box.Origin[axis] = pick(random, 0, pixels-window, random.IntN(pixels-window), random.IntN(pixels-window))
	}
	return func() []float64 {
		x := float64(c.Box.Origin[0]) + (window+10)*random.Float64() - 5
		y := float64(c.Box.Origin[1]) + window*random.Float64()
		return []float64{
			math.Remainder(x/float64(pixels)*360-180, 360),
			math.Atan(math.Sinh(math.Pi*(1-2*y/float64(pixels)))) * 180 / math.Pi,
		}
	}
}

func (c *Case) drawSteps(random *rand.Rand) {
	c.Layer.Step = &config.Step{
		Scale: pick(random, 0.02, 0.3, 0.9, 1, 2.5), Power: pick(random, 0, 0, 0.6, 1), Floor: pick(random, 0, 0, 0.05),
		ShrinkPower: pick(random, 0, 0, 0.2), ShrinkFloor: pick(random, 0, 0.7), Batch: pick(random, 1, 1, 1, 3, 7),
		Cesaro: random.IntN(2) == 0, CesaroFrom: pick[int64](random, 0, 5, 60),
	}
	if c.Layer.Map == nil || len(c.Layer.Values) > 0 {
		c.Layer.Step.Initial = pick(random, nil, []float64{0.2})
	}
}

func (c *Case) drawConstraints(random *rand.Rand) {
	// typical is about the size of the estimate, so that bounds bind.
	typical, spec, one := 1.0, &c.Layer.Constraints, 1.0
	grid, err := c.Layer.Space()
	if err != nil {
		panic(fmt.Sprintf("naive: drew an impossible space: %v", err))
	}
	if len(c.Layer.Values) == 0 {
		typical /= grid.CellVolume(c.Box.Origin) * float64(c.Box.Len())
	}
	if random.IntN(2) == 0 {
		spec.Max = []float64{1.2 * typical}
	}
	if random.IntN(2) == 0 && c.Layer.Map == nil {
		spec.Min = []float64{0.2 * typical}
	}
	switch random.IntN(6) {
	case 0, 1:
		box := map[string][2]float64{}
		for axis := range min(2, grid.Dims()) {
			from, to := grid.Coordinate(axis, float64(c.Box.Origin[axis])+1.5), grid.Coordinate(axis, float64(c.Box.Origin[axis])+8.5)
			if from = min(from, to); grid.Axis(axis).Boundary != space.Wrap || grid.IsMap() {
				box[grid.Axis(axis).Field] = [2]float64{from, max(to, grid.Coordinate(axis, float64(c.Box.Origin[axis])+1.5))}
			}
		}
		if len(box) > 0 {
			spec.Regions = []constraint.Region{{Box: box, Min: []float64{0.4 * typical}, Max: []float64{0.7 * typical}}}
		}
	case 2:
		if len(c.Layer.Values) > 0 {
			spec.Norm = &one
		} else if c.Layer.Map == nil {
			spec.Mass = &one
		}
	case 3:
		if grid.Dims() == 1 && len(c.Layer.Values) < 2 && grid.Axis(0).Boundary != space.Wrap {
			spec.Decreasing = []string{"a"}
		}
	}
	if c.Layer.Step != nil && c.Coupled() {
		c.Layer.Tile = c.Box.Size[:grid.Dims()]
	}
}

// Coupled reports whether the case's constraints tie nodes together.
func (c *Case) Coupled() bool {
	return c.Layer.Constraints.Mass != nil || len(c.Layer.Constraints.Decreasing) > 0
}

// Compare reports the first node at which got differs from want by more than tolerance times the
// largest number in want's column. NaN equals only NaN.
func Compare(got, want [][]float64, tolerance float64) error {
	if len(got) != len(want) {
		return fmt.Errorf("%d columns, want %d", len(got), len(want))
	}
	for column := range want {
		peak := 0.0
		for _, x := range want[column] {
			if !math.IsNaN(x) {
				peak = max(peak, math.Abs(x))
			}
		}
		for node, x := range want[column] {
			if y := got[column][node]; !(math.Abs(x-y) <= tolerance*peak || math.IsNaN(x) && math.IsNaN(y)) {
				return fmt.Errorf("column %d, node %d is %v, want %v (peak %v)", column, node, y, x, peak)
			}
		}
	}
	return nil
}
