package tune

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/space"
)

// pairKernel is the Gaussian between two places, with its images, and with every bandwidth times factor.
func pairKernel(layer *config.Layer, a, b place, factor float64) float64 {
	product := 1.0
	for i, bandwidth := range layer.Bandwidth {
		offsets := []float64{a[i] - b[i]}
		if layer.Map != nil {
			offsets[0] = math.Remainder(offsets[0], 360) * kmPerDegree
			if i == 0 {
				offsets[0] *= math.Cos((a[1] + b[1]) / 2 * math.Pi / 180)
			}
		} else {
			axis := layer.Axes[i]
			if axis.Boundary == space.Wrap {
				offsets[0] = math.Remainder(offsets[0], axis.Max-axis.Min)
			}
			if reflectsMin(axis) {
				offsets = append(offsets, a[i]+b[i]-2*axis.Min)
			}
			if reflectsMax(axis) {
				offsets = append(offsets, a[i]+b[i]-2*axis.Max)
			}
		}
		sum, deviation := 0.0, bandwidth*factor
		for _, offset := range offsets {
			sum += math.Exp(-offset*offset/(2*deviation*deviation)) / (math.Sqrt(2*math.Pi) * deviation)
		}
		product *= sum
	}
	return product
}

// plainLoss scores a row straight from the formulas, given the weights of the rows before it.
func plainLoss(layer *config.Layer, r row, past []row, weights []float64) float64 {
	square, sum, moment := 0.0, 0.0, 0.0
	for i, earlier := range past {
		k := weights[i] * pairKernel(layer, r.at, earlier.at, 1)
		sum += k
		if len(layer.Values) > 0 {
			moment += k * earlier.values[0]
			continue
		}
		for j := range past {
			square += weights[i] * weights[j] * pairKernel(layer, earlier.at, past[j].at, math.Sqrt2)
		}
	}
	if len(layer.Values) > 0 {
		miss := moment/sum - r.values[0]
		return miss * miss
	}
	return square - 2*sum
}

// plainWeights are those of the rows of the turns before the last, when the last is predicted.
func plainWeights(layer *config.Layer, turns []turn, rate float64) (past []row, weights []float64) {
	total := 0.0
	for i, t := range turns[:len(turns)-1] {
		for _, r := range t.rows {
			weight := r.weight * math.Exp2(-rate*secondsBetween(&r, &turns[len(turns)-1].rows[0]))
			if layer.Step != nil {
				weight = rate * math.Pow(1-rate, float64(len(turns)-2-i)) / float64(len(t.rows))
			}
			past, weights, total = append(past, r), append(weights, weight), total+weight
		}
	}
	for i := range weights {
		if layer.Step == nil {
			weights[i] /= total
		}
	}
	return past, weights
}

func TestReplayAgreesWithTheFormulas(t *testing.T) {
	const rate = 0.2
	axis := func(field, boundary string) string {
		return "{field: " + field + ", min: 0, max: 1, cells: 50, boundary: " + boundary + "}"
	}
	for _, layerText := range []string{
		"bandwidth: 0.1, axes: [" + axis("x", "open") + "], weight: w, key: k",
		"bandwidth: [0.07, 0.11], axes: [" + axis("x", "wrap") + ", " + axis("y", "reflect") + "]",
		"bandwidth: 0.2, axes: [" + axis("x", "reflect-min") + ", " + axis("y", "reflect-max") + ", " + axis("z", "open") + "]",
		"bandwidth: 20km, map: {lon: x, lat: y}",
		"bandwidth: 0.3, axes: [" + axis("x", "open") + "], values: [v], weight: w",
		"bandwidth: 0.1, axes: [" + axis("x", "open") + "], step: 1, batch: 3",
	} {
		layer := &configWith(t, layerText).Layers[0]
		random := rand.New(rand.NewPCG(1, 1))
		records := make([]record, 60)
		for i := range records {
			at := place{random.Float64(), random.Float64(), random.Float64()}
			if layer.Map != nil {
				at = place{math.Remainder(179.5+at[0], 360), 65 + at[1]/2}
			}
			records[i] = record{second: i / 2, at: at, value: at[0] * at[0], weight: 1 + random.Float64(), key: "ab"[i/4%2:][:1]}
		}
		sample := emptySample(t, layer, len(records))
		sample.Add(blockOf(layer, records))
		s := scorer{stream: newStream(layer, splitByKey(sample.rows), true), onReplay: func() {}}
		copy(s.narrowest[:], layer.Bandwidth)
		// The fastest lane goes through several eras, which must not disturb the first.
		s.setRates(lanes{rate, 30})
		if err := s.measure(t.Context(), rung{}); err != nil {
			t.Fatal(err)
		}

		want := 0.0
		for _, turns := range s.stream.keys {
			for i := slices.IndexFunc(turns, func(t turn) bool { return t.scored }); i < len(turns); i++ {
				past, weights := plainWeights(layer, turns[:i+1], rate)
				for _, r := range turns[i].rows {
					want += r.weight * plainLoss(layer, r, past, weights) / s.stream.scoredWeight
				}
			}
		}
		// On the lattice each pair's kernel is off by up to 0.8% an axis, in either direction.
		if got := s.scores(rung{})[0]; math.Abs(got-want) > 0.01*math.Abs(want) {
			t.Errorf("%s: the score is %v, want %v", layerText, got, want)
		}
	}
}
