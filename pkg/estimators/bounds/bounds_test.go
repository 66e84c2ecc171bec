package bounds_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/driftmap/driftmap/pkg/estimators/bounds"
	"github.com/driftmap/driftmap/pkg/estimators/kernel"
)

func near(t *testing.T, what string, got, want, relative float64) {
	t.Helper()
	if !(math.Abs(got-want) <= relative*math.Abs(want)) {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

func checkParts(t *testing.T, got bounds.Parts, holds bool, initial, bias, variance float64) {
	t.Helper()
	if !holds {
		t.Error("the premise is said to fail")
	}
	near(t, "Initial", got.Initial, initial, 1e-9)
	near(t, "Bias", got.Bias, bias, 1e-9)
	near(t, "Noise²", got.Noise*got.Noise, variance, 1e-9)
}

// Unequal constants, so that no two can be swapped unseen. At θ = ¼, θ^ν is ½ and θ^−r is 16.
var (
	smoothing  = bounds.Smoothing{Dims: 2, Smoothness: 0.5, Peak: 3, Width: 5}
	density    = bounds.Density{Smoothing: smoothing, Max: 2, Holder: 7, Start: 1.5}
	regression = bounds.Regression{
		Smoothing: smoothing, MinDensity: 0.5, MaxDensity: 2, MaxValue: 3, MaxObserved: 4,
		SecondMoment: 6, Holder: 7, HolderMoment: 11, Batch: 4, Start: 1.5,
	}
)

type disguised struct{ kernel.Kernel }

func TestKernelConstants(t *testing.T) {
	uniform := bounds.NewSmoothing(kernel.Uniform, 1, 1)
	near(t, "uniform peak", uniform.Peak, 1/math.Sqrt(12), 1e-12)
	near(t, "uniform width", uniform.Width, math.Sqrt(3)/2, 1e-12)
	for dims := 1; dims <= 4; dims++ {
		r := float64(dims)
		near(t, "gaussian width", bounds.NewSmoothing(kernel.Gaussian{}, dims, 1).Width, math.Sqrt2*math.Gamma((r+1)/2)/math.Gamma(r/2), 1e-3)
		near(t, "variance", bounds.NewSmoothing(kernel.Triweight, dims, 2).Width, r, 1e-12)
	}
	near(t, "quadrature", bounds.NewSmoothing(disguised{kernel.Quartic}, 2, 0.5).Width, bounds.NewSmoothing(kernel.Quartic, 2, 0.5).Width, 1e-5)
}

func TestTheorems1And4(t *testing.T) {
	parts, holds := density.Tracking(0.1, 0.25, 2)
	checkParts(t, parts, holds, 0.64*2.25, 70+0.4+230.4, 0.2*8*50)
	moving := density
	moving.Drift = 0.01
	parts, holds = moving.Tracking(0.1, 0.25, math.Inf(1))
	checkParts(t, parts, holds, 0, 0.8+300.8, 80)
	if _, holds := density.Tracking(0.6, 0.25, 2); holds {
		t.Error("Theorem 4 was applied to a step above ½")
	}
}

func TestTheorem5(t *testing.T) {
	s := bounds.Schedule{Step: 2, StepPower: 1, Bandwidth: 0.25, ShrinkPower: 0.4}
	parts, holds := density.Diminishing(s, 31) // γ = 0.2, and C = max(280, 32, 768)
	checkParts(t, parts, holds, 2.25/2, 768.0/3/2, 0)
	s.Step = 1
	if _, holds := density.Diminishing(s, 31); holds {
		t.Error("Theorem 5 was applied with ρ = p")
	}
}

func TestCorollary1HasTheBestRate(t *testing.T) {
	best := smoothing.Rate(smoothing.ForStill())
	near(t, "γ", best, 0.5/2.5, 1e-12)
	for p := 0.05; p <= 1; p += 0.05 {
		for q := 0.0; q < 1; q += 0.01 {
			if rate := smoothing.Rate(bounds.Schedule{StepPower: p, ShrinkPower: q}); rate > best+1e-12 {
				t.Fatalf("p = %v, q = %v has the rate %v", p, q, rate)
			}
		}
	}
}

func TestTheorem6AndCorollary2(t *testing.T) {
	parts, holds := density.Cesaro(bounds.Schedule{Step: 0.1, Bandwidth: 0.25}, 1e9-1)
	checkParts(t, parts, holds, 2.25/2e8, 300.8, 400/1e9)

	var total, bias, variance float64
	for i := 1.0; i <= 50_000; i++ {
		rho, theta := 0.5/math.Sqrt(i), math.Pow(i, -0.1)
		total += rho
		bias += 140*rho*math.Sqrt(theta) + 4*rho*rho + 9*rho*rho/math.Pow(theta, 4)
		variance += 8 * (2*rho*rho + 3*rho*rho/(theta*theta))
	}
	parts, _ = density.Cesaro(bounds.Schedule{Step: 0.5, StepPower: 0.5, Bandwidth: 1, ShrinkPower: 0.1}, 49_999)
	near(t, "Bias", parts.Bias, bias/total, 1e-6)
	near(t, "Noise", parts.Noise, math.Sqrt(variance)/total, 1e-6)
}

func TestTheorem7AndCorollary4(t *testing.T) {
	const q1, q2, q3 = 1480, 144, 450
	parts, holds := regression.Cesaro(0.1, 0.25, 100)
	checkParts(t, parts, holds, 2.25/5, 2*(q1*0.5+q3*25.6), 4*(16*9*q2*16/4)/100.0/0.25)
	moving := regression
	moving.Drift = 0.01
	parts, holds = moving.Tracking(0.1, 0.25, 2)
	checkParts(t, parts, holds, 0.95*0.95*2.25, 2*q1*(0.1+0.01+0.5+25.6), 4*0.1*16*(16*3*9*24/(0.5*4)))
	if _, holds := moving.Tracking(0.6, 0.25, 2); holds {
		t.Error("Theorem 7 was applied to a step above 1/ḡ₁")
	}
}

func TestBestBeatsAGrid(t *testing.T) {
	type problem interface {
		Best(t float64) bounds.Schedule
		Tracking(step, bandwidth, t float64) (bounds.Parts, bool)
	}
	movingDensity, movingRegression := density, regression
	movingDensity.Drift, movingRegression.Drift = 1e-5, 1e-5
	for _, c := range []struct {
		problem
		horizon float64
	}{{movingDensity, math.Inf(1)}, {movingRegression, math.Inf(1)}, {density, 1e12}, {regression, 1e4}, {movingDensity, 10}} {
		s := c.Best(c.horizon)
		best, holds := c.Tracking(s.Step, s.Bandwidth, c.horizon)
		for step := 0.5; step > 1e-14; step /= 1.3 {
			for bandwidth := 10.0; bandwidth > 1e-5; bandwidth /= 1.2 {
				if other, _ := c.Tracking(step, bandwidth, c.horizon); other.Mean() < best.Mean() || !holds {
					t.Fatalf("%+v: ρ = %v, θ = %v beats %+v", c, step, bandwidth, s)
				}
			}
		}
	}
	s := density.BestDiminishing()
	best, holds := density.Diminishing(s, 0)
	for s.Step = 1.01; s.Step < 50; s.Step *= 1.1 {
		for s.Bandwidth = 0.01; s.Bandwidth < 10; s.Bandwidth *= 1.1 {
			if other, _ := density.Diminishing(s, 0); other.Bias < best.Bias || !holds {
				t.Fatalf("%+v has a smaller constant in Theorem 5", s)
			}
		}
	}
}

func TestRulesHaveTheExponentsOfTheMinimum(t *testing.T) {
	small, smaller := density, density
	small.Drift, smaller.Drift = 1e-10, 1e-14
	a, b := small.Best(math.Inf(1)), smaller.Best(math.Inf(1))
	ruleA, ruleB := smoothing.ForDrift(small.Drift, 0), smoothing.ForDrift(smaller.Drift, 0)
	near(t, "ratio of steps", a.Step/b.Step, ruleA.Step/ruleB.Step, 1e-3)
	near(t, "ratio of bandwidths", a.Bandwidth/b.Bandwidth, ruleA.Bandwidth/ruleB.Bandwidth, 1e-3)

	rule := smoothing.ForHorizon(1e6)
	near(t, "Comment 4's θ", rule.Bandwidth, math.Pow(rule.Step, 1/4.5), 1e-12)
	if k := rule.Step * 1e6; k < 1 || k > 10 {
		t.Errorf("the horizon is %v times 1/ρ", k)
	}
}

func broken(s bounds.Schedule, dims int, driftPower float64) (equations []int) {
	for _, condition := range s.Conditions(dims, driftPower) {
		if !condition.Holds {
			equations = append(equations, condition.Equation)
		}
	}
	return slices.Compact(equations)
}

func TestConditions(t *testing.T) {
	still := math.Inf(1)
	for _, c := range []struct {
		schedule   bounds.Schedule
		driftPower float64
		want       []int
	}{
		{bounds.Schedule{StepPower: 1, ShrinkPower: 0.3}, still, nil},
		{bounds.Schedule{StepPower: 1, ShrinkPower: 0.3}, 1, []int{21, 23}},
		{bounds.Schedule{StepPower: 1, ShrinkPower: 0.5}, still, []int{21, 24}},
		{bounds.Schedule{StepPower: 0.6, ShrinkPower: 0.1}, still, []int{24}},
		{bounds.Schedule{StepPower: 1.1, ShrinkPower: 0.1}, still, []int{21, 24}},
		{bounds.Schedule{StepPower: 1, StepFloor: 0.01, ShrinkPower: 0.3}, still, []int{21, 24}},
		{bounds.Schedule{StepPower: 1, ShrinkPower: 0.3, ShrinkFloor: 0.1}, still, []int{21, 24}},
		{bounds.Schedule{}, 0, []int{21, 23, 24}},
	} {
		if got := broken(c.schedule, 2, c.driftPower); !slices.Equal(got, c.want) {
			t.Errorf("%+v breaks %v, want %v", c, got, c.want)
		}
	}
}

func TestComment2MeetsCondition21(t *testing.T) {
	for _, driftPower := range []float64{0.1, 0.5, 1, 1.2, 2, 5} {
		if s := smoothing.ForDrift(0.01, driftPower); slices.Contains(broken(s, 2, driftPower), 21) {
			t.Errorf("%+v breaks (21) for a drift of power %v", s, driftPower)
		}
	}
}

// A unit normal density moves by a ten-thousandth of its standard deviation at each step.
func ExampleDensity_Best() {
	d := bounds.Density{Smoothing: bounds.NewSmoothing(kernel.Gaussian{}, 1, 1), Max: 0.4, Holder: 0.25, Drift: 0.25e-4}
	s := d.Best(math.Inf(1))
	parts, _ := d.Tracking(s.Step, s.Bandwidth, math.Inf(1))
	fmt.Printf("step %.2g, bandwidth %.2g, mean squared error at most %.2g\n", s.Step, s.Bandwidth, parts.Mean())
	// Output: step 0.0028, bandwidth 0.18, mean squared error at most 0.057
}
