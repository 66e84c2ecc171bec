package status

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
)

// WriteTable writes the report for people to read.
func (r *Report) WriteTable(w io.Writer) error {
	var text bytes.Buffer
	workers := printable(strings.Join(r.Workers, ", "), 1000)
	fmt.Fprintf(&text, "Pipeline: %s\nWorkers:  %s\n\n", r.Pipeline, cmp.Or(workers, "none is running"))

	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "PARTITION\tOWNER\tEND\tCHECKPOINT\tLAG\tAGE")
	for _, p := range r.Partitions {
		offset, age := "-", "-"
		if p.Checkpoint != nil {
			offset = strconv.FormatInt(p.Checkpoint.Offset, 10)
			age = roughly(time.Duration(p.Checkpoint.AgeSeconds * float64(time.Second)))
		}
		fmt.Fprintf(table, "%s-%d\t%s\t%d\t%s\t%d\t%s\n", p.Stage, p.Index, cmp.Or(printable(p.Owner, 80), "-"), p.End, offset, p.Lag, age)
	}
	if err := table.Flush(); err != nil {
		return err
	}
	r.writeDeadLetters(&text)
	_, err := text.WriteTo(w)
	return err
}

func (r *Report) writeDeadLetters(text *bytes.Buffer) {
	if len(r.DeadLetters) > 0 {
		text.WriteString("\nLatest dead letters:\n")
	}
	for _, letter := range r.DeadLetters {
		layer := "all layers"
		if letter.Layer != "" {
			layer = "layer " + printable(letter.Layer, 80)
		}
		fmt.Fprintf(text, "  %s ago, input-%d offset %d record %d, %s: %s\n    %s\n    %s\n",
			roughly(r.Time.Sub(letter.Time)), letter.Partition, letter.Offset, letter.Record, layer,
			printable(letter.Reason, 80), printable(letter.Detail, 300), printable(string(letter.Value), 160))
	}
}

func roughly(age time.Duration) string { return max(0, age).Round(time.Second).String() }

// printable shortens text that anyone may have sent, and keeps it from steering the terminal.
func printable(text string, most int) string {
	var shown strings.Builder
	for _, r := range text {
		if most--; most < 0 {
			return shown.String() + "…"
		}
		if unicode.IsPrint(r) {
			shown.WriteRune(r)
		} else {
			shown.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return shown.String()
}
