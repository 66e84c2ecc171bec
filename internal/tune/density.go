package tune

import "math"

// densityLearner measures the quadratic score ∫f̂² − 2f̂(x), whose mean is the integrated squared error
// less a constant. Unlike the logarithmic score, it stays finite for a point that no kernel reaches.
//
// Two Gaussians of deviation a have the inner product K_{a√2}(xᵢ − xⱼ). So a lattice for a yields
// ∫f̂² for the bandwidth a, and f̂(x), without interpolation, for the bandwidth a√2.
type densityLearner struct {
	decay
	volume float64
	// horizon is, for a lane with a constant step, the total weight of an endless past in units of
	// the present weight. Such a layer divides by that, where others divide by the weight they have seen.
	horizon lanes
	// weight is Σw, and square is ∫(ΣwK)².
	weight, square lanes
	total          losses
}

// newDensityLearner takes the inverses of half-lives in seconds, or if batch is not 0, steps. A rate
// of 0 weighs all of the past equally.
func newDensityLearner(f *field, rates lanes, batch int) *densityLearner {
	d := &densityLearner{decay: decay{field: f, halvings: rates}, volume: f.lattice.cellVolume()}
	for l, step := range rates {
		if batch > 0 && step > 0 {
			step = min(step, math.Nextafter(1, 0))
			d.halvings[l], d.horizon[l] = -math.Log1p(-step)/math.Ln2, float64(batch)*(1-step)/step
		}
	}
	return d
}

func (d *densityLearner) reset() { d.level, d.weight, d.square = lanes{}, lanes{}, lanes{} }

func (d *densityLearner) wait(gap float64) {
	if factor := d.advance(gap); factor != nil {
		d.weight.multiply(factor)
		d.square.multiply(factor)
		d.square.multiply(factor)
	}
}

func (d *densityLearner) predict(v *visit) {
	sum := gather(v.contacts, 0)
	for l, weight := range d.weight {
		if d.horizon[l] > 0 {
			weight = d.horizon[l] * d.growth[l]
		}
		d.total.square[l] += v.weight * d.square[l] / (weight * weight)
		d.total.fit[l] -= 2 * v.relevant * sum[l] / (d.volume * weight)
	}
}

func (d *densityLearner) learn(v *visit) {
	sum, self := gather(v.contacts, 0), 0.0
	for _, c := range v.contacts {
		self += c.mass * c.mass
	}
	for l, growth := range d.growth {
		added := v.relevant * growth
		d.square[l] += added * (2*sum[l] + added*self) / d.volume
		d.weight[l] += v.weight * growth
	}
	deposit(v.contacts, 0, v.relevant, &d.growth)
}

func (d *densityLearner) endTurn() {}

func (d *densityLearner) losses() losses { return d.total }
