package naive

import (
	"math"

	"github.com/driftmap/driftmap/pkg/space"
)

func (r *reference) rate(t int) float64 {
	rate := max(r.Step.Floor, r.Step.Scale/math.Pow(float64(1+t), r.Step.Power))
	if len(r.Values) == 0 {
		return min(1, rate)
	}
	return rate
}

func (r *reference) shrink(t int) float64 {
	shrink := max(r.Step.ShrinkFloor, math.Pow(float64(1+t), -r.Step.ShrinkPower))
	if r.Map != nil {
		shrink = max(shrink, space.PixelSize(r.Map.Zoom)/r.Bandwidth[0])
	}
	for axis, a := range r.Axes {
		shrink = max(shrink, a.CellSize()/r.Bandwidth[axis])
	}
	return shrink
}

func (r *reference) steps(observations []Observation) ([][]float64, error) {
	settings, values := r.Step, max(1, len(r.Values))
	z, averages, support := r.planes(values), r.planes(values), r.planes(1)[0]
	for v := 0; len(settings.Initial) > 0 && v < values; v++ {
		for node := range z[v] {
			z[v][node] = settings.Initial[min(v, len(settings.Initial)-1)]
		}
	}
	n, total := len(observations)/settings.Batch, 0.0
	for t := 0; ; t++ {
		if err := r.project(z, nil); err != nil {
			return nil, err
		}
		if rate := r.rate(t); t >= min(int(settings.CesaroFrom), n) {
			total += rate
			for v := range z {
				for node, value := range z[v] {
					averages[v][node] += (value - averages[v][node]) * rate / total
				}
			}
		}
		if t == n {
			break
		}
		r.step(t, observations[t*settings.Batch:][:settings.Batch], z, support)
	}
	if settings.Cesaro {
		z = append(z, averages...)
	}
	if len(r.Values) == 0 {
		return z, nil
	}
	return withSupport(z, support), nil
}

func (r *reference) step(t int, batch []Observation, z [][]float64, support []float64) {
	rate, shrink := r.rate(t), r.shrink(t)
	mean, gradient, peak := r.planes(1)[0], r.planes(len(r.Values)), r.peak(shrink)
	for _, o := range batch {
		for node, k := range r.footprint(o.X, shrink) {
			support[node] += k / peak
			mean[node] += k / float64(len(batch))
			for v, y := range o.Y {
				gradient[v][node] += k * (z[v][node] - y) / float64(len(batch))
			}
		}
	}
	for node, k := range mean {
		if len(r.Values) == 0 {
			z[0][node] -= rate * (z[0][node] - k)
		}
		for v := range gradient {
			z[v][node] -= rate * gradient[v][node] / max(1, rate*k)
		}
	}
}
