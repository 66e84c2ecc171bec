package timetext

// Order is a set of ways to read a date of three numbers that does not start with a full year.
type Order uint8

// The orders of a date. YearFirst is possible only when the year has two digits.
const (
	DayFirst Order = 1 << iota
	MonthFirst
	YearFirst
)

// Orders returns the orders in which text is a real date. It is 0 for a text that needs no order,
// or is no date in any.
func Orders(text []byte) Order {
	var d detector
	if !d.scan(text) || !d.needsOrder() {
		return 0
	}
	var possible Order
	for order := DayFirst; order <= YearFirst; order <<= 1 {
		if d.arrange(order) && validDate(d.year, d.month, d.day) {
			possible |= order
		}
	}
	return possible
}

// Pattern returns the strftime pattern that spells text in one order, for use in a configuration.
// text is one for which Orders is not 0.
func Pattern(text []byte, order Order) string {
	var d detector
	if !d.scan(text) || !d.needsOrder() {
		return ""
	}
	year, hour := "%Y", "%H"
	if d.parts[2].digits <= 2 {
		year = "%y"
	}
	if d.hasMeridiem {
		hour = "%I"
	}
	numbers := map[Order][]string{DayFirst: {"%d", "%m", year}, MonthFirst: {"%m", "%d", year}, YearFirst: {year, "%m", "%d"}}[order]
	return spellPattern(text, append(numbers, hour, "%M", "%S", "%f"))
}

// spellPattern replaces the numbers of text by the given directives in turn, and its words by theirs.
func spellPattern(text []byte, numbers []string) string {
	var pattern []byte
	s := cursor{text: text}
	for seen := 0; !s.done(); {
		if seen > 3 {
			if _, ok := s.offset(); ok {
				pattern = append(pattern, "%z"...)
				continue
			}
		}
		if digits := s.digitsAhead(); digits > 0 && seen < len(numbers) {
			pattern, seen, s.at = append(pattern, numbers[seen]...), seen+1, s.at+digits
			continue
		}
		if _, ok := s.meridiem(); ok {
			pattern = append(pattern, "%p"...)
			continue
		}
		switch word := s.word(); {
		case len(word) == 0:
			pattern, s.at = append(pattern, s.peek(0)), s.at+1
		case numberOf(word, weekdayNames) > 0:
			pattern = append(pattern, "%a"...)
		case seen > 3:
			pattern = append(pattern, "%Z"...)
		default:
			pattern = append(pattern, word...)
		}
	}
	return string(pattern)
}

// detect reads a date with an optional time of day and zone, in any of the usual spellings.
func (c *civil) detect(text []byte, order Order) Fault {
	var d detector
	if !d.scan(text) {
		return Unreadable
	}
	if d.needsOrder() && order == 0 {
		return UnsettledOrder
	}
	if !d.arrange(order) {
		return Unreadable
	}
	*c = d.civil
	return OK
}

// detectClock reads a time of day and an optional zone into a time that has its date.
func (c *civil) detectClock(text []byte) bool {
	d := detector{civil: *c, count: 3}
	// A bare 7 could be seven o'clock or 00:07.
	if s := (cursor{text: text}); len(text) < 4 && s.digitsAhead() == len(text) {
		return false
	}
	if !d.scan(text) || !d.hasClock || d.monthAt != 0 {
		return false
	}
	*c = d.civil
	return true
}

// detector gathers the pieces of a time in whatever order they come.
type detector struct {
	civil
	cursor
	parts       [3]datePart
	count       int
	monthAt     int // the place, from 1, of the part that was a month's name
	hasClock    bool
	hasMeridiem bool
}

type datePart struct{ value, digits int }

func (d *detector) scan(text []byte) bool {
	d.cursor = cursor{text: text}
	for d.spaces(); !d.done(); d.spaces() {
		ok := true
		switch b := d.peek(0); {
		case isDigit(b):
			ok = d.scanNumber()
		case isLetter(b):
			ok = d.scanWord()
		case d.hasClock && (b == '+' || b == '-') && (d.count == 3 || d.monthAt != 0):
			d.civil.offset, ok = d.cursor.offset()
			d.hasOffset = true
		case d.hasOffset && d.count == 3 && (b == '(' || b == '['):
			return true // the name of a zone whose offset is known
		case b == '-' || b == '/' || b == '.' || b == ',' || b == '_':
			d.at++
		default:
			ok = false
		}
		if !ok {
			return false
		}
	}
	return true
}

func (d *detector) addPart(value, digits int) bool {
	if d.count == 3 {
		return false
	}
	d.parts[d.count] = datePart{value, digits}
	d.count++
	return true
}

func (d *detector) scanNumber() bool {
	digits := d.digitsAhead()
	switch {
	case d.count == 3 || digits <= 2 && d.peek(digits) == ':':
		return d.scanClock(digits)
	case d.count == 0 && (digits == 8 || digits == 12 || digits == 14):
		return d.addPart(d.number(4)) && d.addPart(d.number(2)) && d.addPart(d.number(2))
	case digits > 4:
		return false
	}
	d.addPart(d.number(4))
	if d.count == 3 {
		d.take(':') // as web servers log it: 10/Oct/2000:13:55:36
	}
	return true
}

func (d *detector) scanClock(digits int) bool {
	if d.hasClock || digits > 2 && digits != 4 && digits != 6 {
		return false
	}
	d.hasClock = true
	d.hour, _ = d.number(2)
	separator := d.peek(0)
	for _, field := range []*int{&d.minute, &d.second} {
		if digits <= 2 {
			if separator != ':' && separator != '.' || d.peek(0) != separator || !isDigit(d.peek(1)) {
				return true
			}
			d.at++
		} else if !isDigit(d.peek(0)) {
			return true
		}
		var read int
		if *field, read = d.number(2); read == 1 && separator == '.' {
			return false // 10.5 is more likely half past ten
		}
	}
	d.nanos = d.fraction()
	return !isDigit(d.peek(0))
}

func (d *detector) scanWord() bool {
	if afternoon, ok := d.meridiem(); ok {
		d.hasMeridiem = true
		return d.hasClock && d.applyMeridiem(afternoon)
	}
	start := d.at
	word := d.word()
	if month := numberOf(word, monthNames); month > 0 && d.monthAt == 0 {
		d.monthAt = d.count + 1
		return d.addPart(month, 2)
	}
	switch {
	case isWord(word, "t", "at", "of", "st", "nd", "rd", "th") || numberOf(word, weekdayNames) > 0:
	case !d.hasClock:
		return false
	case isWord(word, "z", "utc", "gmt", "ut"):
		d.hasOffset = true
	default:
		d.at = start
		d.civil.zoneName = d.cursor.zoneName()
	}
	return true
}

func (d *detector) needsOrder() bool {
	return d.count == 3 && d.monthAt == 0 && d.parts[0].digits <= 2 && d.parts[1].digits <= 2
}

// arrange decides which part is the year, the month and the day.
func (d *detector) arrange(order Order) bool {
	a, b, c := d.parts[0], d.parts[1], d.parts[2]
	first := datePart{1, 1}
	switch {
	case d.count == 2 && a.digits == 4 && b.digits == 3:
		d.year = a.value
		d.setDayOfYear(b.value)
		return true
	case d.count == 2 && a.digits == 4 && !d.hasClock:
		return d.setDate(a, b, first)
	case d.count == 2 && d.monthAt == 1 && b.digits == 4 && !d.hasClock:
		return d.setDate(b, a, first)
	case d.count < 3 || d.monthAt == 3:
		return false
	case a.digits == 4:
		return d.setDate(a, b, c)
	case d.monthAt == 1 || d.monthAt == 0 && order == MonthFirst:
		return d.setDate(c, a, b)
	case d.monthAt == 2 || order == DayFirst:
		return d.setDate(c, b, a)
	}
	return order == YearFirst && d.setDate(a, b, c)
}

func (d *detector) setDate(year, month, day datePart) bool {
	d.year, d.month, d.day = year.value, month.value, day.value
	if year.digits == 2 {
		d.year = fullYear(d.year)
	}
	return (year.digits == 2 || year.digits == 4) && month.digits <= 2 && day.digits <= 2
}
