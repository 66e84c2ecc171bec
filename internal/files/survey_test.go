package files

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"
)

func withDates(dates ...string) string {
	return "time,shop,x\n" + strings.Join(dates, ",a,1\n") + ",a,1\n"
}

func onDays(days ...string) []string {
	for i, day := range days {
		days[i] = day + "T00:00:00 a [1]"
	}
	return days
}

func beyondSample(text string) []string { return slices.Repeat([]string{text}, 2*surveySample+1) }

func TestTheWholeFileSettlesDayAndMonth(t *testing.T) {
	cfg := shops(t, "")
	expectRows(t, cfg, withDates("01/02/2024", "13/02/2024"), onDays("2024-02-01", "2024-02-13")...)
	expectRows(t, cfg, withDates("1/2/24", "2/13/24"), onDays("2024-01-02", "2024-02-13")...)
	expectRows(t, cfg, withDates(append(beyondSample("01.02.2024"), "13.02.2024")...), onDays(append(beyondSample("2024-02-01"), "2024-02-13")...)...)
	expectRows(t, shops(t, `, time_format: "%m/%d/%Y"`), withDates("01/02/2024"), onDays("2024-01-02")...)

	expectError(t, cfg, withDates("01/02/2024 10:30", "02/02/2024 10:30"), "line 2", `input.time_format to "%d/%m/%Y %H:%M" or "%m/%d/%Y %H:%M"`)
	expectError(t, cfg, withDates("24/01/15"), `"%d/%m/%y" or "%y/%m/%d"`)
	expectError(t, cfg, withDates("13/01/2024", "01/13/2024"), "disagree", "line 2", "line 3")
}

func TestAStrayDateCostsOneRecord(t *testing.T) {
	cfg := shops(t, "")
	expectRows(t, cfg, withDates(append([]string{"02/13/2024"}, beyondSample("13/02/2024")...)...), append([]string{"bad_time"}, onDays(beyondSample("2024-02-13")...)...)...)
	expectRows(t, cfg, withDates("2024-01-02", "01/02/2024", "2024-01-02"), onDays("2024-01-02")[0], "bad_time", onDays("2024-01-02")[0])
}

func TestOtherFilesSettleADay(t *testing.T) {
	got, err := readFrom(t, shops(t, ""), nil, writeFile(t, withDates("01/02/2024")), writeFile(t, gzipped(t, withDates("13/02/2024"))))
	if want := onDays("2024-02-01", "2024-02-13"); err != nil || !slices.Equal(got.rows, want) {
		t.Errorf("got %v, %v; want %v", got.rows, err, want)
	}
}

func TestDateAndTimeFieldsInAZone(t *testing.T) {
	cfg := parseConfig(t, `input: {time: [day, clock], timezone: America/New_York}
layers: [{name: a, axes: [{field: x, min: 0, max: 1, cells: 1}], bandwidth: 1, half_life: 1h}]`)
	expectRows(t, cfg, "day,clock,x\n07/04/2024 12:00:00 AM,1:30 PM,1\n01/15/2024 12:00:00 AM,0130,1\n01/15/2024,,1\n",
		"2024-07-04T17:30:00 [1]", "2024-01-15T06:30:00 [1]", "missing_field")
}

func withNumbers(delimiter string, numbers ...string) string {
	rows := []string{strings.Join([]string{"time", "shop", "x"}, delimiter)}
	for _, number := range numbers {
		rows = append(rows, strings.Join([]string{"2024-01-15", "a", `"` + number + `"`}, delimiter))
	}
	return strings.Join(rows, "\n") + "\n"
}

func atPlaces(numbers ...string) []string {
	for i, number := range numbers {
		numbers[i] = "2024-01-15T00:00:00 a [" + number + "]"
	}
	return numbers
}

func TestTheWholeFileSettlesTheDecimalMark(t *testing.T) {
	cfg := shops(t, "")
	expectRows(t, cfg, withNumbers(";", "1.234", "1,234", "0,5"), atPlaces("1234", "1.234", "0.5")...)
	expectRows(t, cfg, withNumbers(";", "1.234", "1,234", "0.5"), atPlaces("1.234", "1234", "0.5")...)
	expectRows(t, cfg, withNumbers(";", "40,769", "40,712"), atPlaces("40.769", "40.712")...)
	expectRows(t, cfg, withNumbers(";", "40.769", "40.712"), atPlaces("40.769", "40.712")...)
	expectRows(t, cfg, withNumbers(";", "1.5", "2,5"), atPlaces("1.5", "2.5")...)
	expectRows(t, cfg, withNumbers(",", "987", "1,234"), atPlaces("987", "1234")...)
	expectRows(t, cfg, withNumbers(",", "1.5", "2.5", "2,5"), append(atPlaces("1.5", "2.5"), "not_a_number")...)
	expectRows(t, cfg, withNumbers("\t", append(beyondSample("1.234"), "1.234.000")...), atPlaces(append(beyondSample("1234"), "1.234e+06")...)...)

	expectError(t, cfg, withNumbers(";", "987", "1.234"), `"1.234" on line 3`, "input.decimal")
	expectError(t, cfg, withNumbers("\t", "1,234"), "input.decimal")
	expectError(t, cfg, withNumbers(",", append(beyondSample("1.234"), "1.234,5")...), "misjudged", "input.decimal")
	expectRows(t, shops(t, ", decimal: comma"), withNumbers(";", "987", "1.234", "1.5"), append(atPlaces("987", "1234"), "not_a_number")...)
}

func TestSparseFieldsAreFound(t *testing.T) {
	sparse := strings.Join(beyondSample(`{"shop":"a"}`), "\n")
	expectRows(t, shops(t, ""), sparse+firstJSON, append(beyondSample("missing_field"), cleanRows[0])...)
}

// live starts reading a pipe as the producer does. The channel gets the rows at each pause, and the
// result at the end.
func live(t *testing.T) (write func(string), got <-chan string) {
	from, to := io.Pipe()
	events := make(chan string, 16)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(func() { cancel(); to.Close() })
	cfg := shops(t, "")
	go func() {
		var rows []string
		events <- fmt.Sprint(Read(ctx, cfg, nil, Options{Stdin: from}, Sink{
			Block: func(b *Block) error {
				rows = append(rows, describe(cfg, b.Block)...)
				return nil
			},
			Idle: func() error {
				if len(rows) > 0 {
					events <- strings.Join(rows, ", ")
				}
				rows = nil
				return nil
			},
		}))
	}()
	return func(text string) { _, _ = io.WriteString(to, text) }, events
}

func TestASlowPipeIsReadAsItComes(t *testing.T) {
	for _, lines := range [][]string{
		{"time,shop,x\r\n2024-01-15 10:00,Süd €,-1.5\r\n", "2024-01-16 11:30,north,2000.25\r\n"},
		{firstJSON + "\n", secondJSON + "\n"},
	} {
		write, got := live(t)
		for i, line := range lines {
			write(line)
			expectText(t, <-got, cleanRows[i])
		}
	}
}

func TestASlowPipeWaitsForTheOrderOfItsDates(t *testing.T) {
	write, got := live(t)
	write(withDates("01/02/2024"))
	write("13/02/2024,a,1\n")
	expectText(t, <-got, strings.Join(onDays("2024-02-01", "2024-02-13"), ", "))
	write("02/14/2024,a,1\n")
	expectText(t, <-got, "line 4", "another order", "input.time_format")
}
