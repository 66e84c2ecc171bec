package plan_test

import (
	"math"
	"strings"
	"testing"

	"github.com/driftmap/driftmap/internal/plan"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/estimators/bounds"
)

func question(change func(*plan.Question)) plan.Question {
	q := plan.Question{Dims: 1, Smoothness: 1, Kernel: "gaussian", Batch: 1, Scale: 1}
	change(&q)
	return q
}

func answer(t *testing.T, q plan.Question) string {
	t.Helper()
	text, err := plan.Answer(q)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

// paste loads a layer that has the settings with which a text ends.
func paste(t *testing.T, layer, text string) *config.Layer {
	t.Helper()
	settings := text[strings.LastIndex(text, "\n\n")+1:]
	yaml := "name: plan\nlayers:\n  - name: surface\n    " + strings.ReplaceAll(layer+settings, "\n", "\n    ")
	cfg, err := config.Parse([]byte(yaml), t.TempDir())
	if err != nil {
		t.Fatalf("%v\n%s", err, yaml)
	}
	return &cfg.Layers[0]
}

var known = plan.Constants{MaxDensity: 0.4, Holder: 0.25}

var answers = map[string]struct {
	change func(*plan.Question)
	want   []string
}{
	"drift": {
		func(q *plan.Question) { q.Drift = 1e-4 },
		[]string{"Comment 1, rule (advised): ρ = 0.001, θ = 0.1", "Theorem 1", "Breaks (21)", "Breaks (23)", "Breaks (24)", "step: 0.001\n"},
	},
	"drift in other units": {
		func(q *plan.Question) { q.Drift, q.Scale = 1e-6, 100 },
		[]string{"ρ = 0.001, θ = 10\n"},
	},
	"drift with constants": {
		func(q *plan.Question) { q.Drift, q.Constants = 2.5e-5, known },
		[]string{"Comment 1, minimised (advised): ρ = 0.00276, θ = 0.176"},
	},
	"dying drift": {
		func(q *plan.Question) { q.Drift, q.DriftPower = 1e-4, 0.8 },
		[]string{"Comment 2", "Meets (21):", "Breaks (24), which needs Σ ρ_t²/θ_t^r < ∞", "step: {scale: 0.001, power: 0.6}\nshrink: {power: 0.2}"},
	},
	"still": {
		func(*plan.Question) {},
		[]string{"Corollary 1", "Theorem 5", "t^-0.5", "Theorem 6", "Meets (21), (23) and (24)", "step: {scale: 2, power: 1}\nshrink: {power: 0.5}"},
	},
	"horizon": {
		func(q *plan.Question) { q.Horizon, q.Constants, q.Kernel = 1e5, known, "quartic" },
		[]string{"Comment 4, minimised (advised)", "Theorem 4", "Corollary 2", "kernel: quartic", "cesaro: {from:"},
	},
	"regression": {
		func(q *plan.Question) { q.Regression, q.Drift, q.Constants, q.Batch = true, 1e-4, known, 8 },
		[]string{"Comment 5, minimised (advised)", "Theorem 7", "batch: 8"},
	},
	"still regression": {
		func(q *plan.Question) { q.Regression, q.Horizon = true, 1e6 },
		[]string{"Theorem 7", "Corollary 4"},
	},
	"own schedule": {
		func(q *plan.Question) {
			q.Own = &bounds.Schedule{Step: 1, StepPower: 1.5, Bandwidth: 1, ShrinkPower: 0.1}
		},
		[]string{"Yours", "Theorem 5 does not apply", "Breaks (21), which needs Σ ρ_t = ∞"},
	},
}

func TestAnswersAndTheirYAML(t *testing.T) {
	for name, c := range answers {
		t.Run(name, func(t *testing.T) {
			q := question(c.change)
			text := answer(t, q)
			for _, want := range c.want {
				if !strings.Contains(text, want) {
					t.Errorf("no %q in\n%s", want, text)
				}
			}
			layer := "axes: [{field: x, min: 0, max: 10, cells: 1000}]"
			if q.Regression {
				layer += "\nvalues: [y]"
			}
			if pasted := paste(t, layer, text); pasted.Step == nil || pasted.Kernel != q.Kernel {
				t.Errorf("pasting gave %+v", pasted)
			}
		})
	}
}

func TestYAMLFitsTheLayer(t *testing.T) {
	for layer, bandwidth := range map[string]string{
		"axes: [{field: x, min: 0, max: 1, cells: 7, boundary: wrap}, {field: y, min: 0, max: 1, cells: 300}]": "0.2",
		"axes: [{field: x, min: 0, max: 1, cells: 30, boundary: reflect}]\nvalues: [y]\nkernel: quartic":       "0.1",
		"map: {lon: lon, lat: lat, zoom: 10}": "200m",
	} {
		for _, scale := range []float64{1e-3, 1, 30} {
			q := question(func(q *plan.Question) { q.Scale, q.Horizon = scale, 1e4 })
			q.SetLayer(paste(t, layer, "\n\nstep: 0.01\nbandwidth: "+bandwidth))
			text := answer(t, q)
			if paste(t, layer, text); !strings.Contains(text, "Yours: ρ = 0.01") {
				t.Errorf("the layer's schedule is not assessed in\n%s", text)
			}
		}
	}
}

func TestBadQuestionsNameTheFlag(t *testing.T) {
	for flag, change := range map[string]func(*plan.Question){
		"--dims":        func(q *plan.Question) { q.Dims = 5 },
		"--smoothness":  func(q *plan.Question) { q.Smoothness = 2 },
		"--kernel":      func(q *plan.Question) { q.Kernel = "box" },
		"--drift must":  func(q *plan.Question) { q.Drift = math.NaN() },
		"--drift-power": func(q *plan.Question) { q.DriftPower = 1 },
		"--horizon":     func(q *plan.Question) { q.Horizon = -3 },
		"--holder":      func(q *plan.Question) { q.Constants.Holder = -1 },
		"--max-value":   func(q *plan.Question) { q.Constants.MaxValue = 1 },
		"--bandwidth":   func(q *plan.Question) { q.Own = &bounds.Schedule{Step: 0.1} },
		"--scale":       func(q *plan.Question) { q.Scale, q.Dims, q.Drift = 1e-200, 4, 1 },
	} {
		if _, err := plan.Answer(question(change)); err == nil || !strings.Contains(err.Error(), flag) {
			t.Errorf("%s: %v", flag, err)
		}
	}
}
