package tune

import (
	"cmp"
	"math"
	"time"

	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/estimators/kernel"
	"github.com/driftmap/driftmap/pkg/space"
)

// narrowestFor returns the least bandwidth that coordinates rounded to grain can vouch for. Under half a
// unit the rounding shows as a ripple: 1.4% at a half, 22% at a third. Under two units a kernel fits heaps
// that are smeared over a few, such as doors and stops, so it stops there if that is far below Scott's rule.
func narrowestFor(grain, scott float64) float64 { return max(grain/2, min(2*grain, scott/4)) }

// widestOnMap, in km, keeps a kernel to a part of the globe that is roughly flat.
const widestOnMap = 2000

// allowedBandwidths returns the least and the most that a layer's space permits along an axis.
func allowedBandwidths(layer *config.Layer, axis int, fixedZoom bool) (least, most float64) {
	if layer.Map != nil {
		least = space.PixelSize(space.MaxZoom)
		if fixedZoom {
			least = space.PixelSize(layer.Map.Zoom)
		}
		return least, max(least, widestOnMap)
	}
	a := layer.Axes[axis]
	most = a.Max - a.Min
	if k, known := kernel.ByName(layer.Kernel); known && a.Boundary != "" && a.Boundary != space.Open {
		most /= k.Reach(layer.Dims())
	}
	return a.CellSize(), max(a.CellSize(), most)
}

// boundBandwidths sets the rungs that the search may visit, and starts it at Scott's rule.
func (s *search) boundBandwidths(found *survey, options Options) {
	layer := s.stream.layer
	for axis := range layer.Dims() {
		if options.KeepBandwidth || found.width[axis] == 0 {
			s.narrowest[axis] = layer.Bandwidth[axis]
			continue
		}
		least, most := allowedBandwidths(layer, axis, options.FixedZoom)
		scott := found.width[axis] * referenceShare(s.stream.scoredRows/len(found.keys)+1, layer.Dims())
		vouched := narrowestFor(found.grain[axis], scott)
		s.narrowest[axis], s.rounded[axis] = min(roundUp(max(least, vouched)), max(least, roundDown(most))), vouched > least
		rungOf := func(bandwidth float64) int {
			return max(0, int(rungsPerOctave*math.Log2(min(bandwidth, roundDown(most))/s.narrowest[axis])))
		}
		s.widest[axis] = rungOf(most)
		s.best[axis] = rungOf(scott)
		if layer.Map == nil && layer.Dims() > 1 {
			s.separate = append(s.separate, axis)
		}
	}
}

// ratesFor returns the rates of forgetting that a stream can tell apart.
func ratesFor(s *stream, found *survey, timed bool, options Options) rateRange {
	only := func(rate float64) rateRange {
		return rateRange{fastest: rate, slowest: rate, round: func(r float64) float64 { return r }}
	}
	layer := s.layer
	switch {
	case options.KeepRate && layer.Step != nil:
		return only(max(layer.Step.Scale, layer.Step.Floor))
	case options.KeepRate && layer.HalfLife > 0:
		return only(1 / layer.HalfLife.Seconds())
	case options.KeepRate || !timed:
		return only(0)
	}
	gap, span := s.pace()
	switch {
	case isStepRegression(layer):
		// A node remembers 1/(ρf) steps, where f is the density there: at least about 1/volume, and far
		// more in a cluster.
		volume := 1.0
		for axis := range layer.Dims() {
			volume *= 4 * cmp.Or(found.width[axis], layer.Bandwidth[axis])
		}
		return rateRange{fastest: volume, slowest: volume / (1000 * span), round: roundNearest}
	case layer.Step != nil:
		return rateRange{fastest: 0.5, slowest: min(0.5, 1/span), orNever: true, round: roundNearest}
	}
	const longestHalfLife = 100 * 365 * 24 * time.Hour
	bounded := func(seconds float64) float64 {
		return min(max(seconds, time.Millisecond.Seconds()), longestHalfLife.Seconds())
	}
	return rateRange{fastest: 1 / bounded(gap/2), slowest: 1 / bounded(span), orNever: true, round: func(rate float64) float64 {
		count, _, seconds := inTimeUnit(1 / rate)
		return 1 / (roundNearest(count) * seconds)
	}}
}
