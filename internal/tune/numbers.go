package tune

import (
	"math"
	"strconv"
	"strings"

	"github.com/driftmap/driftmap/pkg/config"
)

// Settings are offered with two significant digits, since a few per cent make no difference.

func roundNearest(x float64) float64 { return roundTo(x, 2) }

func roundTo(x float64, digits int) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'e', digits-1, 64), 64) // what was formatted parses
	return rounded
}

func lastDigit(x float64) float64 { return math.Pow(10, math.Floor(math.Log10(x))-1) }

func roundUp(x float64) float64 {
	if rounded := roundNearest(x); rounded >= roundTo(x, 13) {
		return rounded
	}
	return roundNearest(x + lastDigit(x)/2)
}

func roundDown(x float64) float64 {
	if rounded := roundNearest(x); rounded <= roundTo(x, 13) {
		return rounded
	}
	return roundNearest(x - lastDigit(x)/2)
}

// formatNumber writes x without the noise of arithmetic, and with an exponent only if it is extreme.
func formatNumber(x float64) string {
	x = roundTo(x, 13)
	if x < 1e-9 || x > 1e12 {
		return strconv.FormatFloat(x, 'g', -1, 64)
	}
	return strconv.FormatFloat(x, 'f', -1, 64)
}

// inTimeUnit expresses a time in the largest unit of which it has at least two.
func inTimeUnit(seconds float64) (count float64, unit string, unitSeconds float64) {
	unit, unitSeconds = "ms", 0.001
	for i, size := range []float64{1, 60, 3600, 86400} {
		if roundTo(seconds, 13) >= 2*size {
			unit, unitSeconds = "smhd"[i:i+1], size
		}
	}
	return seconds / unitSeconds, unit, unitSeconds
}

func formatBandwidth(layer *config.Layer, bandwidth []float64) string {
	switch {
	case layer.Map != nil && bandwidth[0] < 1:
		return formatNumber(1000*bandwidth[0]) + "m"
	case layer.Map != nil:
		return formatNumber(bandwidth[0]) + "km"
	case len(bandwidth) == 1:
		return formatNumber(bandwidth[0])
	}
	numbers := make([]string, len(bandwidth))
	for i, b := range bandwidth {
		numbers[i] = formatNumber(b)
	}
	return "[" + strings.Join(numbers, ", ") + "]"
}

func formatRate(layer *config.Layer, rate float64) string {
	switch {
	case layer.Step != nil && rate == 0:
		return "1/t"
	case layer.Step != nil:
		return formatNumber(rate)
	case rate == 0:
		return "never"
	}
	count, unit, _ := inTimeUnit(1 / rate)
	return formatNumber(count) + unit
}
