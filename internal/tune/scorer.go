package tune

import (
	"context"
	"errors"
	"math"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/driftmap/driftmap/pkg/space"
)

// A rung is a bandwidth, as the number of quarter octaves above the narrowest along each axis.
type rung [space.MaxAxes]int

const rungsPerOctave = 4

// maxReplays bounds the replays that run at once, and so the memory.
const maxReplays = 4

// A scorer measures bandwidths at one set of rates. It replays the stream once for each lattice.
type scorer struct {
	stream    *stream
	narrowest place
	rates     lanes
	replayed  map[rung]losses
	// tooFine is set once a bandwidth has been passed over for want of memory.
	tooFine bool
	// onReplay is called after each replay, from any goroutine.
	onReplay func()
}

func (s *scorer) setRates(rates lanes) {
	if s.replayed == nil || rates != s.rates {
		s.rates, s.replayed = rates, map[rung]losses{}
	}
}

func (s *scorer) bandwidth(r rung) place {
	bandwidth := s.narrowest
	for axis := range bandwidth {
		bandwidth[axis] *= math.Exp2(float64(r[axis]) / rungsPerOctave)
	}
	return bandwidth
}

// lattices returns the rungs of the lattices that yield the two parts of a bandwidth's score.
func (s *scorer) lattices(r rung) (square, fit rung) {
	narrower := r
	for axis := range narrower {
		narrower[axis] -= rungsPerOctave / 2
	}
	switch layer := s.stream.layer; {
	case len(layer.Values) == 0:
		return r, narrower
	case layer.Step == nil:
		return narrower, narrower
	}
	return r, r
}

// scores returns the score of a bandwidth that measure has been given, at each rate. Lower is better.
func (s *scorer) scores(r rung) lanes {
	square, fit := s.lattices(r)
	total, rest := s.replayed[square].square, s.replayed[fit].fit
	total.addScaled(1, &rest)
	return total
}

// measure does the replays that some bandwidths need and that have not been done.
func (s *scorer) measure(ctx context.Context, rungs ...rung) error {
	var missing []rung
	for _, r := range rungs {
		square, fit := s.lattices(r)
		for _, needed := range []rung{square, fit} {
			if _, done := s.replayed[needed]; !done && !slices.Contains(missing, needed) {
				missing = append(missing, needed)
			}
		}
	}
	results, failures := make([]losses, len(missing)), make([]error, len(missing))
	var group errgroup.Group
	group.SetLimit(min(runtime.GOMAXPROCS(0), maxReplays))
	for i, r := range missing {
		group.Go(func() error {
			results[i], failures[i] = s.newReplayer(r).run(ctx)
			s.onReplay()
			return ctx.Err()
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	for i, r := range missing {
		if errors.Is(failures[i], errTooFine) {
			s.tooFine = true
			for l := range laneCount {
				results[i].square[l], results[i].fit[l] = math.Inf(1), math.Inf(1)
			}
		}
		s.replayed[r] = results[i]
	}
	return nil
}

func (s *scorer) newReplayer(r rung) *replayer {
	layer, deviation := s.stream.layer, s.bandwidth(r)
	if isStepRegression(layer) {
		for axis := range deviation {
			deviation[axis] *= stepShare
		}
	}
	p := &replayer{stream: s.stream, field: newField(newLattice(layer, deviation), 1+len(layer.Values))}
	switch {
	case isStepRegression(layer):
		p.learner = newStepLearner(p.field, s.rates, layer.Step)
	case len(layer.Values) > 0:
		p.learner = newMeanLearner(p.field, s.rates)
	case layer.Step != nil:
		p.learner = newDensityLearner(p.field, s.rates, layer.Step.Batch)
	default:
		p.learner = newDensityLearner(p.field, s.rates, 0)
	}
	return p
}
