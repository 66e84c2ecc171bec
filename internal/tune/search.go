package tune

import (
	"context"
	"math"
)

// A rateRange is the rates of forgetting worth trying: inverse half-lives in seconds, or steps.
type rateRange struct {
	fastest, slowest float64
	// orNever gives the last lane to the rate 0.
	orNever bool
	// round returns a nearby rate that is short to write.
	round func(float64) float64
}

func (r rateRange) rungs() int {
	if r.orNever {
		return laneCount - 1
	}
	return laneCount
}

// ladder returns rates that fall from first by a constant ratio.
func (r rateRange) ladder(first, ratio float64) lanes {
	var rates lanes
	for l := range r.rungs() {
		rates[l] = r.round(max(r.slowest, first/math.Pow(ratio, float64(l))))
	}
	return rates
}

// coarse spans the whole range.
func (r rateRange) coarse() lanes {
	if r.fastest == r.slowest {
		return r.ladder(r.fastest, 1)
	}
	return r.ladder(r.fastest, math.Pow(r.fastest/r.slowest, 1/float64(r.rungs()-1)))
}

// around goes by half octaves, and has centre as near its middle as the range allows.
func (r rateRange) around(centre float64) lanes {
	reach := math.Pow(math.Sqrt2, float64(r.rungs()-1))
	return r.ladder(min(r.fastest, max(centre*math.Sqrt(reach), r.slowest*reach)), math.Sqrt2)
}

// A search looks for the bandwidth and the rate with the lowest score.
type search struct {
	scorer
	rateRange
	// widest is the last rung along each axis; the first is 0.
	widest rung
	// rounded is set where it is the rounding of the coordinates that sets the first rung.
	rounded [len(rung{})]bool
	// separate lists the axes whose bandwidths may move on their own.
	separate []int
	best     rung
}

var allAxes = rung{1, 1, 1, 1}

// run leaves the result in best and rates. It finds the scale of things with long strides and a coarse
// ladder of rates, and then closes in.
func (s *search) run(ctx context.Context) error {
	s.setRates(s.coarse())
	if err := s.descend(ctx, rungsPerOctave/2); err != nil {
		return err
	}
	const mostLadders = 6
	for range mostLadders {
		s.setRates(s.around(s.rates[s.bestLane(s.best, s.rungs())]))
		if err := s.descend(ctx, 1); err != nil {
			return err
		}
		if lane := s.bestLane(s.best, s.rungs()); lane > 0 && lane < s.rungs()-1 {
			break
		}
	}
	return nil
}

// scout moves best to what suits a shorter stream, which is a cheap way to get near.
func (s *search) scout(ctx context.Context, shorter *stream) error {
	pilot := *s
	pilot.stream, pilot.replayed = shorter, nil
	pilot.setRates(s.coarse())
	err := pilot.descend(ctx, rungsPerOctave/2)
	s.best = pilot.best
	return err
}

// bestLane returns the lane, among the first few, with the lowest score. Of scores that differ only by
// rounding it takes the one that remembers longest.
func (s *search) bestLane(r rung, among int) int {
	scores, best := s.scores(r), among-1
	for l := among - 2; l >= 0; l-- {
		if beats(scores[l], scores[best]) {
			best = l
		}
	}
	return best
}

func beats(score, other float64) bool { return score+1e-9*math.Abs(score) < other }

func (s *search) lowest(r rung) float64 { return s.scores(r)[s.bestLane(r, laneCount)] }

// descend moves best until no move of stride rungs, along one axis or all, improves it.
func (s *search) descend(ctx context.Context, stride int) error {
	for {
		// Looking two strides ahead steps over a bump in a noisy score.
		if err := s.slide(ctx, allAxes, -2*stride, -stride, stride, 2*stride); err != nil {
			return err
		}
		before := s.best
		for _, axis := range s.separate {
			var direction rung
			direction[axis] = 1
			if err := s.slide(ctx, direction, -stride, stride); err != nil {
				return err
			}
		}
		if s.best == before {
			return nil
		}
	}
}

// slide moves best in a direction, by one of some distances, for as long as that improves it.
func (s *search) slide(ctx context.Context, direction rung, distances ...int) error {
	for {
		start := s.best
		candidates := []rung{start}
		for _, distance := range distances {
			candidates = append(candidates, s.moved(start, direction, distance))
		}
		if err := s.measure(ctx, candidates...); err != nil {
			return err
		}
		for _, candidate := range candidates {
			if beats(s.lowest(candidate), s.lowest(s.best)) {
				s.best = candidate
			}
		}
		if math.IsInf(s.lowest(s.best), 1) {
			s.best = s.moved(start, allAxes, rungsPerOctave)
		}
		if s.best == start {
			return nil
		}
	}
}

func (s *search) moved(from, direction rung, distance int) rung {
	for axis := range from {
		from[axis] = max(0, min(s.widest[axis], from[axis]+direction[axis]*distance))
	}
	return from
}
