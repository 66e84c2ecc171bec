package accuracy

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// section is an experiment's part of the page: a picture and a table, whose first row is its head.
type section struct {
	name   string
	table  [][]string
	panels []panel
}

func (s *section) addRow(cells ...string) { s.table = append(s.table, cells) }

func scientific(v float64) string { return fmt.Sprintf("%.2e", v) }

func formatRatio(errors, baseline []float64) string {
	mean, standardError := ratio(errors, baseline)
	return fmt.Sprintf("%.2f ± %.2f", mean, standardError)
}

var experiments = map[string]func() section{
	"rate": rateSection, "drift": driftSection, "averaging": averagingSection, "constraints": constraintsSection, "windows": windowsSection,
}

// Regenerate runs the named experiments, or all of them. As each ends, it draws its picture in
// docs/accuracy and rewrites its marked part of docs/accuracy.md.
func Regenerate(docs string, names []string) error {
	known := slices.Sorted(maps.Keys(experiments))
	if len(names) == 0 {
		names = known
	}
	if err := os.MkdirAll(filepath.Join(docs, "accuracy"), 0o755); err != nil {
		return err
	}
	finished := make(chan section, len(names))
	for _, name := range names {
		experiment := experiments[name]
		if experiment == nil {
			return fmt.Errorf("no experiment %q; there are %s", name, strings.Join(known, ", "))
		}
		go func() { finished <- experiment() }()
	}
	for range names {
		s := <-finished
		if err := s.write(docs); err != nil {
			return err
		}
	}
	return nil
}

func (s *section) write(docs string) error {
	var picture bytes.Buffer
	if err := drawPanels(&picture, s.panels); err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(docs, "accuracy", s.name+".png"), picture.Bytes(), 0o644); err != nil {
		return err
	}
	path := filepath.Join(docs, "accuracy.md")
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	page, err := s.insertInto(string(text))
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return os.WriteFile(path, []byte(page), 0o644)
}

func (s *section) insertInto(page string) (string, error) {
	opening, closing := "<!-- make accuracy: "+s.name+" -->\n", "<!-- end -->"
	before, rest, opened := strings.Cut(page, opening)
	_, after, closed := strings.Cut(rest, closing)
	if !opened || !closed {
		return "", fmt.Errorf("no %q followed by %q", opening, closing)
	}
	var text strings.Builder
	fmt.Fprintf(&text, "![Mean squared error against %s](accuracy/%s.png)\n\n", s.panels[0].x, s.name)
	for i, row := range s.table {
		fmt.Fprintf(&text, "| %s |\n", strings.Join(row, " | "))
		if i == 0 {
			fmt.Fprintf(&text, "%s|\n", strings.Repeat("|---", len(row)))
		}
	}
	return before + opening + text.String() + closing + after, nil
}
