package constraint

import "math"

const (
	// maxFactorWork caps the cost of one of the interior-point method's few dozen factorisations.
	maxFactorWork = 5e9
	// lightestWeight is the least weight, beside a heaviest of 1, that the solvers resolve.
	lightestWeight = 1e-12
)

// curvedSolver projects onto sets with concave or convex axes, as quadratic programs: one for each
// sheet, or one for the grid if a mass ties the sheets together.
type curvedSolver struct {
	*layout
	parts                []Set
	size                 int // of a part
	x, previous, weights []float64
}

func newCurvedSolver(l *layout) *curvedSolver {
	s := &curvedSolver{layout: l, size: l.sheet}
	if l.hasMass {
		s.size = len(l.nodes)
	}
	s.x, s.previous, s.weights = make([]float64, s.size), make([]float64, s.size), make([]float64, s.size)
	for start := 0; start < len(l.nodes); start += s.size {
		s.parts = append(s.parts, newProgramSolver(l.program(start, s.size)))
	}
	return s
}

func newProgramSolver(p program) Set {
	return newActiveSet(p)
}

func (s *curvedSolver) Project(z, h []float64) error {
	for i, part := range s.parts {
		start, end := i*s.size, (i+1)*s.size
		var err error
		if h == nil {
			err = part.Project(z[start:end], nil)
		} else {
			err = s.projectWeighted(part, z[start:end], h[start:end])
		}
		if err != nil {
			return err
		}
	}
	s.bounds.clamp(z)
	return nil
}

// projectWeighted raises weights to lightestWeight, and then takes back the pull that this adds, by
// aiming the added weight at the previous answer: the proximal point method.
func (s *curvedSolver) projectWeighted(part Set, z, h []float64) error {
	const passes = 8
	heaviest := max(magnitude(h), math.SmallestNonzeroFloat64)
	for i, weight := range h {
		s.weights[i] = max(weight/heaviest, lightestWeight)
	}
	copy(s.x, z)
	for range passes {
		moved := 0.0
		for i, target := range z {
			if share := h[i] / heaviest / s.weights[i]; share < 1 {
				target += (1 - share) * (s.x[i] - target)
			}
			moved = max(moved, math.Abs(target-s.previous[i]))
			s.previous[i] = target
		}
		copy(s.x, s.previous)
		if err := part.Project(s.x, s.weights); err != nil {
			return err
		}
		if moved <= 1e-9*magnitude(z) {
			break
		}
	}
	copy(z, s.x)
	return nil
}
