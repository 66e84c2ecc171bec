package config

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const decimal = `((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)`

var (
	durationTerm = regexp.MustCompile(`^` + decimal + ` ?(ms|s|m|h|d) ?`)
	quantity     = regexp.MustCompile(`^` + decimal + ` ?([A-Za-z]+)$`)

	durationUnits = map[string]time.Duration{
		"ms": time.Millisecond, "s": time.Second, "m": time.Minute, "h": time.Hour, "d": 24 * time.Hour,
	}
	unitsPerKilometre = map[string]float64{"m": 1000, "km": 1}
	byteUnits         = map[string]float64{
		"B": 1, "kB": 1e3, "KB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12,
		"KiB": 1 << 10, "MiB": 1 << 20, "GiB": 1 << 30, "TiB": 1 << 40,
	}
)

// parseDuration reads terms such as 90m, 1.5d or 1h30m. It fails on what a time.Duration cannot hold.
func parseDuration(text string) (time.Duration, bool) {
	total := 0.0
	for rest := text; rest != ""; {
		term := durationTerm.FindStringSubmatch(rest)
		if term == nil {
			return 0, false
		}
		count, err := strconv.ParseFloat(term[1], 64)
		if err != nil {
			return 0, false
		}
		total += count * float64(durationUnits[term[2]])
		rest = rest[len(term[0]):]
	}
	if text == "" || total >= math.MaxInt64 {
		return 0, false
	}
	return time.Duration(math.Round(total)), true
}

// parseQuantity splits a number from its unit, and returns what units holds for the latter.
func parseQuantity(text string, units map[string]float64) (count, unit float64, ok bool) {
	parts := quantity.FindStringSubmatch(text)
	if parts == nil {
		return 0, 0, false
	}
	count, err := strconv.ParseFloat(parts[1], 64)
	unit, ok = units[parts[2]]
	return count, unit, ok && err == nil
}

func formatBytes(count float64) string {
	units := []string{"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"}
	for ; count >= 1000 && len(units) > 1; units = units[1:] {
		count /= 1024
	}
	return fmt.Sprintf("%.3g%s", count, units[0])
}

func formatDistance(km float64) string {
	if km < 1 {
		return fmt.Sprintf("%.4gm", km*1000)
	}
	return fmt.Sprintf("%.6gkm", km)
}

func formatShape(sizes []int) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(sizes), "[]"), " ", " × ")
}
