package config

import (
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"
)

// The methods of this file return the zero value for a setting that is absent or wrong.

// optional reads a setting that has a default.
func optional[T any](s setting, read func(setting) T, otherwise T) T {
	if !s.given() {
		return otherwise
	}
	return read(s)
}

// scalar returns the setting's text as written, or reports that it should be want.
func (s setting) scalar(want string) (string, bool) {
	if !s.given() {
		return "", false
	}
	if !s.is(yaml.ScalarNode) || s.node.ShortTag() == "!!null" || s.node.Value == "" {
		s.expected(want)
		return "", false
	}
	return s.node.Value, true
}

// text takes any scalar as written, since a column may well be called 2024 or true.
func (s setting) text() string {
	text, _ := s.scalar("a name or other text")
	return text
}

func (s setting) file() string {
	name := s.text()
	if name == "" || filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(s.doc.dir, name)
}

func (s setting) oneOf(known ...string) string {
	word := s.text()
	if s.given() && !slices.Contains(known, word) {
		s.doc.fail(mistake(s.path, "unknown value %q", excerpt(word)).fix("%s", suggest(word, known)))
	}
	return word
}

func (s setting) flag() bool {
	const want = "true or false"
	var on bool
	if _, ok := s.scalar(want); ok && (s.node.ShortTag() != "!!bool" || s.node.Decode(&on) != nil) {
		s.expected(want)
	}
	return on
}

func (s setting) number() float64 {
	const want = "a finite number, with no unit or quotes"
	text, ok := s.scalar(want)
	if !ok {
		return 0
	}
	// Not the YAML library's reading, in which 010 is eight.
	number, err := strconv.ParseFloat(strings.ReplaceAll(text, "_", ""), 64)
	if err != nil || !finite(number) || s.node.ShortTag() == "!!str" {
		s.expected(want)
		return 0
	}
	return number
}

func (s setting) numberOrNil() *float64 {
	if !s.given() {
		return nil
	}
	return new(s.number())
}

func (s setting) integer() int {
	number := s.number()
	if number != math.Trunc(number) || math.Abs(number) > 1<<53 {
		s.expected("a whole number of at most 15 digits")
		return 0
	}
	return int(number)
}

const durationForm = "a duration with a unit (ms, s, m, h or d) of under 290 years, such as 90m"

func (s setting) duration() time.Duration {
	text, given := s.scalar(durationForm)
	duration, ok := parseDuration(text)
	if given && !ok {
		s.expected(durationForm)
	}
	return duration
}

// kilometres reads a distance on a map.
func (s setting) kilometres() float64 {
	const want = "one distance with a unit, such as 200m or 1.5km"
	text, given := s.scalar(want)
	count, perKilometre, ok := parseQuantity(text, unitsPerKilometre)
	if !ok {
		if given {
			s.expected(want)
		}
		return 0
	}
	return count / perKilometre
}

func (s setting) bytes() int64 {
	const want = "a size with a unit, such as 512MiB or 2GB"
	text, given := s.scalar(want)
	count, unit, ok := parseQuantity(text, byteUnits)
	if given && !ok {
		s.expected(want)
	}
	return int64(min(count*unit, 1<<62))
}

func finite(number float64) bool { return !math.IsNaN(number) && !math.IsInf(number, 0) }
