package timetext

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"
)

func zoneNamed(t testing.TB, name string) *time.Location {
	t.Helper()
	location, err := time.LoadLocation(name)
	if err != nil {
		t.Fatal(err)
	}
	return location
}

func inUTC(nanos int64) string {
	return time.Unix(0, nanos).UTC().Format("2006-01-02 15:04:05.999999999")
}

func expectTime(t *testing.T, p *Parser, text, want string) {
	t.Helper()
	if got, fault := p.Text([]byte(text)); fault != OK {
		t.Errorf("%q %s", text, p.Explain([]byte(text), fault))
	} else if inUTC(got) != want {
		t.Errorf("%q is %s, want %s", text, inUTC(got), want)
	}
}

func TestDetectedSpellings(t *testing.T) {
	for want, texts := range map[string][]string{
		"2024-01-15 13:04:05": {
			"2024-01-15T13:04:05Z", "2024-01-15t13:04:05z", " 2024-01-15 13:04:05 ", "2024/1/15 13:04:05", "2024.01.15 13.04.05",
			"2024-01-15T14:04:05+01:00", "2024-01-15 14:04:05+01", "2024-01-15 07:34:05 -0530", "2024-01-15 13:04:05 UTC",
			"2024-01-15 08:04:05 -0500 EST", "2024-01-15 08:04:05 EST", "2024-01-15T14:04:05+01:00[Europe/Paris]",
			"20240115T130405Z", "20240115T080405-0500", "20240115 130405", "20240115130405", "2024-01-15_13:04:05",
			"2024-01-15 1:04:05 PM", "2024-01-15 01:04:05 p.m.", "Jan 15, 2024, 1:04:05\u202fPM", "January 15th, 2024 at 1:04:05pm",
			"Mon, 15 Jan 2024 13:04:05 GMT", "Mon Jan 15 13:04:05 2024", "Mon Jan 15 08:04:05 -0500 2024", "15-JAN-24 13:04:05",
			"15/Jan/2024:06:04:05 -0700", "15JAN2024:13:04:05", "Mon Jan 15 2024 14:04:05 GMT+0100 (Central European Time)",
			"1705323845", "1705323845000", "1705323845000000", "1705323845000000000", "1.705323845e9", "1705323845.0",
		},
		"2024-01-15 13:04:05.25": {"2024-01-15T13:04:05.25Z", "2024-01-15T13:04:05,250000000001", "1705323845.25", "1705323845250"},
		"2024-01-15 13:04:00":    {"2024-01-15T13:04Z", "202401151304", "2024-01-15T1304"},
		"2024-01-15 13:00:00":    {"2024-01-15T13", "15 January 2024 1 pm"},
		"2024-01-15 00:00:00":    {"2024-01-15", "20240115", "2024-015", "2024-01-14T24:00:00", "2024-01-15 12:00 AM", "2024-01-14 23:59:60"},
		"2024-01-15 12:30:00":    {"2024-01-15 12:30 PM"},
		"2024-09-01 00:00:00":    {"2024-09", "Sept 2024"},
		"1960-01-01 00:00:00":    {"-315619200", "-315619200000", "19600101"},
	} {
		for _, text := range texts {
			expectTime(t, New("", nil), text, want)
		}
	}
}

func TestPatterns(t *testing.T) {
	for _, c := range []struct{ format, text, want string }{
		{"%m/%d/%Y %H:%M:%S", "4/1/2014 0:11:00", "2014-04-01 00:11:00"},
		{"%d.%m.%y %I:%M %p", "01.04.68 12:11 am", "2068-04-01 00:11:00"},
		{"%y%m%d", "690307", "1969-03-07 00:00:00"},
		{"%y%m%d", "50307", "2005-03-07 00:00:00"},
		{"%m%d%Y", "1142018", "2018-01-14 00:00:00"},
		{"%Y-%m-%d %H%M", "2024-01-15 45", "2024-01-15 00:45:00"},
		{"%Y%m%d%H", "2024011513", "2024-01-15 13:00:00"},
		{"%F %T.%f%z", "2024-01-15 13:04:05.123456789+0100", "2024-01-15 12:04:05.123456789"},
		{"%FT%T%:z", "2024-01-15T13:04:05.5Z", "2024-01-15 13:04:05.5"},
		{"%A, %-d %B %Y", "Monday, 5 February 2024", "2024-02-05 00:00:00"},
		{"%Y %j", "2024 366", "2024-12-31 00:00:00"},
		{"%s", "1705323845", "2024-01-15 13:04:05"},
		{"unix", "3600.5", "1970-01-01 01:00:00.5"},
		{"unix_ms", "-1500", "1969-12-31 23:59:58.5"},
		{"unix_us", "1705323845000001", "2024-01-15 13:04:05.000001"},
		{"unix_ns", "1705323845000000001", "2024-01-15 13:04:05.000000001"},
	} {
		if err := CheckFormat(c.format); err != nil {
			t.Errorf("%s: %v", c.format, err)
		}
		expectTime(t, New(c.format, nil), c.text, c.want)
	}
	for _, format := range []string{"YYYY-MM-DD", "unix_s", "%H:%M", "%Y-%M-%d", "%F %H:%m", "%F %I:%M", "%Y %Q", "%Y%"} {
		if CheckFormat(format) == nil {
			t.Errorf("%q passes as a format", format)
		}
	}
}

func TestFaultsNameTheirCure(t *testing.T) {
	for _, c := range []struct {
		format, text string
		fault        Fault
		says         string
	}{
		{"", "25/03/2024 1:30 PM", UnsettledOrder, `"%d/%m/%Y %I:%M %p" or "%m/%d/%Y %I:%M %p"`},
		{"", "800307", SmallNumber, "time_format"},
		{"", "10142018", SmallNumber, "time_format"},
		{"", "45296.5", SmallNumber, "spreadsheet"},
		{"", "20241315", NoSuchDate, "no real date"},
		{"", "2023-02-29", NoSuchDate, "no real date"},
		{"", "2024-01-15 25:00", NoSuchDate, "no real date"},
		{"", "2024-01-15 10.5", Unreadable, "time_format"},
		{"", "2024-01-15 13:00 AM", Unreadable, "time_format"},
		{"", "13:04:05", Unreadable, "time_format"},
		{"", "Jan 15 13:04:05", Unreadable, "time_format"},
		{"", "2024-01-15 13:04 IST", UnknownZone, "input.timezone"},
		{"", "0001-01-01T00:00:00Z", TooEarly, "1800"},
		{"", "9999-12-31", TooLate, "2261"},
		{"", "99999999999999999999", TooLate, "2261"},
		{"unix", "1705323845000", WrongUnit, "to unix_ms"},
		{"unix_ms", "1705323845", WrongUnit, "to unix"},
		{"unix_ns", "1705323845000000", WrongUnit, "to unix_us"},
		{"%d/%m/%Y", "30/02/2024", NoSuchDate, `"%d/%m/%Y"`},
		{"%d/%m/%Y", "01/02/24", Unreadable, `"%d/%m/%Y"`},
		{"%d/%m/%y", "01/02/2024", Unreadable, `"%d/%m/%y"`},
		{"%d/%m/%Y", "2024-01-15", Unreadable, "would be detected"},
	} {
		p := New(c.format, nil)
		_, fault := p.Text([]byte(c.text))
		if says := p.Explain([]byte(c.text), fault); fault != c.fault || !strings.Contains(says, c.says) {
			t.Errorf("%q as %q has fault %d, want %d, and %s", c.text, c.format, fault, c.fault, says)
		}
	}
}

func TestPairs(t *testing.T) {
	p := New("", zoneNamed(t, "Asia/Kolkata"))
	for _, pair := range [][2]string{
		{"2024-01-15", "13:04"}, {"20240115", "1304"}, {"15 Jan 2024", "1:04 pm"}, {"2024-01-15T00:00:00.000", "13:04:00"},
		{"2024-01-15 13:04", "13:04"}, {"2024-01-15", "07:34Z"},
	} {
		if got, fault := p.Pair([]byte(pair[0]), []byte(pair[1])); fault != OK || inUTC(got) != "2024-01-15 07:34:00" {
			t.Errorf("%q is %s, with fault %d", pair, inUTC(got), fault)
		}
	}
	for _, pair := range [][2]string{{"2024-01-15", "7"}, {"2024-01-15", ""}, {"2024-01-15", "PM"}, {"2024-01-15 09:00", "13:04"}} {
		if got, fault := p.Pair([]byte(pair[0]), []byte(pair[1])); fault == OK {
			t.Errorf("%q is read as %s", pair, inUTC(got))
		}
	}
}

func TestClockChanges(t *testing.T) {
	newYork, berlin := New("", zoneNamed(t, "America/New_York")), New("", zoneNamed(t, "Europe/Berlin"))
	expectTime(t, newYork, "2023-11-05 02:00", "2023-11-05 07:00:00")
	expectTime(t, newYork, "2023-11-05 01:30", "2023-11-05 05:30:00") // the first of the two
	expectTime(t, newYork, "2023-11-05 01:30 EST", "2023-11-05 06:30:00")
	expectTime(t, newYork, "2023-03-12 02:30", "2023-03-12 07:30:00") // as if the clocks had not yet gone forward
	expectTime(t, newYork, "2023-03-12 03:00", "2023-03-12 07:00:00")
	expectTime(t, berlin, "2023-10-29 02:30", "2023-10-29 00:30:00")
	expectTime(t, berlin, "2023-03-26 02:30", "2023-03-26 01:30:00")
	expectTime(t, New("", zoneNamed(t, "Asia/Shanghai")), "2024-01-15 08:00 CST", "2024-01-15 00:00:00")
	expectTime(t, New("%FT%TZ", zoneNamed(t, "Asia/Shanghai")), "2024-01-15T08:00:00Z", "2024-01-15 08:00:00")
}

// A local time must read back as the first instant that shows it, in any order of asking.
func TestLocalTimesAgreeWithTheStandardLibrary(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, name := range []string{"UTC", "America/New_York", "Australia/Lord_Howe", "Pacific/Apia", "Europe/Dublin"} {
		location := zoneNamed(t, name)
		p, at := New("", location), time.Time{}
		for i := range 4000 {
			if at = at.Add(7 * time.Hour); i%4 == 0 {
				at = time.Unix(random.Int64N(6e9)-2e9, 0).In(location)
			}
			text := at.Format(time.DateTime)
			nanos, fault := p.Text([]byte(text))
			if got := time.Unix(0, nanos).In(location); fault != OK || got.Format(time.DateTime) != text || got.After(at) {
				t.Fatalf("%v was read as %v, with fault %d", at, got, fault)
			}
		}
	}
}

func TestOrders(t *testing.T) {
	for text, want := range map[string]Order{
		"01/02/2024": DayFirst | MonthFirst, "13.02.2024 10:00": DayFirst, "2-13-2024": MonthFirst, "13/13/2024": 0,
		"24/01/15": DayFirst | YearFirst, "1/15/24": MonthFirst, "99/01/15": YearFirst, "2024/01/02": 0,
	} {
		if got := Orders([]byte(text)); got != want {
			t.Errorf("%q has orders %03b, want %03b", text, got, want)
		}
	}
}

func FuzzText(f *testing.F) {
	for _, text := range []string{"2024-01-15T13:04:05.5+01:00", "Mon, 15 Jan 24 1:04 p.m. CET", "1/2/2024 10:00 -0500", "1.7e9", "2024-015"} {
		f.Add("", text)
		f.Add("%a%d %b %y %I:%M %p %Z", text)
	}
	location := zoneNamed(f, "America/New_York")
	f.Fuzz(func(t *testing.T, format, text string) {
		p := New(format, location)
		p.Order = DayFirst
		nanos, fault := p.Text([]byte(text))
		if fault == OK && (nanos < Earliest-1e9 || nanos/1e9 > latest) || fault != OK && p.Explain([]byte(text), fault) == "" {
			t.Errorf("%q as %q is %d, with fault %d", text, format, nanos, fault)
		}
		p.Pair([]byte(text), []byte(format))
		Choices([]byte(text), DayFirst|YearFirst)
	})
}
