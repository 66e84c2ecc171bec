package guess

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/driftmap/driftmap/internal/files"
	"github.com/driftmap/driftmap/internal/observe"
)

// column is a sample of one field.
type column struct {
	name string
	// words are the parts of the name in lower case: pickupLon_deg has pickup, lon and deg.
	words []string
	// texts has an entry for each sampled record, which is empty for a missing value.
	texts    []string
	filled   int
	distinct int
	// numbers holds, in order of size, the texts that are numbers.
	numbers []float64
	// taken marks a column that already has a part in the configuration.
	taken bool
}

type columns []*column

// Bounds on a sample.
const (
	sampledRecords = 4096
	sampledFields  = 300
	longestText    = 200
)

// thinner keeps an evenly spaced sample of a stream of any length.
type thinner[T any] struct {
	kept       []T
	seen, skip int64
}

// offer calls build if the stream's next item is to be kept.
func (t *thinner[T]) offer(build func() T) {
	if t.seen++; (t.seen-1)&(1<<t.skip-1) != 0 {
		return
	}
	if len(t.kept) == sampledRecords {
		for i := range sampledRecords / 2 {
			t.kept[i] = t.kept[2*i]
		}
		t.kept, t.skip = t.kept[:sampledRecords/2], t.skip+1
	}
	t.kept = append(t.kept, build())
}

func sampleColumns(ctx context.Context, path string) (columns, error) {
	names, err := files.Fields(ctx, path)
	if err != nil {
		return nil, err
	}
	names = usableNames(names)
	var rows thinner[[]string]
	err = files.Values(ctx, path, names, func(values []observe.Value) {
		rows.offer(func() []string {
			row := make([]string, len(values))
			for i := range values {
				if text := bytes.TrimSpace(values[i].AppendText(nil)); !observe.IsMissing(text) {
					row[i] = string(text[:min(len(text), longestText)])
				}
			}
			return row
		})
	})
	if err == nil && len(rows.kept) == 0 {
		err = fmt.Errorf("%s has no records", path)
	}
	all := make(columns, len(names))
	for i, name := range names {
		all[i] = newColumn(name, i, rows.kept)
	}
	return all, err
}

// usableNames drops the names that are empty or repeated, and gives a GeoJSON geometry its own name.
func usableNames(names []string) []string {
	counts := map[string]int{}
	for _, name := range names {
		counts[name]++
	}
	var usable []string
	for _, name := range names {
		if parent, ok := strings.CutSuffix(name, ".coordinates"); ok && counts[parent+".type"] > 0 {
			name = parent
		} else if counts[name] > 1 || name == "" || strings.HasSuffix(name, "geometry.type") {
			continue
		}
		if len(usable) < sampledFields && !slices.Contains(usable, name) {
			usable = append(usable, name)
		}
	}
	return usable
}

var (
	camelHump = regexp.MustCompile(`(\p{Ll})(\p{Lu})`)
	word      = regexp.MustCompile(`\pL+`)
)

func newColumn(name string, index int, rows [][]string) *column {
	own := strings.TrimPrefix(name, "properties.")
	c := &column{name: name, words: word.FindAllString(strings.ToLower(camelHump.ReplaceAllString(own, "$1 $2")), -1)}
	seen := map[string]bool{}
	for _, row := range rows {
		text := row[index]
		if c.texts = append(c.texts, text); text == "" {
			continue
		}
		c.filled++
		seen[text] = true
		x, ok := observe.PlainNumber([]byte(text))
		for _, mark := range []byte(",.") {
			if !ok {
				x, ok = observe.LocalNumber([]byte(text), mark)
			}
		}
		if ok && !math.IsInf(x, 0) {
			c.numbers = append(c.numbers, x)
		}
	}
	c.distinct = len(seen)
	slices.Sort(c.numbers)
	return c
}

// mostly reports whether nine in ten of the column's values pass a test, and it has enough of them.
func (c *column) mostly(test func(text []byte) bool) bool {
	passed := 0
	for _, text := range c.texts {
		if text != "" && test([]byte(text)) {
			passed++
		}
	}
	return c.holdsMostly(passed)
}

func (c *column) holdsMostly(count int) bool { return 10*count >= 9*c.filled && 5*count > len(c.texts) }

func (c *column) isNumeric() bool { return c.holdsMostly(len(c.numbers)) }

// within reports whether the bulk of a numeric column lies between two numbers.
func (c *column) within(least, most float64) bool {
	return c.isNumeric() && quantile(c.numbers, 0.05) >= least && quantile(c.numbers, 0.95) <= most
}

// rank is the place in a list of the first word that the column's name has, or the list's length.
func (c *column) rank(list []string) int {
	if i := slices.IndexFunc(list, func(w string) bool { return slices.Contains(c.words, w) }); i >= 0 {
		return i
	}
	return len(list)
}

func (c *column) isCalled(list ...string) bool { return c.rank(list) < len(list) }

// first returns the first column that is free and passes a test, or nil.
func (all columns) first(test func(*column) bool) *column { return all.best(nil, test) }

// best is first, but prefers the names that have the earliest word of a list.
func (all columns) best(list []string, test func(*column) bool) *column {
	var best *column
	for _, c := range all {
		if !c.taken && (best == nil || c.rank(list) < best.rank(list)) && test(c) {
			best = c
		}
	}
	return best
}

func (all columns) list() string {
	names := make([]string, min(len(all), 40))
	for i := range names {
		names[i] = observe.Quote([]byte(all[i].name))
	}
	return strings.Join(names, ", ")
}

func take(chosen ...*column) []string {
	names := make([]string, len(chosen))
	for i, c := range chosen {
		c.taken, names[i] = true, c.name
	}
	return names
}

func quantile(sorted []float64, q float64) float64 {
	return sorted[int(math.Round(q*float64(len(sorted)-1)))]
}
