package observe

import (
	"bytes"
	"math"
	"math/bits"
	"strconv"
	"unsafe"
)

var powersOfTen = [...]uint64{
	1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19,
}

var floatPowersOfTen = func() (powers [len(powersOfTen)]float64) {
	for i, power := range powersOfTen {
		powers[i] = float64(power)
	}
	return powers
}()

func isDigit(b byte) bool { return b-'0' < 10 }

// scanNumber reads a decimal number at data[i:], rounded exactly as strconv rounds it. It returns
// the index after the number, or i if there is none.
func scanNumber(data []byte, i int) (x float64, end int) {
	start := i
	negative := i < len(data) && data[i] == '-'
	if negative || i < len(data) && data[i] == '+' {
		i++
	}
	var mantissa uint64
	first := i
	for ; i < len(data) && isDigit(data[i]); i++ {
		mantissa = mantissa*10 + uint64(data[i]-'0')
	}
	digits, places := i-first, 0
	if i < len(data) && data[i] == '.' {
		i++
		first = i
		for ; i < len(data) && isDigit(data[i]); i++ {
			mantissa = mantissa*10 + uint64(data[i]-'0')
		}
		places = i - first
	}
	switch {
	case digits+places == 0:
		return 0, start
	case digits+places >= len(powersOfTen) || i < len(data) && data[i]|0x20 == 'e':
		return scanLongNumber(data, start, i)
	case mantissa < 1<<53:
		x = float64(int64(mantissa)) / floatPowersOfTen[places] // both are exact, so there is one rounding
	default:
		x = divide(mantissa, powersOfTen[places])
	}
	if negative {
		x = -x
	}
	return x, i
}

// divide returns the float64 nearest to a/b, for a and b above 0.
func divide(a, b uint64) float64 {
	shiftA, shiftB := bits.LeadingZeros64(a), bits.LeadingZeros64(b)
	a, b = a<<shiftA, b<<shiftB
	// The quotient has 62 or 63 bits. Its lowest stands for the remainder, which breaks false ties.
	quotient, remainder := bits.Div64(a>>2, a<<62, b)
	if remainder != 0 {
		quotient |= 1
	}
	return float64(int64(quotient)) * math.Float64frombits(uint64(1023-62+shiftB-shiftA)<<52)
}

// scanLongNumber finishes a number whose digits end at i.
func scanLongNumber(data []byte, start, i int) (float64, int) {
	if j := i + 1; j < len(data) && data[i]|0x20 == 'e' {
		if data[j] == '+' || data[j] == '-' {
			j++
		}
		for ; j < len(data) && isDigit(data[j]); j++ {
			i = j + 1
		}
	}
	// The syntax is known to be good, and a number out of range comes back as an infinity.
	x, _ := strconv.ParseFloat(unsafe.String(&data[start], i-start), 64) //nolint:gosec // the string does not outlive the call
	return x, i
}

// PlainNumber reads a text that is nothing but a number as programs write it.
func PlainNumber(text []byte) (float64, bool) {
	x, end := scanNumber(text, 0)
	return x, end > 0 && end == len(text)
}

// LocalNumber reads a number as people write it, given its decimal mark: with digits in groups, a
// currency sign, or an accountant's way of making it negative.
func LocalNumber(text []byte, mark byte) (float64, bool) {
	var room [48]byte
	plain := room[:0]
	text, negative := cutSign(trimCurrency(text))
	if negative {
		plain, text = append(plain, '-'), trimCurrency(text)
	}
	whole, fraction, hasMark := bytes.Cut(text, []byte{mark})
	plain, ok := appendUngrouped(plain, whole, mark)
	if hasMark {
		plain = append(append(plain, '.'), fraction...)
	}
	x, isNumber := PlainNumber(plain)
	return x, ok && isNumber
}

func cutSign(text []byte) (rest []byte, negative bool) {
	switch last := len(text) - 1; {
	case last < 1:
		return text, false
	case text[0] == '-':
		return text[1:], true
	case text[last] == '-':
		return text[:last], true
	case text[0] == '(' && text[last] == ')':
		return text[1:last], true
	}
	return bytes.CutPrefix(text, []byte("−"))
}

func trimCurrency(text []byte) []byte {
	if len(text) > 0 && (isDigit(text[0]) || text[0] == '-') && isDigit(text[len(text)-1]) {
		return text
	}
	return bytes.Trim(text, "$€£¥ \u00a0")
}

// appendUngrouped drops the separators of a whole number. A first group of one to three digits, not
// starting with 0, must be followed by groups of three, or of two before the last as in India.
func appendUngrouped(dst, whole []byte, mark byte) ([]byte, bool) {
	groups, size := 0, 0
	for i := 0; i < len(whole); {
		width := separatorWidth(whole[i:], mark)
		if width == 0 {
			dst, size, i = append(dst, whole[i]), size+1, i+1
			continue
		}
		if size == 0 || size > 3 || whole[0] == '0' || groups > 0 && size != 3 && (size != 2 || whole[i] != ',') {
			return dst, false
		}
		groups, size, i = groups+1, 0, i+width
	}
	return dst, groups == 0 || size == 3
}

func separatorWidth(text []byte, mark byte) int {
	if isDigit(text[0]) {
		return 0
	}
	for _, separator := range [...]string{".", ",", " ", "'", "’", "\u00a0", "\u202f", "\u2009"} {
		if separator[0] != mark && bytes.HasPrefix(text, []byte(separator)) {
			return len(separator)
		}
	}
	return 0
}

func isNotFinite(text []byte) bool {
	text = bytes.TrimLeft(text, "+-")
	return bytes.EqualFold(text, []byte("nan")) || bytes.EqualFold(text, []byte("inf")) || bytes.EqualFold(text, []byte("infinity"))
}

// number returns the value as a finite number. mark is the decimal mark of texts, or 0 if it is not
// known, and then only plain numbers are read.
func (v *Value) number(mark byte) (float64, Reason) {
	x := v.X
	switch v.Kind {
	case Number, Integer:
	case Missing:
		return 0, MissingField
	case Text:
		var reason Reason
		if x, reason = textNumber(bytes.TrimSpace(v.Text), mark); reason != Accepted {
			return 0, reason
		}
	default:
		return 0, NotANumber
	}
	if !isFinite(x) {
		return 0, NotFinite
	}
	return x, Accepted
}

func textNumber(text []byte, mark byte) (float64, Reason) {
	x, ok := PlainNumber(text)
	if mark != 0 {
		x, ok = LocalNumber(text, mark)
	}
	switch {
	case ok:
		return x, Accepted
	case IsMissing(text):
		return 0, MissingField
	case isNotFinite(text):
		return 0, NotFinite
	}
	return 0, NotANumber
}

func isFinite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
