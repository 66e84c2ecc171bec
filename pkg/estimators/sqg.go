package estimators

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/driftmap/driftmap/internal/tiled"
	"github.com/driftmap/driftmap/pkg/space"
)

// Rule gives a positive number for each step t = 0, 1, …
//
// An estimator asks once for each step, after step t − 1 and before it learns step t's observations.
// So a rule may depend on the past, and may call the estimator's Estimate, which then has no Cesaro.
type Rule interface {
	At(t int64) float64
}

// Schedule is the Rule max(Floor, Scale/(1+t)^Power). With Scale alone it is a constant.
type Schedule struct {
	Scale, Power, Floor float64
}

// At implements Rule.
func (s Schedule) At(t int64) float64 { return tiled.PowerLaw(s.Scale, s.Power, s.Floor)(t) }

// RuleFunc makes a function a Rule.
type RuleFunc func(t int64) float64

// At implements Rule.
func (f RuleFunc) At(t int64) float64 { return f(t) }

// Steps say how an SQG estimator moves. Rate is required.
type Steps struct {
	// Rate gives ρ_t. For a density it is capped at 1.
	Rate Rule
	// Shrink, if set, gives θ_t as a share of Options.Bandwidth. It is capped at 1, and stops where
	// the first axis is down to one cell.
	Shrink Rule
	// Initial is z⁰ before its projection: nothing for 0, one number, or one number per value.
	Initial []float64
	// Cesaro adds the average (27) or (56) to estimates: after n steps, Σ ρ_j z^j / Σ ρ_j over
	// j = min(CesaroFrom, n) … n.
	Cesaro     bool
	CesaroFrom int64
}

// SQG is the stochastic quasi-gradient estimator. With k the mean of K_θt over a step's observations,
// a density takes step (15) or (31), z ← Π(z − ρ_t (z − k)). A regression takes step (42),
// z ← Π(z − ρ_t ξ / max(1, ρ_t k)), where ξ is the mean of K_θt·(z − y); the divisor is 1 unless the
// step would overshoot the data.
//
// It is not safe for concurrent use.
type SQG struct {
	surface
	steps   Steps
	counter tiled.Counter
	rows    []float64
	reached []*tiled.Tile

	// rate and shrink are the rules' answers for step decided.
	rate, shrink float64
	decided      int64
	deciding     bool
	// everyStep lists the tiles that must hear of each step while its rate is still known.
	everyStep []*tiled.Tile
	broken    error
}

// NewSQG returns an estimator that has taken no step.
func NewSQG(o Options, steps Steps) (*SQG, error) {
	if err := steps.check(o.Values); err != nil {
		return nil, err
	}
	s := &SQG{steps: steps, counter: tiled.Counter{Clock: tiled.Start()}, decided: -1, rate: 1, shrink: 1}
	settings := &tiled.Steps{
		Rate: func(int64) float64 { return s.rate }, Shrink: func(int64) float64 { return s.shrink },
		Initial: slices.Clone(steps.Initial), Cesaro: steps.Cesaro, From: steps.CesaroFrom,
	}
	if schedule, ok := steps.Rate.(Schedule); ok && schedule.Power == 0 {
		s.rate, settings.Constant = schedule.At(0), true
	}
	m, err := o.model(tiled.Settings{Steps: settings})
	if err != nil {
		return nil, err
	}
	if m.Values == 0 && m.Space.IsMap() && len(steps.Initial) > 0 && steps.Initial[0] > 0 {
		return nil, errors.New("a density cannot start above 0 over a whole map")
	}
	s.surface = newSurface(m)
	for _, id := range m.Background() {
		t, err := s.tile(id)
		if err != nil {
			return nil, err
		}
		if t.TakesEveryStep() {
			s.everyStep = append(s.everyStep, t)
		}
	}
	return s, nil
}

func (s *Steps) check(values int) error {
	switch {
	case s.Rate == nil:
		return errors.New("steps need a Rate")
	case s.CesaroFrom < 0:
		return fmt.Errorf("an average cannot start at step %d", s.CesaroFrom)
	case len(s.Initial) > 1 && len(s.Initial) != values:
		return fmt.Errorf("%d initial values for %d values", len(s.Initial), max(1, values))
	case slices.ContainsFunc(s.Initial, func(z float64) bool { return !(math.Abs(z) <= maxMagnitude) }):
		return fmt.Errorf("initial values of %v", s.Initial)
	}
	return nil
}

// decide asks the rules about the coming step.
func (s *SQG) decide() error {
	t := s.counter.Step
	if s.decided == t || s.deciding || s.broken != nil {
		return s.broken
	}
	s.deciding = true
	defer func() { s.deciding = false }()
	rate, shrink := s.steps.Rate.At(t), 1.0
	if s.steps.Shrink != nil {
		shrink = s.steps.Shrink.At(t)
	}
	if !(rate > 0 && rate <= maxMagnitude && shrink > 0) {
		return fmt.Errorf("step %d has a rate of %v and a shrink of %v; both must be positive and finite", t, rate, shrink)
	}
	s.rate, s.shrink, s.decided = rate, shrink, t
	return nil
}

// Step takes one step with one or more observations; their number may differ from step to step. If
// one is rejected, no step is taken. If a projection fails, every later call returns its error.
func (s *SQG) Step(batch ...Observation) error {
	if len(batch) == 0 {
		return errors.New("a step needs an observation")
	}
	if err := s.decide(); err != nil {
		return err
	}
	m, rowLen := s.model, s.model.RowLen()
	s.rows = slices.Grow(s.rows[:0], len(batch)*rowLen)[:len(batch)*rowLen]
	for i, o := range batch {
		if err := s.startRow(s.rows[i*rowLen:], o); err != nil {
			return err
		}
	}
	s.reached = s.reached[:0]
	for row := range slices.Chunk(s.rows, rowLen) {
		m.SetStep(row, &s.counter, len(batch))
		m.Count(row, &s.counter)
		if s.broken = s.hand(row); s.broken != nil {
			return s.broken
		}
	}
	for _, tiles := range [][]*tiled.Tile{s.reached, s.everyStep} {
		for _, t := range tiles {
			if s.broken = t.Apply(&s.brush, nil, s.counter.Clock); s.broken != nil {
				return s.broken
			}
		}
	}
	return nil
}

// hand leaves a row waiting in each tile that it reaches.
func (s *SQG) hand(row []float64) error {
	for _, id := range s.reacher.Tiles(row) {
		t, err := s.tile(id)
		if err != nil {
			return err
		}
		if len(t.Pending) == 0 {
			s.reached = append(s.reached, t)
		}
		t.Pending = append(t.Pending, row...)
	}
	return nil
}

// Steps is the number of steps taken.
func (s *SQG) Steps() int64 { return s.counter.Step }

// Estimate returns the estimate in a box, such as the Whole of a grid.
func (s *SQG) Estimate(box space.Box) (*Estimate, error) {
	err := s.broken
	if s.steps.Cesaro {
		// The average weighs the newest iterate by the coming step's rate.
		err = s.decide()
	}
	if err != nil {
		return nil, err
	}
	planes, err := s.read(box, s.counter.Clock, func(*tiled.Tile) float64 { return 1 })
	if err != nil {
		return nil, err
	}
	e := s.estimate(box, planes)
	if s.deciding {
		e.Cesaro = nil
	}
	return e, nil
}
