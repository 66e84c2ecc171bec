// Package tune finds a layer's bandwidth and its half-life or step from a sample. It replays the sample
// in order of time, predicts each observation before learning it, and looks for the settings whose
// predictions score best (Dawid's prequential principle).
//
// A replay does not use the layer's own grid, on which a wide kernel is slow and which would try one
// half-life at a time. It uses a Gaussian on a lattice that is as coarse as the bandwidth allows, and
// carries eight rates of forgetting at once. Constraints are left out.
package tune

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/pkg/config"
)

const (
	// fewestScored is the number of predictions below which there is no answer, and fewScored the
	// number below which the answer comes with a warning.
	fewestScored = 30
	fewScored    = 1000
)

// ErrTooFewRows says that a sample is too small to choose anything.
var ErrTooFewRows = errors.New("too few rows to tune")

// Options says what is not to be tuned.
type Options struct {
	// KeepBandwidth and KeepRate hold the layer's bandwidth, and its half-life or constant step.
	KeepBandwidth, KeepRate bool
	// FixedZoom keeps a map's bandwidth to at least a pixel of its zoom.
	FixedZoom bool
	// OnReplay, if set, is called after each replay of the sample, from any goroutine.
	OnReplay func()
}

// A Result is the best settings, with the scores around them.
type Result struct {
	// Layer is the layer as it was given.
	Layer config.Layer
	// Bandwidths and Rates head the rows and the columns of Scores, in which lower is better. A rate
	// is the inverse of a half-life in seconds, or a step; 0 forgets nothing.
	Bandwidths [][]float64
	Rates      []float64
	Scores     [][]float64
	// BestRow and BestColumn locate the choice.
	BestRow, BestColumn int
	// Rows is the size of the sample, and Scored the number of its rows that were predicted.
	Rows, Scored int
	// Notes are sentences on what was unusual about the sample or the choice.
	Notes []string
}

// Bandwidth is the chosen bandwidth, in the form of config.Layer's.
func (r *Result) Bandwidth() []float64 { return r.Bandwidths[r.BestRow] }

// Rate is the chosen rate.
func (r *Result) Rate() float64 { return r.Rates[r.BestColumn] }

func (r *Result) note(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}

// RateSetting names the setting by which a layer forgets.
func RateSetting(layer *config.Layer) string {
	if layer.Step != nil {
		return "step"
	}
	return "half_life"
}

func isStepRegression(layer *config.Layer) bool { return layer.Step != nil && len(layer.Values) > 0 }

// Tune returns the best settings for the sample, and uses it up. The same rows in the same order give
// the same result.
func (s *Sample) Tune(ctx context.Context, options Options) (*Result, error) {
	s.trim()
	result := &Result{Layer: s.layer, Rows: len(s.rows)}
	if len(s.rows) < fewestScored {
		return nil, fmt.Errorf("%w: %d are usable, and it takes %d at the very least", ErrTooFewRows, len(s.rows), fewestScored*4/3)
	}
	if options.KeepRate && s.layer.Step != nil && s.layer.Step.Power != 0 {
		return nil, errors.New("only a constant step can be kept, and this one has a power")
	}
	timed := s.layer.Step != nil || hasTimes(s.rows)
	survey := s.prepare(result)
	replay := newStream(&s.layer, survey.keys, timed)
	if result.Scored = replay.scoredRows; result.Scored < fewestScored {
		return nil, fmt.Errorf("%w: of %d, only %d lie near the grid and follow earlier rows of their key; it takes %d",
			ErrTooFewRows, result.Rows, result.Scored, fewestScored)
	}

	search := &search{scorer: scorer{stream: replay, onReplay: func() {}}}
	if options.OnReplay != nil {
		search.onReplay = options.OnReplay
	}
	search.boundBandwidths(survey, options)
	search.rateRange = ratesFor(replay, survey, timed, options)
	if shorter := newStream(&s.layer, newestEighth(survey.keys), timed); shorter.scoredRows > DefaultRows(s.layer.Dims())/200 {
		if err := search.scout(ctx, shorter); err != nil {
			return nil, err
		}
	}
	if err := search.run(ctx); err != nil {
		return nil, err
	}
	if math.IsInf(search.lowest(search.best), 1) {
		return nil, fmt.Errorf("%w: use fewer rows", errTooFine)
	}
	search.tabulate(result)
	s.remarkOnSample(result, timed)
	search.remarkOnChoice(result, survey)
	return result, nil
}

// A survey is what is known of a sample before any replay.
type survey struct {
	keys   [][]row
	scales []scale
	// width is the spread of the coordinates, and grain what they are rounded to, both in the unit of
	// the bandwidth.
	width, grain place
	// level is set if every row has the same values.
	level bool
}

// prepare scatters repeated coordinates, and scales the weights to at most 1.
func (s *Sample) prepare(result *Result) *survey {
	dims := s.layer.Dims()
	found := &survey{level: len(s.layer.Values) > 0}
	for axis := range dims {
		found.scales = append(found.scales, newScale(s.rows, axis))
		found.grain[axis] = found.scales[axis].unit
	}
	places, heaviest := make([]place, len(s.rows)), 0.0
	for i := range s.rows {
		places[i], heaviest = s.rows[i].at, max(heaviest, s.rows[i].weight)
		found.level = found.level && slices.Equal(s.rows[i].values, s.rows[0].values)
	}
	const lightest = 1e-60 // its square must not underflow
	for i := range s.rows {
		s.rows[i].weight = max(lightest, s.rows[i].weight/heaviest)
	}
	if found.level && s.layer.Step == nil {
		// Zeros are predicted exactly, where other values would leave the choice to rounding errors.
		for i := range s.rows {
			clear(s.rows[i].values)
		}
	}
	found.width = spread(places, dims)
	if s.layer.Map != nil {
		width, grain := max(found.width[0], found.width[1])*kmPerDegree, max(found.grain[0], found.grain[1])*kmPerDegree
		found.width, found.grain = place{width, width}, place{grain, grain}
	}

	found.keys = splitByKey(s.rows)
	heaped := 0
	for _, rows := range found.keys {
		heaped += scatter(rows, found.scales, s.random)
	}
	if 100*heaped >= len(s.rows) {
		result.note("%.0f%% of the rows repeat a place more often than rounding explains. They were scattered, "+
			"or a spike on each would have scored best.", 100*float64(heaped)/float64(len(s.rows)))
	}
	return found
}

func (s *Sample) remarkOnSample(result *Result, timed bool) {
	switch untimed := s.rows[0].time == observe.NoTime; {
	case untimed:
		result.note("The configuration has no input.time, so only the bandwidth was tuned.")
	case !timed:
		result.note("The rows have fewer than %d different times, so only the bandwidth was tuned.", fewestTimes)
	}
	if s.seen > len(s.rows) {
		which := "the newest"
		if !timed {
			which = "a random"
		}
		result.note("The sample is %s %d of %d rows; --rows takes more.", which, len(s.rows), s.seen)
	}
	if result.Scored < fewScored {
		result.note("With so few rows the choice is rough: tune again on a few thousand.")
	}
	if step := s.layer.Step; step != nil && step.ShrinkPower != 0 {
		result.note("The bandwidth was tuned as a constant: remove shrink to use it.")
	}
}
