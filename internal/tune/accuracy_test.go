package tune

import (
	"flag"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/local"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/snapshot"
	"github.com/driftmap/driftmap/pkg/space"
)

var seeds = flag.Uint64("seeds", 0, "measure every simulated stream on a fine grid of settings, with this many seeds")

const allowedErrorRatio = 1.25

func TestChoiceIsNearlyTheBest(t *testing.T) {
	for _, name := range []string{"fast normal", "regression", "step in batches", "step regression"} {
		t.Run(name, func(t *testing.T) {
			w := worldNamed(t, name)
			w.rows = 6000
			if ratio := errorRatio(t, w, 1, math.Sqrt2); ratio > allowedErrorRatio {
				t.Errorf("the choice has %.2f times the error of the best settings", ratio)
			}
		})
	}
}

// TestChoiceOnEveryStream prints the figures of docs/tune.md.
func TestChoiceOnEveryStream(t *testing.T) {
	if *seeds == 0 {
		t.Skip("takes minutes; run it with -seeds 3")
	}
	for _, w := range worlds {
		t.Run(w.name, func(t *testing.T) {
			var ratios []float64
			for seed := range *seeds {
				ratios = append(ratios, errorRatio(t, w, 1+seed, math.Exp2(1.0/8)))
			}
			slices.Sort(ratios)
			t.Logf("%d rows: median %.2f, worst %.2f", w.rows, ratios[len(ratios)/2], slices.Max(ratios))
			if slices.Max(ratios) > allowedErrorRatio {
				t.Fail()
			}
		})
	}
}

// A trial is a point on a grid of settings: steps away from the choice in rate, then in each bandwidth.
type trial [3]int

// errorRatio tunes a stream, and returns the true error of the real estimator with those settings over
// the lowest on a grid with the given ratio between neighbours. It walks the grid until no setting
// within a step in any combination of directions is better.
func errorRatio(t *testing.T, w world, seed uint64, spacing float64) float64 {
	t.Helper()
	cfg := configWith(t, w.layer)
	layer := &cfg.Layers[0]
	records := w.records(layer, seed)
	choice := tuned(t, layer, records, Options{FixedZoom: true})

	measured := map[trial]float64{}
	errorAt := func(at trial) float64 {
		if _, known := measured[at]; !known {
			measured[at] = trueError(t, &w, withSettings(cfg, choice, at, spacing), records)
		}
		return measured[at]
	}
	around := space.Box{Origin: space.Node{-1, -1}, Size: space.Node{3, 3, 1, 1}}
	if len(layer.Axes) == 2 {
		around.Origin[2], around.Size[2] = -1, 3
	}
	for best := (trial{}); ; {
		centre := best
		for _, step := range around.Nodes() {
			if next := (trial{centre[0] + step[0], centre[1] + step[1], centre[2] + step[2]}); errorAt(next) < errorAt(best) {
				best = next
			}
		}
		if best == centre {
			return errorAt(trial{}) / errorAt(best)
		}
	}
}

func withSettings(draft *config.Config, choice *Result, at trial, spacing float64) *config.Config {
	cfg, layer := *draft, draft.Layers[0]
	layer.Bandwidth = slices.Clone(choice.Bandwidth())
	for axis := range layer.Bandwidth {
		layer.Bandwidth[axis] *= math.Pow(spacing, float64(at[1+axis%max(1, len(layer.Axes))]))
	}
	rate := choice.Rate() * math.Pow(spacing, float64(at[0]))
	if layer.Step != nil {
		step := *layer.Step
		step.Scale, layer.Step = rate, &step
	} else {
		layer.HalfLife = time.Duration(float64(time.Second) / rate)
	}
	cfg.Layers = []config.Layer{layer}
	return &cfg
}

// trueError runs the pipeline, and adds up its error at moments spread over the last three quarters
// of the stream. Settings that the layer refuses have an infinite error.
func trueError(t *testing.T, w *world, cfg *config.Config, records []record) float64 {
	t.Helper()
	const moments = 100
	layer := &cfg.Layers[0]
	if layer.Validate() != nil {
		return math.Inf(1)
	}
	pipeline, err := local.New(cfg, 1)
	must(t, err)
	defer pipeline.Close()
	atlas, total := snapshot.NewAtlas(), 0.0
	for moment := range moments {
		from, to := moment*len(records)/moments, (moment+1)*len(records)/moments
		must(t, pipeline.Add(blockOf(layer, records[from:to])))
		if moment < moments/4 {
			continue
		}
		must(t, pipeline.Snapshots(atlas.Apply))
		surface, err := atlas.Surface("", "")
		must(t, err)
		total += w.squaredError(t, surface, float64(to-1))
	}
	return total
}

// squaredError integrates the squared error of a density, or of a regression weighted by the density
// of its points. Where a regression has no value it counts as 0, the mean of the truth.
func (w *world) squaredError(t *testing.T, surface *snapshot.Surface, second float64) float64 {
	t.Helper()
	grid, places := surface.Space(), w.places(second)
	box := grid.Whole()
	if grid.IsMap() {
		box.Size = space.Node{200, 200, 1, 1}
		box.Origin = space.Node{int(grid.Position(0, 10)) - 100, int(grid.Position(1, 60)) - 100}
	}
	estimates, total := make([]float64, box.Len()), 0.0
	must(t, surface.Read("", box, estimates))
	for i, node := range box.Nodes() {
		var at place
		for axis := range grid.Dims() {
			at[axis] = grid.Coordinate(axis, float64(node[axis]))
		}
		truth, weight := trueDensity(surface.Layer(), places, at), 1.0
		if w.value != nil {
			truth, weight = w.value(second, at), truth
		}
		if !math.IsNaN(estimates[i]) {
			truth -= estimates[i]
		}
		total += truth * truth * weight * grid.CellVolume(node)
	}
	return total
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
