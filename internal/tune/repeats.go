package tune

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/driftmap/driftmap/pkg/space"
)

// A point that repeats exactly is predicted best by a spike on its twin, so any proper score rewards
// a bandwidth of zero. Repeats come of rounding, or are heaps: stations, defaults, rows sent twice.
// This file tells the two apart, and scatters each over the distance that it leaves unknown.

// A scale is the set of values that one coordinate takes.
type scale struct {
	// values is sorted and has no repeats.
	values []float64
	// unit is what the coordinate is rounded to, or 0.
	unit float64
}

func newScale(rows []row, axis int) scale {
	values := make([]float64, len(rows))
	for i := range rows {
		values[i] = rows[i].at[axis]
	}
	slices.Sort(values)
	values = slices.Compact(values)
	return scale{values: values, unit: roundingUnit(values)}
}

// roundingUnit returns a small gap between neighbouring values of which nearly all other gaps are
// multiples, or 0 if there is none.
func roundingUnit(values []float64) float64 {
	if len(values) < 2 {
		return 0
	}
	gaps := make([]float64, len(values)-1)
	for i := range gaps {
		gaps[i] = values[i+1] - values[i]
	}
	slices.Sort(gaps)
	unit := gaps[len(gaps)/10]
	// The unit is known too roughly to tell whether a long gap is a multiple of it.
	short, _ := slices.BinarySearch(gaps, 20*unit)
	multiples := 0
	for _, gap := range gaps[:short] {
		if ratio := gap / unit; ratio > 0.5 && math.Abs(ratio-math.Round(ratio)) < 0.05 {
			multiples++
		}
	}
	if short == 0 || 10*multiples < 8*short {
		return 0
	}
	return unit
}

// A site is a place, as its rank in each scale.
type site [space.MaxAxes]int32

func siteOf(scales []scale, at place) site {
	var s site
	for axis := range scales {
		rank, _ := slices.BinarySearch(scales[axis].values, at[axis])
		s[axis] = int32(rank)
	}
	return s
}

// isHeap reports whether a site holds more rows than rounding explains, judging by the sites one unit
// away.
func isHeap(scales []scale, counts map[site]int32, s site) bool {
	if counts[s] == 1 {
		return false
	}
	expected := 0.0
	for axis, scale := range scales {
		for _, side := range []int32{-1, 1} {
			next := s
			next[axis] += side
			if counts[next] > 0 && math.Abs(scale.values[next[axis]]-scale.values[s[axis]]) < 1.5*scale.unit {
				expected = max(expected, float64(counts[next]))
			}
		}
	}
	return float64(counts[s]) > 1+2*expected+3*math.Sqrt(expected)
}

// scatter moves one key's rows at random: within their rounding, and those in heaps by a bandwidth
// that suits the number of different places. It returns the number of rows in heaps.
func scatter(rows []row, scales []scale, random *rand.Rand) int {
	sites, counts := make([]site, len(rows)), map[site]int32{}
	var places []place
	for i := range rows {
		sites[i] = siteOf(scales, rows[i].at)
		if counts[sites[i]]++; counts[sites[i]] == 1 {
			places = append(places, rows[i].at)
		}
	}
	width, heaped := spread(places, len(scales)), 0
	for i := range rows {
		blur := 0.0
		if len(places) > 1 && isHeap(scales, counts, sites[i]) {
			blur = referenceShare(len(places), len(scales))
			heaped++
		}
		for axis, scale := range scales {
			rows[i].at[axis] += scale.unit * (random.Float64() - 0.5)
			if blur > 0 {
				rows[i].at[axis] += blur * width[axis] * random.NormFloat64()
			}
		}
	}
	return heaped
}

// referenceShare is Scott's rule: the best bandwidth for n normal points, over their deviation.
func referenceShare(n, dims int) float64 { return math.Pow(float64(n), -1/float64(dims+4)) }

// spread estimates the standard deviation along each axis in a way that outliers do not inflate.
func spread(places []place, dims int) place {
	const normalQuartileRange = 1.349
	var width place
	values := make([]float64, len(places))
	for axis := range dims {
		for i := range places {
			values[i] = places[i][axis]
		}
		if slices.Sort(values); values[0] == values[len(values)-1] {
			continue
		}
		if width[axis] = stat.StdDev(values, nil); !(width[axis] < math.MaxFloat64) {
			width[axis] = math.MaxFloat64
		}
		quartileRange := values[len(values)*3/4] - values[len(values)/4]
		if quartileRange > 0 {
			width[axis] = min(width[axis], quartileRange/normalQuartileRange)
		}
	}
	return width
}
