// Package naive computes estimates straight from their formulas, visiting every node for every
// observation. It shares no geometry with the estimators, and exists to test them.
package naive

import (
	"math"

	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/estimators/kernel"
	"github.com/driftmap/driftmap/pkg/space"
)

// Observation is one accepted record.
type Observation struct {
	Key    string
	X, Y   []float64
	Time   int64
	Weight float64
}

type reference struct {
	*config.Layer
	box      space.Box
	kernel   kernel.Kernel
	feasible *constraint.Feasible
}

// Estimate returns one key's layer.Columns at the nodes of box, with NaN where a regression has no
// support. Constraints that couple nodes need the whole grid.
func Estimate(layer *config.Layer, box space.Box, all []Observation, key string) ([][]float64, error) {
	grid, err := layer.Space()
	if err != nil {
		return nil, err
	}
	r := reference{Layer: layer, box: box}
	r.kernel, _ = kernel.ByName(layer.Kernel)
	if r.feasible, err = constraint.Compile(layer.Constraints, grid, len(layer.Values)); err != nil {
		return nil, err
	}
	var own []Observation
	newest := int64(math.MinInt64)
	for _, o := range all {
		if newest = max(newest, o.Time); o.Key == key {
			own = append(own, o)
		}
	}
	if layer.Step != nil {
		return r.steps(own)
	}
	return r.decay(own, newest)
}

func (r *reference) planes(n int) [][]float64 {
	planes := make([][]float64, n)
	for i := range planes {
		planes[i] = make([]float64, r.box.Len())
	}
	return planes
}

func (r *reference) peak(shrink float64) float64 {
	peak := r.kernel.At(make([]float64, len(r.Bandwidth)))
	for _, bandwidth := range r.Bandwidth {
		peak /= bandwidth * shrink
	}
	return peak
}

// offsets returns the distances along an axis from a node to each image of x.
func (r *reference) offsets(axis, node int, x []float64) []float64 {
	if r.Map != nil {
		pixels, lat := math.Ldexp(256, r.Map.Zoom), x[1]*math.Pi/180
		ground := 2 * math.Pi * 6371.0088 * math.Cos(lat) / pixels
		if axis == 1 {
			return []float64{((1-math.Asinh(math.Tan(lat))/math.Pi)/2*pixels - float64(node) - 0.5) * ground}
		}
		across := (x[0]+180)/360*pixels - float64(node) - 0.5
		return []float64{across * ground, (across - pixels) * ground, (across + pixels) * ground}
	}
	a, v := r.Axes[axis], x[axis]
	length := a.Max - a.Min
	images := []float64{v}
	if a.Boundary == space.Wrap {
		v -= length * math.Floor((v-a.Min)/length)
		images = []float64{v, v - length, v + length}
	}
	if a.Boundary == space.Reflect || a.Boundary == space.ReflectMin {
		images = append(images, 2*a.Min-v)
	}
	if a.Boundary == space.Reflect || a.Boundary == space.ReflectMax {
		images = append(images, 2*a.Max-v)
	}
	for i := range images {
		images[i] -= a.Min + (float64(node)+0.5)*length/float64(a.Cells)
	}
	return images
}

// footprint returns K_θ(x − node), summed over images, at every node.
func (r *reference) footprint(x []float64, shrink float64) []float64 {
	dims := len(x)
	var within [space.MaxAxes][][]float64
	for axis := range dims {
		within[axis] = make([][]float64, r.box.Size[axis])
		for i := range within[axis] {
			for _, offset := range r.offsets(axis, r.box.Origin[axis]+i, x) {
				if u := offset / (r.Bandwidth[axis] * shrink); math.Abs(u) <= r.kernel.Reach(dims) {
					within[axis][i] = append(within[axis][i], u)
				}
			}
		}
	}
	k, u := make([]float64, r.box.Len()), make([]float64, dims)
	scale := r.peak(shrink) / r.kernel.At(u)
	var sum func(node space.Node, axis int) float64
	sum = func(node space.Node, axis int) (total float64) {
		if axis == dims {
			return scale * r.kernel.At(u)
		}
		for _, u[axis] = range within[axis][node[axis]-r.box.Origin[axis]] {
			total += sum(node, axis+1)
		}
		return total
	}
	for i, node := range r.box.Nodes() {
		k[i] = sum(node, 0)
	}
	return k
}

func (r *reference) project(z [][]float64, h []float64) error {
	if r.feasible.Coupled() {
		return r.feasible.Surface().Project(z[0], h)
	}
	local, y := r.feasible.Local(r.box), make([]float64, len(z))
	for node := range z[0] {
		for v := range y {
			y[v] = z[v][node]
		}
		if err := local.Project(node, y); err != nil {
			return err
		}
		for v := range y {
			z[v][node] = y[v]
		}
	}
	return nil
}

func withSupport(columns [][]float64, support []float64) [][]float64 {
	for _, column := range columns {
		for node := range column {
			if support[node] == 0 {
				column[node] = math.NaN()
			}
		}
	}
	return append(columns, support)
}

func (r *reference) decay(observations []Observation, newest int64) ([][]float64, error) {
	s, sums, total := r.planes(1)[0], r.planes(len(r.Values)), 0.0
	for _, o := range observations {
		w := o.Weight
		if r.HalfLife > 0 {
			w *= math.Exp2(-float64(newest-o.Time) / float64(r.HalfLife))
		}
		total += w
		for node, k := range r.footprint(o.X, 1) {
			s[node] += w * k
			for v, y := range o.Y {
				sums[v][node] += w * k * y
			}
		}
	}
	if len(r.Values) == 0 {
		return r.density(s, total)
	}
	for node := range s {
		for v := 0; s[node] > 0 && v < len(sums); v++ {
			sums[v][node] /= s[node]
		}
		s[node] /= r.peak(1)
	}
	err := r.project(sums, s)
	return withSupport(sums, s), err
}

func (r *reference) density(s []float64, total float64) ([][]float64, error) {
	for node := range s {
		s[node] /= total
	}
	columns := [][]float64{s}
	err := r.project(columns, nil)
	if r.HalfLife > 0 {
		columns = append(columns, r.planes(1)...)
		for node, density := range s {
			columns[1][node] = density * total * math.Ln2 / r.HalfLife.Hours()
		}
	}
	return columns, err
}
