package timetext

import (
	"bytes"
	"math"
	"strconv"
)

var units = []struct {
	name  string
	nanos int64
}{{"unix", 1e9}, {"unix_ms", 1e6}, {"unix_us", 1e3}, {"unix_ns", 1}}

func unitNamed(name string) int64 {
	for _, unit := range units {
		if unit.name == name {
			return unit.nanos
		}
	}
	return 0
}

// decimal is a number with nine exact places. Both parts have its sign.
type decimal struct{ whole, billionths int64 }

func readDecimal(text []byte) (decimal, bool) {
	s, sign := cursor{text: text}, int64(1)
	if s.take('-') {
		sign = -1
	}
	start := s.at
	var whole uint64
	for ; isDigit(s.peek(0)); s.at++ {
		whole = whole*10 + uint64(text[s.at]-'0')
	}
	digits := s.at - start
	n := decimal{sign * int64(whole), sign * int64(s.fraction())}
	switch {
	case digits == 0:
		return n, false
	case s.done() && (digits > 19 || whole > math.MaxInt64):
		return decimal{whole: sign * math.MaxInt64}, true
	case s.peek(0)|0x20 == 'e' && !bytes.ContainsRune(text, '_'):
		x, err := strconv.ParseFloat(string(text), 64)
		return fromFloat(x), err == nil
	}
	return n, s.done()
}

func fromFloat(x float64) decimal {
	if math.Abs(x) >= math.MaxInt64 {
		return decimal{whole: int64(math.Copysign(1, x)) * math.MaxInt64}
	}
	whole, fraction := math.Modf(x)
	return decimal{int64(whole), int64(math.Round(fraction * 1e9))}
}

// Integer reads a time that came as a whole number.
func (p *Parser) Integer(n int64) (int64, Fault) {
	if p.hasPattern() {
		p.scratch = strconv.AppendInt(p.scratch[:0], n, 10)
		return p.Text(p.scratch)
	}
	return p.number(decimal{whole: n})
}

// Float reads a time that came as a floating-point number.
func (p *Parser) Float(x float64) (int64, Fault) {
	switch {
	case math.IsNaN(x) || math.IsInf(x, 0):
		return 0, Unreadable
	case p.hasPattern():
		p.scratch = strconv.AppendFloat(p.scratch[:0], x, 'f', -1, 64)
		return p.Text(p.scratch)
	}
	return p.number(fromFloat(x))
}

func (p *Parser) number(n decimal) (int64, Fault) {
	if p.unit != 0 {
		if likely := likelyUnit(n.whole); likely != 0 && likely != p.unit {
			return 0, WrongUnit
		}
		return n.in(p.unit)
	}
	if digits := dateDigits(n); digits != 0 {
		return p.instant(&civil{
			year: int(digits / 1e10), month: int(digits / 1e8 % 100), day: int(digits / 1e6 % 100),
			hour: int(digits / 1e4 % 100), minute: int(digits / 100 % 100), second: int(digits % 100),
			nanos: int(n.billionths),
		})
	}
	switch size := max(n.whole, -n.whole); {
	case size < 1e8:
		return 0, SmallNumber
	case size < 1e11:
		return n.in(1e9)
	case size < 1e14:
		return n.in(1e6)
	case size < 1e17:
		return n.in(1e3)
	}
	return n.in(1)
}

// in reads the number as a count of units since 1970.
func (n decimal) in(unit int64) (int64, Fault) {
	switch unit { // constant divisors are several times faster
	case 1e9:
		return FromUnix(n.whole, n.billionths)
	case 1e6:
		return FromUnix(n.whole/1e3, n.whole%1e3*1e6+n.billionths/1e3)
	case 1e3:
		return FromUnix(n.whole/1e6, n.whole%1e6*1e3+n.billionths/1e6)
	}
	return FromUnix(n.whole/1e9, n.whole%1e9)
}

// likelyUnit returns the unit in which n is a time from 1990 to 2049, or 0.
func likelyUnit(n int64) int64 {
	const from, to = 631152000, 2524608000
	for _, unit := range units {
		if n >= from && n < to {
			return unit.nanos
		}
		n /= 1000
	}
	return 0
}

// dateDigits pads 20240115 and 202401151030 to the length of 20240115103000, and returns 0 for
// other numbers. As epoch times those three would be in 1970, 1976 and 2611.
func dateDigits(n decimal) int64 {
	switch w := n.whole; {
	case w >= 1800_0000 && w < 2200_0000 && n.billionths == 0:
		return w * 1e6
	case w >= 1900_0000_0000 && w < 2100_0000_0000 && n.billionths == 0:
		return w * 100
	case w >= 1800_0000_000000 && w < 2200_0000_000000:
		return w
	}
	return 0
}
