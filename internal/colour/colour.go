// Package colour maps values to colours, the same way in the viewer, its map tiles and exported pictures.
package colour

import (
	"encoding/hex"
	"image/color"
	"math"
)

// Table holds the colours from the lowest value to the highest, as 256 triples of red, green and blue.
func Table() []byte {
	table, _ := hex.DecodeString(viridis)
	return table
}

var table = Table()

// At returns the colour at a position from 0 to 1. NaN is transparent.
func At(position float64) color.NRGBA {
	if math.IsNaN(position) {
		return color.NRGBA{}
	}
	rgb := table[3*int(255*clamp(position)+0.5):]
	return color.NRGBA{R: rgb[0], G: rgb[1], B: rgb[2], A: 255}
}

// Fade is the opacity of a regression's value: full from one observation's worth of support, and
// falling with the logarithm of the support to nothing at a thousandth.
func Fade(support float64) float64 {
	if !(support > 0) {
		return 0
	}
	return clamp(1 + math.Log10(support)/3)
}

// Scale places values between 0, at Min, and 1, at Max. A Log scale needs Min > 0.
type Scale struct {
	Min, Max float64
	Log      bool
}

// logDecades is how far below its top a logarithmic scale reaches. Kernels' tails go on almost to 0.
const logDecades = 4

// Auto returns a valid scale for values from lo to hi. It is linear if no value is above 0.
func Auto(lo, hi float64, log bool) Scale {
	if log && hi > 0 {
		if lo = max(lo, hi*math.Pow10(-logDecades)); !distinct(lo, hi) {
			lo = hi / 10
		}
		if lo > 0 {
			return Scale{Min: lo, Max: hi, Log: true}
		}
	}
	switch {
	case distinct(lo, hi):
		return Scale{Min: lo, Max: hi}
	case math.Abs(hi) < 1e-300:
		return Scale{Max: 1}
	}
	return Scale{Min: hi - math.Abs(hi)/10, Max: hi + math.Abs(hi)/10}
}

// distinct is false where the difference is mere rounding, which must not be spread over the colours.
func distinct(lo, hi float64) bool { return hi-lo > 1e-9*math.Abs(hi) }

// Position returns a value's place on the scale, from 0 to 1, or NaN for NaN.
func (s Scale) Position(value float64) float64 {
	if s.Log {
		return clamp(math.Log(max(value, s.Min)/s.Min) / math.Log(s.Max/s.Min))
	}
	return clamp((value - s.Min) / (s.Max - s.Min))
}

// Value is the inverse of Position.
func (s Scale) Value(position float64) float64 {
	if s.Log {
		return s.Min * math.Pow(s.Max/s.Min, position)
	}
	return s.Min + position*(s.Max-s.Min)
}

// Colour returns a value's colour. NaN is transparent.
func (s Scale) Colour(value float64) color.NRGBA { return At(s.Position(value)) }

// Ticks returns a few round values on the scale, in rising order.
func (s Scale) Ticks() []float64 {
	if !s.Log || s.Max < 10*s.Min {
		return roundValues(s.Min, s.Max)
	}
	leading := []float64{1}
	if s.Max < 300*s.Min {
		leading = []float64{1, 2, 5}
	}
	var ticks []float64
	for exponent := int(math.Floor(math.Log10(s.Min))); exponent <= 308 && math.Pow10(exponent) <= s.Max; exponent++ {
		for _, digit := range leading {
			if tick := decimal(digit, exponent); s.Min <= tick && tick <= s.Max {
				ticks = append(ticks, tick)
			}
		}
	}
	return ticks
}

// roundValues returns the multiples, from lo to hi, of a step of 1, 2 or 5 times a power of ten.
func roundValues(lo, hi float64) []float64 {
	const maxSteps = 8
	rough := (hi - lo) / maxSteps
	if !(rough > 0) || math.IsInf(rough, 0) {
		return nil
	}
	exponent, digit := int(math.Floor(math.Log10(rough))), 10.0
	for _, smaller := range []float64{5, 2, 1} {
		if decimal(smaller, exponent) >= rough {
			digit = smaller
		}
	}
	var values []float64
	first := math.Floor(lo / decimal(digit, exponent))
	for i := range maxSteps + 2 {
		if value := decimal((first+float64(i))*digit, exponent); lo <= value && value <= hi {
			values = append(values, value)
		}
	}
	return values
}

// decimal is digits × 10^exponent. Dividing gives 0.3 where multiplying would give 0.30000000000000004.
func decimal(digits float64, exponent int) float64 {
	if exponent < 0 {
		return digits / math.Pow10(-exponent)
	}
	return digits * math.Pow10(exponent)
}

func clamp(position float64) float64 { return min(max(position, 0), 1) }
