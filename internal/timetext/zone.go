package timetext

import (
	"math"
	"time"
)

// zone finds the offsets of local times. It remembers the last span of them with one offset.
type zone struct {
	location    *time.Location
	from, until int64 // in wall-clock seconds
	offset      int64
}

// day is more than any offset from UTC.
const day = 86400

// offsetAt returns the offset of a wall-clock time. Around a clock change, the hour that is repeated
// and the hour that is skipped both take the offset from before the change.
func (z *zone) offsetAt(wall int64) int64 {
	if wall >= z.from && wall < z.until {
		return z.offset
	}
	at := time.Unix(wall-day, 0).In(z.location)
	z.from = wall
	for {
		_, offset := at.Zone()
		_, end := at.ZoneBounds()
		z.offset, z.until = int64(offset), math.MaxInt64
		if end.IsZero() {
			return z.offset
		}
		if !end.After(at) {
			// Beyond a zone's table of changes, the last day of a leap year has an empty span.
			end = at.Add(time.Hour)
		}
		_, next := end.Zone()
		if z.until = end.Unix() + int64(max(offset, next)); wall < z.until {
			return z.offset
		}
		at = end
	}
}

// abbreviations holds, in minutes, those that have one meaning in practice. CST, IST, BST and AST
// have several.
var abbreviations = map[string]int64{
	"EST": -300, "EDT": -240, "CDT": -300, "MST": -420, "MDT": -360, "PST": -480, "PDT": -420,
	"AKST": -540, "AKDT": -480, "HST": -600, "WET": 0, "WEST": 60, "CET": 60, "CEST": 120,
	"EET": 120, "EEST": 180, "MSK": 180, "SAST": 120, "HKT": 480, "SGT": 480, "JST": 540, "KST": 540,
	"AWST": 480, "ACST": 570, "ACDT": 630, "AEST": 600, "AEDT": 660, "NZST": 720, "NZDT": 780,
}

// offsetNamed returns the offset that a zone's name stands for. The configured zone's own
// abbreviations come first.
func (z *zone) offsetNamed(name []byte, wall int64) (int64, bool) {
	if string(name) == z.location.String() {
		return z.offsetAt(wall), true
	}
	for _, shift := range [...]int64{-day, day, -182 * day} {
		if own, offset := time.Unix(wall+shift, 0).In(z.location).Zone(); own == string(name) {
			return int64(offset), true
		}
	}
	minutes, ok := abbreviations[string(name)]
	return minutes * 60, ok
}
