package tune

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/space"
)

// place holds one number per axis; on a map, longitude and latitude.
type place [space.MaxAxes]float64

// row is one observation.
type row struct {
	at     place
	values []float64
	weight float64
	key    uint64
	time   int64
	// lot orders rows of the same time at random: a file's own order may give their places away.
	lot uint64
}

func byTime(a, b row) int {
	if a.time != b.time {
		return cmp.Compare(a.time, b.time)
	}
	return cmp.Compare(a.lot, b.lot)
}

// Sample holds the newest observations of a layer, whatever order they come in. It keeps an unbroken
// stretch and never every n-th row, since a thinner stream would call for a wider kernel and a
// longer memory than the real one.
type Sample struct {
	layer  config.Layer
	space  *space.Space
	limit  int
	rows   []row
	seen   int
	random *rand.Rand
}

// DefaultRows is the size of sample that takes about a minute on a layer of dims axes.
func DefaultRows(dims int) int {
	return [...]int{1: 1_000_000, 2: 1_000_000, 3: 150_000, 4: 30_000}[dims]
}

// NewSample returns an empty sample that keeps at most limit observations.
func NewSample(layer *config.Layer, limit int) (*Sample, error) {
	grid, err := layer.Space()
	if err != nil {
		return nil, err
	}
	return &Sample{layer: *layer, space: grid, limit: limit, random: rand.New(rand.NewPCG(1, 2))}, nil
}

// Add takes the accepted records of a block, whose first layer must be the sample's. Like a router, it
// marks as rejected those that lie outside the layer's space.
func (s *Sample) Add(block *observe.Block) {
	columns, dims, values := &block.Layers[0], s.layer.Dims(), len(s.layer.Values)
	for i := range block.Len {
		if columns.Reasons[i] != observe.Accepted {
			continue
		}
		r := row{time: block.Times[i], weight: 1, lot: s.random.Uint64()}
		copy(r.at[:dims], columns.Coordinates[i*dims:])
		var positions place
		if _, inside := s.space.Locate(positions[:dims], r.at[:dims]); !inside {
			columns.Reasons[i] = observe.OutOfRange
			continue
		}
		for a, axis := range s.layer.Axes {
			if length := axis.Max - axis.Min; axis.Boundary == space.Wrap {
				r.at[a] = axis.Min + math.Mod(math.Mod(r.at[a]-axis.Min, length)+length, length)
			}
		}
		if columns.Weights != nil {
			r.weight = columns.Weights[i]
		}
		if columns.Keys != nil {
			r.key = xxhash.Sum64String(columns.Keys[i])
		}
		if r.time == observe.NoTime && s.layer.Step != nil {
			r.time = int64(s.seen)
		}
		r.values = slices.Clone(columns.Values[i*values : (i+1)*values])
		s.keep(r)
	}
}

func (s *Sample) keep(r row) {
	if r.weight == 0 {
		return
	}
	s.seen++
	s.rows = append(s.rows, r)
	if len(s.rows)-s.limit > s.limit/4 {
		s.trim()
	}
}

// trim sorts the rows by time and drops the oldest beyond the limit.
func (s *Sample) trim() {
	slices.SortFunc(s.rows, byTime)
	s.rows = slices.Delete(s.rows, 0, max(0, len(s.rows)-s.limit))
}

func reflectsMin(a space.Axis) bool {
	return a.Boundary == space.Reflect || a.Boundary == space.ReflectMin
}

func reflectsMax(a space.Axis) bool {
	return a.Boundary == space.Reflect || a.Boundary == space.ReflectMax
}
