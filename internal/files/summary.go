package files

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/pkg/config"
)

// Summary tallies what each layer made of the records, with where and why the first were rejected.
type Summary struct {
	cfg    *config.Config
	layers [][observe.ReasonCount]outcome
	watch  *observe.Watch
	// first and last span the times of the accepted records.
	first, last int64
}

type outcome struct {
	count       int64
	places      []place
	explanation string
}

type place struct {
	file string
	line int64
}

const placesShown = 5

// NewSummary returns an empty summary, for Options.Summary.
func NewSummary(cfg *config.Config) *Summary {
	return &Summary{
		cfg: cfg, layers: make([][observe.ReasonCount]outcome, len(cfg.Layers)), watch: observe.NewWatch(cfg),
		first: math.MaxInt64, last: observe.NoTime,
	}
}

// explainLast keeps the explanation of the builder's newest record, if it is the first of its kind.
func (s *Summary) explainLast(b *observe.Builder, record *Record) {
	i := b.Block.Len - 1
	for j := range s.layers {
		if reason := b.Block.Layers[j].Reasons[i]; reason != observe.Accepted && s.layers[j][reason].explanation == "" {
			s.layers[j][reason].explanation = b.Explain(i, j, &record.Record)
		}
	}
}

// explains reports whether a block's rejections are all of kinds that have their explanation.
func (s *Summary) explains(b *observe.Block) bool {
	for j := range s.layers {
		for _, reason := range b.Layers[j].Reasons {
			if reason != observe.Accepted && s.layers[j][reason].explanation == "" {
				return false
			}
		}
	}
	return true
}

func (s *Summary) add(b *Block) {
	s.watch.Add(b.Block)
	for j := range s.layers {
		for i, reason := range b.Layers[j].Reasons {
			o := &s.layers[j][reason]
			if o.count++; reason == observe.Accepted {
				s.first, s.last = min(s.first, b.Times[i]), max(s.last, b.Times[i])
			} else if len(o.places) < placesShown {
				o.places = append(o.places, place{b.File, b.Lines[i]})
			}
			if reason >= observe.OutOfRange && o.explanation == "" {
				o.explanation = observe.ExplainRouted(&s.cfg.Layers[j], &b.Layers[j], i)
			}
		}
	}
}

// Counts returns how many records a layer, given by its index, accepted and rejected.
func (s *Summary) Counts(layer int) (accepted, rejected int64) {
	for _, o := range s.layers[layer][observe.Accepted+1:] {
		rejected += o.count
	}
	return s.layers[layer][observe.Accepted].count, rejected
}

// Print writes the tallies and any warnings about the places. It starts with the span of the times,
// which shows at a glance whether they were read as meant.
func (s *Summary) Print(w io.Writer) {
	if s.last != observe.NoTime {
		local := func(t int64) string {
			return time.Unix(0, t).In(cmp.Or(s.cfg.Input.Timezone, time.UTC)).Format(time.RFC3339)
		}
		fmt.Fprintf(w, "times from %s to %s\n", local(s.first), local(s.last))
	}
	for j := range s.layers {
		accepted, rejected := s.Counts(j)
		fmt.Fprintf(w, "layer %s: %d accepted, %d rejected\n", s.cfg.Layers[j].Name, accepted, rejected)
		for reason := observe.Accepted + 1; reason < observe.ReasonCount; reason++ {
			if o := &s.layers[j][reason]; o.count > 0 {
				fmt.Fprintf(w, "  %d %s (%s)\n    line %d: %s\n", o.count, reason, o.where(), o.places[0].line, o.explanation)
			}
		}
	}
	for _, warning := range s.watch.Warnings() {
		fmt.Fprintf(w, "warning: layer %s: %s\n", warning.Layer, warning.Message)
	}
}

func (o *outcome) where() string {
	var text strings.Builder
	for i, p := range o.places {
		switch {
		case i > 0 && p.file == o.places[i-1].file:
			fmt.Fprintf(&text, ", %d", p.line)
			continue
		case i > 0:
			text.WriteString("; ")
		}
		if i+1 < len(o.places) && o.places[i+1].file == p.file {
			fmt.Fprintf(&text, "%s, lines %d", p.file, p.line)
		} else {
			fmt.Fprintf(&text, "%s, line %d", p.file, p.line)
		}
	}
	if o.count > int64(len(o.places)) {
		text.WriteString(", …")
	}
	return text.String()
}

// Check fails if the named layer accepted nothing or, when strict, rejected anything. With no name,
// it judges all layers together.
func (s *Summary) Check(layer string, strict bool) error {
	var accepted, rejected int64
	example := "the input has no records"
	for j := range s.layers {
		if layer != "" && layer != s.cfg.Layers[j].Name {
			continue
		}
		a, r := s.Counts(j)
		if rejected == 0 && r > 0 {
			example = s.commonest(j)
		}
		accepted, rejected = accepted+a, rejected+r
	}
	switch {
	case accepted == 0:
		return fmt.Errorf("nothing was accepted: %s", example)
	case strict && rejected > 0:
		return fmt.Errorf("--strict allows no rejection: %s", example)
	}
	return nil
}

// commonest gives the example of the reason that a layer had most often.
func (s *Summary) commonest(layer int) string {
	best := &outcome{}
	for reason := observe.Accepted + 1; reason < observe.ReasonCount; reason++ {
		if o := &s.layers[layer][reason]; o.count > best.count {
			best = o
		}
	}
	return fmt.Sprintf("%s, line %d: %s", best.places[0].file, best.places[0].line, best.explanation)
}
