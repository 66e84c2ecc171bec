package estimators

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/driftmap/driftmap/internal/tiled"
	"github.com/driftmap/driftmap/pkg/space"
)

// Decay is an estimator that forgets by time. With T the newest time added, an observation weighs
// wᵢ = weightᵢ · 2^(−(T − tᵢ)/half-life). The density is Π(Σ wᵢ K_θ / Σ wᵢ), and the regression is
// Π(Σ wᵢ K_θ yᵢ / Σ wᵢ K_θ). The order in which observations are added makes no difference.
//
// It keeps every tile that was ever reached, and is not safe for concurrent use.
type Decay struct {
	surface
	row    []float64
	newest int64
}

// NewDecay returns an estimator that has seen nothing. A half-life of 0 never forgets, which gives
// the classical estimators (13) and (37).
func NewDecay(o Options, halfLife time.Duration) (*Decay, error) {
	if halfLife < 0 {
		return nil, fmt.Errorf("a half-life of %v", halfLife)
	}
	m, err := o.model(tiled.Settings{HalfLife: halfLife})
	if err != nil {
		return nil, err
	}
	return &Decay{surface: newSurface(m), row: make([]float64, m.RowLen()), newest: math.MinInt64}, nil
}

// Add takes an observation made at a time, with a weight of 0 or more. The time must lie between
// the years 1678 and 2261, unless the estimator never forgets. Add allocates only for a new tile.
func (d *Decay) Add(o Observation, at time.Time, weight float64) error {
	const maxSeconds = math.MaxInt64 / int64(time.Second)
	if d.model.HalfLife == 0 {
		at = time.Unix(0, 0)
	}
	if seconds := at.Unix(); seconds <= -maxSeconds || seconds >= maxSeconds {
		return fmt.Errorf("%w: the time %v", ErrRejected, at)
	}
	if !(weight >= 0 && weight <= maxMagnitude) {
		return fmt.Errorf("%w: a weight of %v", ErrRejected, weight)
	}
	if err := d.startRow(d.row, o); err != nil {
		return err
	}
	d.model.SetTime(d.row, at.UnixNano(), weight)
	d.newest = max(d.newest, at.UnixNano())
	for _, id := range d.reacher.Tiles(d.row) {
		t, err := d.tile(id)
		if err == nil {
			err = t.Apply(&d.brush, d.row, tiled.Clock{})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (d *Decay) aging(t *tiled.Tile) float64 {
	return math.Exp2(-d.model.HalfLives(t.Newest, d.newest))
}

// Weight is Σ wᵢ. Times ln 2 over the half-life, it is the recent rate of observations.
func (d *Decay) Weight() float64 {
	total := 0.0
	for _, id := range slices.SortedFunc(maps.Keys(d.tiles), func(a, b space.TileID) int { return slices.Compare(a[:], b[:]) }) {
		total += d.tiles[id].HomeWeight() * d.aging(d.tiles[id])
	}
	return total
}

// Estimate returns the estimate in a box, such as the Whole of a grid. Before any weight has been
// added, the density is the feasible one nearest to zero.
func (d *Decay) Estimate(box space.Box) (*Estimate, error) {
	if err := d.checkBox(box); err != nil {
		return nil, err
	}
	m, needed, total := d.model, box, 1.0
	if m.Coupled() {
		needed = m.Space.Whole()
	}
	if weight := d.Weight(); m.Values == 0 && weight > 0 {
		total = weight
	}
	planes, err := d.read(needed, tiled.Clock{}, func(t *tiled.Tile) float64 { return d.aging(t) / total })
	if err != nil {
		return nil, err
	}
	if err := d.project(needed, planes); err != nil {
		return nil, err
	}
	for i := 0; needed != box && i < len(planes); i++ {
		part := make([]float64, box.Len())
		copyOverlap(part, box, planes[i], needed)
		planes[i] = part
	}
	return d.estimate(box, planes), nil
}

// project applies the constraints that no single tile could decide.
func (d *Decay) project(box space.Box, planes [][]float64) error {
	m, z := d.model, planes[0]
	switch {
	case m.Coupled() && m.Values == 0:
		return m.Surface().Project(z, m.NodeWeights)
	case m.Coupled():
		weights := slices.Clone(planes[1])
		for node, h := range m.NodeWeights {
			weights[node] *= h
		}
		return m.Surface().Project(z, weights)
	case m.Values == 0 && !m.Feasible.Free():
		local := m.Feasible.Local(box)
		for node := range z {
			if err := local.Project(node, z[node:node+1]); err != nil {
				return err
			}
		}
	}
	return nil
}
