package timetext

// civil is a time as it was written.
type civil struct {
	year, month, day            int
	hour, minute, second, nanos int
	offset                      int // seconds east of UTC
	hasOffset                   bool
	zoneName                    []byte
	epoch                       int64 // from %s
	isEpoch                     bool
}

func (c *civil) secondOfDay() int { return c.hour*3600 + c.minute*60 + c.second }

// valid allows 24:00:00 and a leap second, which both run into what follows.
func (c *civil) valid() bool {
	endOfDay := c.hour == 24 && c.minute == 0 && c.second == 0 && c.nanos == 0
	return validDate(c.year, c.month, c.day) && (c.hour < 24 || endOfDay) && c.minute < 60 && c.second <= 60
}

func validDate(year, month, day int) bool {
	return month >= 1 && month <= 12 && day >= 1 && day <= daysIn(year, month)
}

func daysIn(year, month int) int {
	if month == 2 && year%4 == 0 && (year%100 != 0 || year%400 == 0) {
		return 29
	}
	return int("\x1f\x1c\x1f\x1e\x1f\x1e\x1f\x1f\x1e\x1f\x1e\x1f"[month-1])
}

// setDayOfYear leaves an invalid date if the year has no such day.
func (c *civil) setDayOfYear(day int) {
	c.month, c.day = 1, day
	for c.month < 12 && c.day > daysIn(c.year, c.month) {
		c.day -= daysIn(c.year, c.month)
		c.month++
	}
}

// daysSinceEpoch counts in years that start in March, so that the leap day comes last.
func daysSinceEpoch(year, month, day int) int64 {
	if month <= 2 {
		year, month = year-1, month+12
	}
	return int64(365*year + year/4 - year/100 + year/400 + (153*(month-3)+2)/5 + day - 719469)
}

// fullYear reads a year of two digits as POSIX does: 69 is 1969, and 68 is 2068.
func fullYear(year int) int {
	if year < 69 {
		return 2000 + year
	}
	return 1900 + year
}

// applyMeridiem moves the hour from the 12-hour clock to the 24-hour one.
func (c *civil) applyMeridiem(afternoon bool) bool {
	switch {
	case c.hour > 12:
		return afternoon
	case afternoon:
		c.hour = c.hour%12 + 12
	default:
		c.hour %= 12
	}
	return true
}

// readRFC3339 is the short way for the usual spelling, 2006-01-02T15:04:05.999+07:00.
func (c *civil) readRFC3339(t []byte) bool {
	if len(t) < 19 || t[4] != '-' || t[7] != '-' || t[10] != 'T' && t[10] != ' ' || t[13] != ':' || t[16] != ':' {
		return false
	}
	century, year := twoDigits(t[0], t[1]), twoDigits(t[2], t[3])
	c.year, c.month, c.day = century*100+year, twoDigits(t[5], t[6]), twoDigits(t[8], t[9])
	c.hour, c.minute, c.second = twoDigits(t[11], t[12]), twoDigits(t[14], t[15]), twoDigits(t[17], t[18])
	if century|year|c.month|c.day|c.hour|c.minute|c.second < 0 {
		return false
	}
	s := cursor{text: t, at: 19}
	c.nanos = s.fraction()
	if s.take('Z') {
		c.hasOffset = true
	} else if !s.done() {
		c.offset, c.hasOffset = s.offset()
		return c.hasOffset && s.done()
	}
	return s.done()
}

func twoDigits(tens, ones byte) int {
	if !isDigit(tens) || !isDigit(ones) {
		return -1
	}
	return int(tens-'0')*10 + int(ones-'0')
}
