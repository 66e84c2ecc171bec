package colour_test

import (
	"image/color"
	"math"
	"slices"
	"testing"

	"github.com/driftmap/driftmap/internal/colour"
)

// lightness is CIE L*.
func lightness(c color.NRGBA) float64 {
	linear := func(channel uint8) float64 {
		v := float64(channel) / 255
		if v <= 0.04045 {
			return v / 12.92
		}
		return math.Pow((v+0.055)/1.055, 2.4)
	}
	return 116*math.Cbrt(0.2126*linear(c.R)+0.7152*linear(c.G)+0.0722*linear(c.B)) - 16
}

func TestLightnessRisesEvenly(t *testing.T) {
	const steps = 16
	mean := (lightness(colour.At(1)) - lightness(colour.At(0))) / steps
	for i := range steps {
		rise := lightness(colour.At(float64(i+1)/steps)) - lightness(colour.At(float64(i)/steps))
		if !(0.8*mean < rise && rise < 1.25*mean) {
			t.Errorf("step %d rises by %.2f, and the mean is %.2f", i, rise, mean)
		}
	}
	if colour.At(math.NaN()).A != 0 || colour.At(math.Inf(1)) != colour.At(1) {
		t.Error("NaN must be transparent, and infinity the last colour")
	}
}

func TestAutoScales(t *testing.T) {
	for _, c := range []struct {
		lo, hi float64
		log    bool
		middle float64
		ticks  []float64
	}{
		{0, 0.7, false, 0.35, []float64{0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7}},
		{-13, 9, false, -2, []float64{-10, -5, 0, 5}},
		{0, 30, true, 0.3, []float64{0.01, 0.1, 1, 10}},
		{1, 25, true, 5, []float64{1, 2, 5, 10, 20}},
		{-4, 0, true, -2, []float64{-4, -3.5, -3, -2.5, -2, -1.5, -1, -0.5, 0}},
		{20 - 1e-14, 20, false, 20, []float64{18, 18.5, 19, 19.5, 20, 20.5, 21, 21.5, 22}},
	} {
		scale := colour.Auto(c.lo, c.hi, c.log)
		if got := scale.Position(c.middle); math.Abs(got-0.5) > 1e-12 {
			t.Errorf("%+v puts %v at %v", scale, c.middle, got)
		}
		if got := scale.Ticks(); !slices.Equal(got, c.ticks) {
			t.Errorf("%+v has the ticks %v, want %v", scale, got, c.ticks)
		}
	}
	for _, value := range []float64{0, 5e-324, 1e-310, -1, 1e308} {
		for _, log := range []bool{false, true} {
			if scale := colour.Auto(value, value, log); math.IsNaN(scale.Position(value)) || len(scale.Ticks()) > 10 {
				t.Errorf("a surface that is %v everywhere gets %+v", value, scale)
			}
		}
	}
}

func TestFade(t *testing.T) {
	for support, want := range map[float64]float64{0: 0, 1e-9: 0, 0.1: 2.0 / 3, 1: 1, 50: 1} {
		if got := colour.Fade(support); math.Abs(got-want) > 1e-12 {
			t.Errorf("Fade(%v) = %v, want %v", support, got, want)
		}
	}
}
