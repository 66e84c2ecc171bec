// Package timetext reads event times as people and programs write them, without allocating.
//
// It has its own strftime reader so that patterns and detection share their rules: no 30 February,
// one reading of the hours around a clock change, and digits that have lost their leading zeros.
package timetext

import (
	"bytes"
	"time"
)

// Fault says why a text is not a time.
type Fault uint8

// The outcomes of reading a time.
const (
	OK Fault = iota
	Unreadable
	NoSuchDate
	UnsettledOrder
	SmallNumber
	WrongUnit
	UnknownZone
	TooEarly
	TooLate
)

// The range of times, in Unix seconds: 1800 to 2261. Within it, the distance from any time to the
// present fits a time.Duration.
const (
	earliest = -5364662400
	latest   = 9214646400
)

// Earliest is the start of that range, in Unix nanoseconds.
const Earliest int64 = earliest * 1e9

// Parser reads times in one format, as Unix nanoseconds. It is for one goroutine.
type Parser struct {
	// Order is how dates such as 01/02/2024 are detected. While it is 0 they are refused.
	Order Order

	format  string
	pattern []directive
	unit    int64 // nanoseconds in the unit of an explicit epoch format, or 0
	zone    zone
	scratch []byte

	lastText []byte
	lastTime int64
}

// New returns a parser for a strftime pattern, for unix, unix_ms, unix_us or unix_ns, or, if format
// is empty, for whatever it can detect. Times without an offset are in location; nil means UTC.
// With a format that fails CheckFormat, every time is Unreadable.
func New(format string, location *time.Location) *Parser {
	if location == nil {
		location = time.UTC
	}
	p := &Parser{format: format, unit: unitNamed(format), zone: zone{location: location}}
	if format != "" && p.unit == 0 {
		p.pattern, _ = compile(format)
	}
	return p
}

// CheckFormat reports whether New can use a format.
func CheckFormat(format string) error {
	if format == "" || unitNamed(format) != 0 {
		return nil
	}
	_, err := compile(format)
	return err
}

// Text reads a time from one field.
func (p *Parser) Text(text []byte) (int64, Fault) {
	var c civil
	if p.format == "" && c.readRFC3339(text) {
		return p.instant(&c)
	}
	text = bytes.TrimSpace(text)
	if p.hasPattern() {
		return p.byPattern(text)
	}
	if n, ok := readDecimal(text); ok {
		return p.number(n)
	}
	if p.unit != 0 {
		return 0, Unreadable
	}
	c = civil{}
	if fault := c.detect(text, p.Order); fault != OK {
		return 0, fault
	}
	return p.instant(&c)
}

// byPattern remembers its last time, since the rows of a busy file often share one.
func (p *Parser) byPattern(text []byte) (int64, Fault) {
	if len(text) > 0 && bytes.Equal(text, p.lastText) {
		return p.lastTime, OK
	}
	var c civil
	if !c.readPattern(p.pattern, text) {
		return 0, Unreadable
	}
	t, fault := p.instant(&c)
	if fault == OK {
		p.lastText, p.lastTime = append(p.lastText[:0], text...), t
	}
	return t, fault
}

// Pair reads a time from a date field and a time-of-day field. A pattern sees them joined by a
// space. Detection also takes a date that comes with a meaningless midnight.
func (p *Parser) Pair(date, clock []byte) (int64, Fault) {
	date, clock = bytes.TrimSpace(date), bytes.TrimSpace(clock)
	if p.format != "" {
		p.scratch = append(append(append(p.scratch[:0], date...), ' '), clock...)
		return p.Text(p.scratch)
	}
	var day civil
	if fault := day.detect(date, p.Order); fault != OK {
		return 0, fault
	}
	c := civil{year: day.year, month: day.month, day: day.day}
	if !c.detectClock(clock) {
		return 0, Unreadable
	}
	if day.secondOfDay() != 0 && day.secondOfDay() != c.secondOfDay() {
		return 0, Unreadable
	}
	return p.instant(&c)
}

// Wall converts a reading of the local clock, given in seconds and nanoseconds as if it were UTC.
func (p *Parser) Wall(seconds, nanos int64) (int64, Fault) {
	return FromUnix(seconds-p.zone.offsetAt(seconds), nanos)
}

// FromUnix joins Unix seconds and nanoseconds, if they are in the range of times.
func FromUnix(seconds, nanos int64) (int64, Fault) {
	switch {
	case seconds < earliest:
		return 0, TooEarly
	case seconds >= latest:
		return 0, TooLate
	}
	return seconds*1e9 + nanos, OK
}

func (p *Parser) hasPattern() bool { return p.format != "" && p.unit == 0 }

func (p *Parser) instant(c *civil) (int64, Fault) {
	if c.isEpoch {
		return FromUnix(c.epoch, int64(c.nanos))
	}
	if !c.valid() {
		return 0, NoSuchDate
	}
	wall := daysSinceEpoch(c.year, c.month, c.day)*86400 + int64(c.secondOfDay())
	switch {
	case c.hasOffset:
		return FromUnix(wall-int64(c.offset), int64(c.nanos))
	case c.zoneName != nil:
		offset, ok := p.zone.offsetNamed(c.zoneName, wall)
		if !ok {
			return 0, UnknownZone
		}
		return FromUnix(wall-offset, int64(c.nanos))
	}
	return p.Wall(wall, int64(c.nanos))
}
