package timetext

import (
	"errors"
	"fmt"
	"strings"
)

// directive is one step of a strftime pattern: a verb, or with verb 0 a literal byte.
type directive struct {
	verb, literal byte
	width         int
	// run is, on the first of several numbers with nothing between them, their total width.
	run int
}

var shorthands = map[byte]string{
	'F': "%Y-%m-%d", 'T': "%H:%M:%S", 'X': "%H:%M:%S", 'R': "%H:%M", 'D': "%m/%d/%y", 'x': "%m/%d/%y",
	'r': "%I:%M:%S %p", 'c': "%a %b %d %H:%M:%S %Y", 'n': " ", 't': " ",
	'e': "%d", 'k': "%H", 'l': "%I", 'h': "%b", 'B': "%b", 'A': "%a", 'P': "%p", 'L': "%f", 'N': "%f",
}

// width is the number of digits of a numeric verb, and 0 for the others.
func width(verb byte) int {
	switch verb {
	case 'Y':
		return 4
	case 'j':
		return 3
	case 'y', 'm', 'd', 'H', 'I', 'M', 'S':
		return 2
	}
	return 0
}

func compile(format string) ([]directive, error) {
	pattern, err := expand(nil, format)
	if err != nil {
		return nil, err
	}
	var verbs []byte
	for i, start := 0, 0; i < len(pattern); i++ {
		verbs = append(verbs, pattern[i].verb)
		if pattern[i].width == 0 {
			start = i + 1
		} else if i > start {
			pattern[start].run = max(pattern[start].run, pattern[start].width) + pattern[i].width
		}
	}
	return pattern, checkVerbs(string(verbs))
}

func expand(pattern []directive, format string) ([]directive, error) {
	for format != "" {
		if format[0] != '%' {
			pattern, format = append(pattern, directive{literal: format[0]}), format[1:]
			continue
		}
		format = strings.TrimLeft(format[1:], "-_0^#:369") // padding and precision matter only for writing
		if format == "" {
			return nil, errors.New("the pattern ends in the middle of a % directive")
		}
		switch verb := format[0]; {
		case verb == '%':
			pattern = append(pattern, directive{literal: '%'})
		case shorthands[verb] != "":
			pattern, _ = expand(pattern, shorthands[verb])
		case width(verb) > 0 || strings.IndexByte("abfpszZ", verb) >= 0:
			pattern = append(pattern, directive{verb: verb, width: width(verb)})
		default:
			return nil, fmt.Errorf("%%%c is not a directive that can be read; use %%Y %%y %%m %%b %%d %%j %%a %%H %%I %%p %%M %%S %%f %%z %%Z or %%s", verb)
		}
		format = format[1:]
	}
	return pattern, nil
}

func checkVerbs(verbs string) error {
	has := func(some string) bool { return strings.ContainsAny(verbs, some) }
	switch {
	case strings.Trim(verbs, "\x00") == "":
		return errors.New("it is neither a strftime pattern, such as %Y-%m-%d %H:%M:%S, nor unix, unix_ms, unix_us or unix_ns")
	case !has("Yys"):
		return errors.New("the pattern has no year: add %Y or %y")
	case strings.Count(verbs, "m") > 1 || strings.Count(verbs, "M") > 1 || has("M") && !has("HI"):
		return errors.New("the pattern mixes up %m, the month, and %M, the minute")
	case has("I") && !has("p"):
		return errors.New("%I, the hour from 1 to 12, needs %p for AM or PM; the hour from 0 to 23 is %H")
	}
	return nil
}

// patternReader holds what a pattern has read but cannot apply until its end.
type patternReader struct {
	cursor
	dayOfYear              int
	hasDayOfYear           bool
	hasMeridiem, afternoon bool
	// missingZeros is how many leading zeros a run of numbers lost, as 01142018 does in a spreadsheet.
	missingZeros int
}

func (c *civil) readPattern(pattern []directive, text []byte) bool {
	r := patternReader{cursor: cursor{text: text}}
	c.month, c.day = 1, 1
	for i, d := range pattern {
		switch {
		case d.width > 0 && r.readNumber(c, d):
		case d.width > 0:
			return false
		case d.verb == 0 && d.literal != ' ' && r.take(d.literal):
		case !r.read(c, d):
			return false
		}
		if d.verb == 'S' && (i+1 == len(pattern) || pattern[i+1].literal != '.' && pattern[i+1].literal != ',') {
			c.nanos = r.fraction()
		}
	}
	if r.hasDayOfYear {
		c.setDayOfYear(r.dayOfYear)
	}
	if len(pattern) > 0 && pattern[len(pattern)-1].literal == 'Z' {
		c.hasOffset = true
	}
	return len(pattern) > 0 && r.done() && (!r.hasMeridiem || c.applyMeridiem(r.afternoon))
}

// read takes any directive but a number.
func (r *patternReader) read(c *civil, d directive) (ok bool) {
	switch d.verb {
	case 0:
		if d.literal == ' ' {
			r.spaces()
			return true
		}
		return r.take(d.literal)
	case 'a':
		return numberOf(r.word(), weekdayNames) > 0
	case 'b':
		c.month = numberOf(r.word(), monthNames)
		return c.month > 0
	case 'p':
		r.afternoon, r.hasMeridiem = r.meridiem()
		return r.hasMeridiem
	case 'f':
		ok = isDigit(r.peek(0))
		c.nanos = r.billionths()
		return ok
	case 's':
		seconds, digits := r.number(12)
		c.epoch, c.isEpoch = int64(seconds), true
		return digits > 0
	}
	return r.readZone(c)
}

func (r *patternReader) readZone(c *civil) bool {
	if offset, ok := r.offset(); ok {
		c.offset, c.hasOffset = offset, true
		return true
	}
	c.zoneName = r.zoneName()
	c.hasOffset = c.hasOffset || isWord(c.zoneName, "z", "utc", "gmt")
	return len(c.zoneName) > 0
}

func (r *patternReader) readNumber(c *civil, d directive) bool {
	if !isDigit(r.peek(0)) {
		if r.spaces(); !isDigit(r.peek(0)) {
			return false
		}
	}
	if d.run > 0 {
		r.missingZeros = max(0, d.run-r.digitsAhead())
	}
	zeros := min(r.missingZeros, d.width)
	r.missingZeros -= zeros
	value, digits := r.number(d.width - zeros)
	switch d.verb {
	case 'Y':
		c.year = value
		return digits == 4
	case 'y':
		c.year = fullYear(value)
	case 'm':
		c.month = value
	case 'd':
		c.day = value
	case 'j':
		r.dayOfYear, r.hasDayOfYear = value, true
	case 'H', 'I':
		c.hour = value
	case 'M':
		c.minute = value
	case 'S':
		c.second = value
	}
	return true
}
