package tune

import (
	"math"

	"github.com/driftmap/driftmap/pkg/config"
)

// squaredErrors sums the losses of a regression. Where the surface has no value, the prediction is the
// key's mean so far: a kernel that is too narrow to reach a point must not be let off.
type squaredErrors struct {
	sums   []float64
	weight float64
	total  losses
}

func (e *squaredErrors) forget() {
	clear(e.sums)
	e.weight = 0
}

func (e *squaredErrors) remember(v *visit) {
	for j, y := range v.values {
		e.sums[j] += v.weight * y
	}
	e.weight += v.weight
}

// add counts the error of predicting value j as offset + sum/support.
func (e *squaredErrors) add(v *visit, j int, offset float64, sum, support *lanes) {
	for l := range sum {
		predicted := e.sums[j] / e.weight
		if support[l] > 0 {
			predicted = offset + sum[l]/support[l]
		}
		e.total.fit[l] += v.relevant * (predicted - v.values[j]) * (predicted - v.values[j])
	}
}

func (e *squaredErrors) losses() losses { return e.total }

// meanLearner is the regression of a half_life layer. Plane 0 holds ΣwK and the others ΣwKy. As with
// densityLearner, a lattice for a predicts with the bandwidth a√2.
type meanLearner struct {
	decay
	squaredErrors
}

func newMeanLearner(f *field, rates lanes) *meanLearner {
	return &meanLearner{decay{field: f, halvings: rates}, squaredErrors{sums: make([]float64, f.planes-1)}}
}

func (m *meanLearner) reset() {
	m.level = lanes{}
	m.forget()
}

func (m *meanLearner) wait(gap float64) { m.advance(gap) }

func (m *meanLearner) predict(v *visit) {
	support := gather(v.contacts, 0)
	for j := range v.values {
		sum := gather(v.contacts, 1+j)
		m.add(v, j, 0, &sum, &support)
	}
}

func (m *meanLearner) learn(v *visit) {
	deposit(v.contacts, 0, v.relevant, &m.growth)
	for j, y := range v.values {
		deposit(v.contacts, 1+j, v.relevant*y, &m.growth)
	}
	m.remember(v)
}

func (m *meanLearner) endTurn() {}

// stepShare is the deviation of a stepLearner's lattice over the bandwidth that it stands for. Reading
// between nodes with masses to the fourth power adds a quarter to the variance.
var stepShare = math.Sqrt(0.8)

// stepLearner is the regression of a step layer, recursions (42) and (43). Plane j < len(initial) holds
// value j less its initial value. The last plane is scratch, and its lanes are used as named below.
type stepLearner struct {
	squaredErrors
	steps   lanes
	initial []float64
	// scale turns a row's mass at a node into its part of the batch's mean kernel.
	scale float64
	// batch lists the nodes that this turn has reached, and moments their mean K·(y − initial).
	batch   [][]lanes
	moments []float64
}

const (
	scratchReached = iota // 1 once the node has support
	scratchKernel         // the turn's mean K
	scratchIndex          // the node's place in batch, if scratchKernel is not 0
)

func newStepLearner(f *field, steps lanes, settings *config.Step) *stepLearner {
	s := &stepLearner{steps: steps, scale: 1 / (f.lattice.cellVolume() * float64(settings.Batch))}
	s.sums, s.initial = make([]float64, f.planes-1), make([]float64, f.planes-1)
	for j := range s.initial {
		if len(settings.Initial) > 0 {
			s.initial[j] = settings.Initial[j%len(settings.Initial)]
		}
	}
	return s
}

func (s *stepLearner) reset() { s.forget() }

func (s *stepLearner) wait(float64) {}

func (s *stepLearner) predict(v *visit) {
	for j, initial := range s.initial {
		var sum, support lanes
		total := 0.0
		for _, c := range v.contacts {
			squared := c.mass * c.mass
			share := squared * squared * c.planes[len(s.initial)][scratchReached]
			sum.addScaled(share, &c.planes[j])
			total += share
		}
		for l := range support {
			support[l] = total
		}
		s.add(v, j, initial, &sum, &support)
	}
}

func (s *stepLearner) learn(v *visit) {
	values := len(s.initial)
	for _, c := range v.contacts {
		scratch, kernel := &c.planes[values], c.mass*s.scale
		if scratch[scratchKernel] == 0 {
			scratch[scratchIndex] = float64(len(s.batch))
			s.batch, s.moments = append(s.batch, c.planes), append(s.moments, make([]float64, values)...)
		}
		scratch[scratchKernel] += kernel
		for j, y := range v.values {
			s.moments[int(scratch[scratchIndex])*values+j] += kernel * (y - s.initial[j])
		}
	}
	s.remember(v)
}

func (s *stepLearner) endTurn() {
	values := len(s.initial)
	for i, planes := range s.batch {
		kernel := planes[values][scratchKernel]
		planes[values] = lanes{scratchReached: 1}
		for j, moment := range s.moments[i*values:][:values] {
			z, target := &planes[j], moment/kernel
			for l, step := range s.steps {
				z[l] += min(1, step*kernel) * (target - z[l])
			}
		}
	}
	s.batch, s.moments = s.batch[:0], s.moments[:0]
}
