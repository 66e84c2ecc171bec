package accuracy

import (
	"bytes"
	"image/png"
	"math"
	"testing"
)

func TestCorollary1Rate(t *testing.T) {
	corollary, slower, bound := measureRate(5000, 12)
	if slope := corollary.slope(rateFitFrom); math.Abs(slope+0.5) > 0.08 {
		t.Errorf("the slope is %v, not about −½", slope)
	}
	for i, limit := range bound.y {
		if corollary.y[i] > limit {
			t.Errorf("after %v steps the error %v is above Theorem 5's %v", bound.x[i], corollary.y[i], limit)
		}
	}
	if slower.last() > corollary.last()/2 {
		t.Errorf("q = 1/5 ends at %v, and q = 1/2 at %v", slower.last(), corollary.last())
	}
}

func TestTrackingErrorIsUnderTheorems1And7(t *testing.T) {
	for _, w := range []wave{densityWave(), regressionWave()} {
		mean, worst, bound := w.measure([]float64{1e-5, 1e-4, 1e-3}, 20)
		for i, limit := range bound.y {
			if !(worst.y[i] < limit) {
				t.Errorf("%s: at δ = %v the error %v is above the bound %v", w.theorem, bound.x[i], worst.y[i], limit)
			}
		}
		// An estimator that learnt nothing might pass the loose bound, but its error would not fall with δ.
		if slope := mean.slope(0); !(math.Abs(slope-0.5) < 0.15) {
			t.Errorf("%s: the error scales as δ^%v", w.theorem, slope)
		}
	}
}

func TestTable1(t *testing.T) {
	plain, averaged, _ := measureAveraging([]float64{3, 200}, 4)
	if plain.y[0] > averaged.y[0]/3 {
		t.Errorf("early on, SQG has %v and Cesàro %v", plain.y[0], averaged.y[0])
	}
	if averaged.y[1] > plain.y[1]/10 {
		t.Errorf("in the end, SQG has %v and Cesàro %v", plain.y[1], averaged.y[1])
	}
}

func TestConstraintsLowerTheError(t *testing.T) {
	none, decreasing := knowledges()[0], knowledges()[2]
	baseline := none.errorsOfRuns(0.1, true, 0, 4)
	for _, everyStep := range []bool{true, false} {
		if share, _ := ratio(decreasing.errorsOfRuns(0.1, everyStep, 0, 4), baseline); !(share < 0.85) {
			t.Errorf("a decreasing density keeps %v of the error (at every step: %v)", share, everyStep)
		}
	}
}

func TestHalfLifeAgainstWindows(t *testing.T) {
	c := contest{length: 4500, tuningRuns: 1, runs: 3, bandwidths: []float64{0.3}, sizes: []float64{8, 15, 30, 60}}
	entries := c.run(motions[0])
	against := func(i int) float64 {
		share, _ := ratio(entries[i].errors, entries[0].errors)
		return share
	}
	if sliding, tumbling, all := against(1), against(2), against(4); !(sliding > 0.7 && sliding < 1.3 && tumbling > 1.1 && all > 5) {
		t.Errorf("against a half-life, sliding has %v, tumbling %v and all history %v", sliding, tumbling, all)
	}
	if entries[1].bytes(entries[1].best) < 3*entries[0].bytes(entries[0].best) {
		t.Errorf("the best sliding window, %+v, is unexpectedly small", entries[1].best)
	}
}

func TestSectionBecomesTableAndPicture(t *testing.T) {
	s := section{name: "n", table: [][]string{{"a", "b"}, {"1", "2"}}, panels: []panel{
		{x: "t", curves: []curve{{x: []float64{1, 10}, y: []float64{3, 1}}, {x: []float64{1, 10}, y: []float64{9, 4}, bound: true}}},
	}}
	got, err := s.insertInto("head\n<!-- make accuracy: n -->\nold\n<!-- end -->\ntail")
	want := "head\n<!-- make accuracy: n -->\n![Mean squared error against t](accuracy/n.png)\n\n| a | b |\n|---|---|\n| 1 | 2 |\n<!-- end -->\ntail"
	if err != nil || got != want {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := s.insertInto("no marks"); err == nil {
		t.Error("a page without marks was accepted")
	}
	var picture bytes.Buffer
	if err := drawPanels(&picture, s.panels); err != nil {
		t.Fatal(err)
	}
	if _, err := png.Decode(&picture); err != nil {
		t.Error(err)
	}
}
