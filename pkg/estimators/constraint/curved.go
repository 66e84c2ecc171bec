package constraint

import "math"

const (
	// maxActiveSetWork caps a cold start of the active-set method: about one factorisation per node.
	maxActiveSetWork = 4e7
	// maxFactorWork caps the cost of one of the interior-point method's few dozen factorisations.
	maxFactorWork = 5e9
	// lightestWeight is the least weight, beside a heaviest of 1, that the solvers resolve.
	lightestWeight = 1e-12
)

// curvedSolver projects onto sets with concave or convex axes, as quadratic programs: one for each
// sheet, or one for the grid if a mass ties the sheets together.
type curvedSolver struct {
	*layout
	parts      []Set
	size       int // of a part
	x, weights []float64
}

func newCurvedSolver(l *layout) *curvedSolver {
	s := &curvedSolver{layout: l, size: l.sheet}
	if l.hasMass {
		s.size = len(l.nodes)
	}
	s.x, s.weights = make([]float64, s.size), make([]float64, s.size)
	for start := 0; start < len(l.nodes); start += s.size {
		s.parts = append(s.parts, newProgramSolver(l.program(start, s.size)))
	}
	return s
}

func newProgramSolver(p program) Set {
	if work := float64(p.size * (p.span() + 1)); work*work > maxActiveSetWork {
		return newInteriorPoint(p)
	}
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
	heaviest, passes := max(magnitude(h), math.SmallestNonzeroFloat64), 1
	_, exact := part.(*activeSet) // the other method's tolerance exceeds the pull
	for i, weight := range h {
		if s.weights[i] = max(weight/heaviest, lightestWeight); exact && s.weights[i] == lightestWeight {
			passes = 6
		}
	}
	copy(s.x, z)
	for range passes {
		for i, target := range z {
			s.x[i] = target + (1-h[i]/heaviest/s.weights[i])*(s.x[i]-target)
		}
		if err := part.Project(s.x, s.weights); err != nil {
			return err
		}
	}
	copy(z, s.x)
	return nil
}
