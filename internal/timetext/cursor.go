package timetext

import "bytes"

// cursor walks through a text. What it fails to read, it does not consume.
type cursor struct {
	text []byte
	at   int
}

func isDigit(b byte) bool  { return b-'0' < 10 }
func isLetter(b byte) bool { return (b|0x20)-'a' < 26 }

func (s *cursor) done() bool { return s.at >= len(s.text) }

// peek returns the byte n places ahead, or 0 past the end.
func (s *cursor) peek(n int) byte {
	if s.at+n < len(s.text) {
		return s.text[s.at+n]
	}
	return 0
}

func (s *cursor) take(b byte) bool {
	if s.done() || s.text[s.at] != b {
		return false
	}
	s.at++
	return true
}

// spaces skips blanks, with the no-break ones that locales put before AM and PM.
func (s *cursor) spaces() {
	for {
		switch b := s.peek(0); {
		case b == ' ' || b == '\t':
			s.at++
		case b == 0xc2 && s.peek(1) == 0xa0:
			s.at += 2
		case b == 0xe2 && s.peek(1) == 0x80 && s.peek(2) == 0xaf:
			s.at += 3
		default:
			return
		}
	}
}

func (s *cursor) digitsAhead() int {
	n := 0
	for isDigit(s.peek(n)) {
		n++
	}
	return n
}

// number reads up to limit digits, and says how many there were.
func (s *cursor) number(limit int) (value, digits int) {
	for _, b := range s.text[s.at:] {
		if digits == limit || !isDigit(b) {
			break
		}
		value, digits = value*10+int(b-'0'), digits+1
	}
	s.at += digits
	return value, digits
}

// fraction reads an optional point or comma with its digits, as billionths.
func (s *cursor) fraction() int {
	if b := s.peek(0); b != '.' && b != ',' || !isDigit(s.peek(1)) {
		return 0
	}
	s.at++
	return s.billionths()
}

func (s *cursor) billionths() int {
	value, digits := s.number(9)
	for ; digits < 9; digits++ {
		value *= 10
	}
	s.at += s.digitsAhead()
	return value
}

// offset reads +h, +hh, +hhmm or +hh:mm, as seconds.
func (s *cursor) offset() (int, bool) {
	start, sign := s.at, 1
	if s.take('-') {
		sign = -1
	} else if !s.take('+') {
		return 0, false
	}
	hours, digits := s.number(2)
	minutes, minuteDigits := 0, 2
	if s.take(':') || isDigit(s.peek(0)) {
		minutes, minuteDigits = s.number(2)
	}
	if digits == 0 || minuteDigits != 2 || hours > 18 || minutes > 59 || isDigit(s.peek(0)) {
		s.at = start
		return 0, false
	}
	return sign * (hours*3600 + minutes*60), true
}

func (s *cursor) word() []byte {
	start := s.at
	for isLetter(s.peek(0)) {
		s.at++
	}
	return s.text[start:s.at]
}

// zoneName reads an abbreviation, or a name such as America/New_York.
func (s *cursor) zoneName() []byte {
	start := s.at
	for b := s.peek(0); isLetter(b) || s.at > start && (b == '/' || b == '_'); b = s.peek(0) {
		s.at++
	}
	return s.text[start:s.at]
}

// meridiem reads AM, pm, a.m. and the like.
func (s *cursor) meridiem() (afternoon, ok bool) {
	start, first := s.at, s.peek(0)|0x20
	if first != 'a' && first != 'p' {
		return false, false
	}
	s.at++
	if s.take('.') {
		s.spaces()
	}
	if s.peek(0)|0x20 != 'm' || isLetter(s.peek(1)) {
		s.at = start
		return false, false
	}
	s.at++
	s.take('.')
	return first == 'p', true
}

var (
	monthNames = []string{
		"january", "february", "march", "april", "may", "june",
		"july", "august", "september", "october", "november", "december",
	}
	weekdayNames = []string{"monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"}
)

// numberOf returns the place, from 1, of the name that word spells or shortens to three letters or
// more, or 0.
func numberOf(word []byte, names []string) int {
	for i, name := range names {
		if len(word) >= 3 && len(word) <= len(name) && isWord(word, name[:len(word)]) {
			return i + 1
		}
	}
	return 0
}

func isWord(word []byte, choices ...string) bool {
	for _, choice := range choices {
		if len(word) == len(choice) && bytes.EqualFold(word, []byte(choice)) {
			return true
		}
	}
	return false
}
