package timetext

import (
	"fmt"
	"strings"
)

// Explain completes a sentence that starts with the text of a faulty time, and names the setting
// that would help.
func (p *Parser) Explain(text []byte, fault Fault) string {
	switch fault {
	case NoSuchDate:
		if p.hasPattern() {
			return fmt.Sprintf("is no real date or time when read with input.time_format %q", p.format)
		}
		return "is no real date or time"
	case UnsettledOrder:
		if Orders(text) == 0 {
			return "is no real date in any order of day and month"
		}
		return "does not say whether days or months come first: set input.time_format to " + Choices(text, DayFirst|MonthFirst|Orders(text))
	case SmallNumber:
		if n, _ := readDecimal(text); n.whole > 30000 && n.whole < 60000 {
			return "looks like a spreadsheet's count of days: format the column as dates and export it again, or set input.time_format to unix if it counts seconds"
		}
		return `is too small for a Unix time and is no date like 20240115: set input.time_format to unix if it counts seconds, or to a pattern such as "%y%m%d"`
	case WrongUnit:
		return fmt.Sprintf("is not a likely time in %s: set input.time_format to %s", p.format, likelyUnitName(text))
	case UnknownZone:
		return "names a zone that is unknown or has several meanings: set input.timezone to the place that uses it"
	case TooEarly:
		return "is before 1800"
	case TooLate:
		return "is after 2261"
	}
	if p.format == "" {
		return "is not a time in any form that can be detected: set input.time_format to its strftime pattern"
	}
	if _, detected := New("", nil).Text(text); detected == OK {
		return fmt.Sprintf("does not match input.time_format %q; without that setting it would be detected", p.format)
	}
	return fmt.Sprintf("does not match input.time_format %q", p.format)
}

// Choices lists the patterns that read text in each of some orders.
func Choices(text []byte, orders Order) string {
	var choices []string
	for order := DayFirst; order <= YearFirst; order <<= 1 {
		if orders&order != 0 {
			choices = append(choices, fmt.Sprintf("%q", Pattern(text, order)))
		}
	}
	return strings.Join(choices, " or ")
}

func likelyUnitName(text []byte) string {
	n, _ := readDecimal(text)
	for _, unit := range units {
		if unit.nanos == likelyUnit(n.whole) {
			return unit.name
		}
	}
	return "another unit"
}
