// Package guess writes a first configuration for a file, from the names and values of its fields.
package guess

import (
	"context"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/driftmap/driftmap/pkg/config"
)

// Guess is a configuration, and why it is as it is.
type Guess struct {
	YAML []byte
	// Explanation has a sentence for each choice.
	Explanation []string
	// Records counts the file's records.
	Records int64
	// First and Last span the event times, but for strays. They are zero if the file has no time.
	First, Last time.Time
}

// File reads a file twice, in bounded memory, and guesses. It fails if there is nothing to estimate.
func File(ctx context.Context, path string) (*Guess, error) {
	columns, err := sampleColumns(ctx, path)
	if err != nil {
		return nil, err
	}
	d := &draft{name: pipelineName(path)}
	d.chooseTime(columns)
	if !d.choosePlace(columns) && !d.chooseAxes(columns) {
		return nil, fmt.Errorf("%s has no place and no numbers that vary; its fields are %s", path, columns.list())
	}
	d.chooseValues(columns)
	data, err := d.measure(ctx, path)
	if err != nil {
		return nil, err
	}
	d.chooseScales(data)
	g := &Guess{YAML: d.yaml(), Explanation: d.explanation, Records: data.records}
	if len(d.time) > 0 {
		first, last := data.timeSpan()
		g.First, g.Last = instant(first), instant(last)
	}
	if _, err := config.Parse(g.YAML, ""); err != nil {
		return nil, fmt.Errorf("no usable configuration could be guessed for %s: %w", path, err)
	}
	return g, nil
}

func instant(nanos float64) time.Time {
	return time.Unix(0, int64(nanos)).UTC().Round(time.Microsecond)
}

var notInName = regexp.MustCompile(`[^a-z0-9]+`)

// identifier makes users' text fit for the name of a pipeline or a layer.
func identifier(text, fallback string) string {
	const longest = 32
	text = notInName.ReplaceAllString(strings.ToLower(text), "-")
	if text = strings.Trim(text[:min(len(text), longest)], "-"); text == "" {
		return fallback
	}
	return text
}

func pipelineName(path string) string {
	stem, _, _ := strings.Cut(filepath.Base(path), ".")
	return identifier(stem, "demo")
}
