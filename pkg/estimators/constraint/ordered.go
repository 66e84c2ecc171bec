package constraint

import "gonum.org/v1/gonum/floats"

// orderedSolver projects onto bounds, a mass and monotone axes by direct methods, for any weights.
type orderedSolver struct {
	*layout
	target, weights []float64
	means, counts   []float64 // of the pools in poolAndShift
	pools           []pool
	cuts            *partitioner // for several axes
}

// pool is a run of nodes that share a value.
type pool struct {
	end                int
	sum, weight, value float64 // Σ h·z, Σ h, and their ratio within the bounds
	lo, hi             float64
}

func newOrderedSolver(l *layout) *orderedSolver {
	size := len(l.nodes)
	s := &orderedSolver{layout: l, target: make([]float64, size), weights: make([]float64, size)}
	if len(l.axes) == 1 {
		s.pools = make([]pool, l.sheet)
		s.means, s.counts = make([]float64, size), make([]float64, size)
	} else if len(l.axes) > 1 {
		s.cuts = newPartitioner(l)
	}
	return s
}

func (s *orderedSolver) Project(z, h []float64) error {
	h = s.positive(h)
	switch {
	case !s.hasMass:
		s.order(z, h)
		return nil
	case len(s.axes) == 0:
		copy(s.target, z)
		return shiftToSum(z, s.target, h, s.bounds, s.total)
	case h == nil && s.uniform && s.cuts == nil:
		return s.poolAndShift(z)
	}
	copy(s.target, z)
	return meetSum(s.target, h, len(z), s.total, func(multiplier float64) float64 {
		for i, v := range s.target {
			z[i] = v + pull(multiplier, h, i)
		}
		s.order(z, h)
		return floats.Sum(z)
	})
}

// positive replaces weights of 0 by one that rounding cannot tell from 0 beside any of the others.
func (s *orderedSolver) positive(h []float64) []float64 {
	if h == nil {
		return nil
	}
	lightest := 1.0
	for _, weight := range h {
		if weight > 0 {
			lightest = min(lightest, weight)
		}
	}
	for i, weight := range h {
		s.weights[i] = max(weight, lightest*1e-24, 1e-200)
	}
	return s.weights
}

func (s *orderedSolver) order(z, h []float64) {
	if len(s.axes) == 0 {
		s.bounds.clamp(z)
		return
	}
	if h == nil {
		h = s.weights
		for i := range h {
			h[i] = 1
		}
	}
	for start := 0; start < len(z); start += s.sheet {
		end, bounds := start+s.sheet, s.bounds.part(start, s.sheet)
		if s.cuts != nil {
			s.cuts.project(z[start:end], h[start:end], bounds)
		} else {
			s.poolViolators(z[start:end], h[start:end], bounds)
		}
	}
}

// poolViolators is the pool-adjacent-violators algorithm. A pool takes the best value that the
// bounds of all its nodes allow, which keeps it exact where they differ (Best, Chakravarti and
// Ubhaya, 2000). The bounds increase, so a pool's are its last node's lower and first node's upper.
func (s *orderedSolver) poolViolators(z, h []float64, bounds limits) {
	pools := s.pools[:0]
	for i, v := range z {
		p := pool{end: i + 1, sum: h[i] * v, weight: h[i], lo: bounds.lo[i], hi: bounds.hi[i]}
		p.value = clamp(v, p.lo, p.hi)
		for len(pools) > 0 && pools[len(pools)-1].value > p.value {
			before := &pools[len(pools)-1]
			p.sum, p.weight, p.hi = p.sum+before.sum, p.weight+before.weight, before.hi
			p.value = clamp(p.sum/p.weight, p.lo, p.hi)
			pools = pools[:len(pools)-1]
		}
		pools = append(pools, p)
	}
	i := 0
	for _, p := range pools {
		for ; i < p.end; i++ {
			z[i] = p.value
		}
	}
}

// poolAndShift is the case of equal weights and the same bounds everywhere, where neither a shift nor
// the bounds change the pools. They are found once, and the mass is met on them alone.
func (s *orderedSolver) poolAndShift(z []float64) error {
	means, counts := s.poolEqually(z)
	lo, hi, shift := s.bounds.lo[0], s.bounds.hi[0], 0.0
	err := meetSum(means, nil, len(z), s.total, func(multiplier float64) (sum float64) {
		shift = multiplier
		for i, mean := range means {
			sum += counts[i] * clamp(mean+shift, lo, hi)
		}
		return sum
	})
	node := 0
	for i, mean := range means {
		value := clamp(mean+shift, lo, hi)
		for end := node + int(counts[i]); node < end; node++ {
			z[node] = value
		}
	}
	return err
}

// poolEqually compares pools by cross-multiplying their sums, so that it divides only at the end.
func (s *orderedSolver) poolEqually(z []float64) (means, counts []float64) {
	sums, counts, top := s.means, s.counts, 0
	for start := 0; start < len(z); start += s.sheet {
		bottom := top
		for _, sum := range z[start : start+s.sheet] {
			count := 1.0
			for top > bottom && sums[top-1]*count >= sum*counts[top-1] {
				top--
				sum, count = sum+sums[top], count+counts[top]
			}
			sums[top], counts[top] = sum, count
			top++
		}
	}
	floats.Div(sums[:top], counts[:top])
	return sums[:top], counts[:top]
}
