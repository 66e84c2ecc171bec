package docs_test

import (
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"mvdan.cc/sh/v3/syntax"

	"github.com/driftmap/driftmap/internal/testenv"
)

var programs = []string{"driftmap", "producer", "worker"}

// manual is what the built commands and the Makefile say about themselves.
type manual struct {
	help    map[string]string // by command, such as "worker" or "driftmap fit"
	targets []string
}

func TestCommands(t *testing.T) {
	bin := testenv.Commands(t)
	m := readManual(t, bin)
	t.Run("lines in pages", m.testPages)
	t.Run("examples in help", m.testExamples)
	t.Run("reference is complete", m.testReference)
	t.Run("walkthroughs", func(t *testing.T) { testWalkthroughs(t, bin) })
}

func readManual(t *testing.T, bin string) *manual {
	output := func(program string, args ...string) string {
		text, err := exec.CommandContext(t.Context(), program, args...).CombinedOutput()
		if err != nil {
			t.Fatalf("%s %v: %v\n%s", program, args, err, text)
		}
		return string(text)
	}
	m := &manual{help: map[string]string{}}
	for _, program := range programs {
		m.help[program] = output(filepath.Join(bin, program), "--help")
	}
	for _, name := range firstGroups(`(?m)^  (\w+)`, helpSection(m.help["driftmap"], "Available Commands")) {
		m.help["driftmap "+name] = output(filepath.Join(bin, "driftmap"), name, "--help")
	}
	rules := output(testenv.Tool(t, "make"), "-C", testenv.Root(t), "--print-data-base", "--dry-run", "help")
	m.targets = firstGroups(`(?m)^([a-z][\w-]*):`, rules)
	return m
}

func firstGroups(pattern, text string) []string {
	var groups []string
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		groups = append(groups, match[1])
	}
	return groups
}

// helpSection returns the indented lines under a title.
func helpSection(help, title string) string {
	return strings.Join(firstGroups(`(?m)^`+title+`:\n((?:(?: .*)?\n)*)`, help), "")
}

func (m *manual) flags(command string) []string {
	listed := helpSection(m.help[command], "(?:Global )?Flags")
	return append(firstGroups(`(?m)^  (-\w),`, listed), firstGroups(`(?m)^  (?:-\w,|   ) (--[\w-]+)`, listed)...)
}

func (m *manual) testPages(t *testing.T) {
	checked := 0
	for _, p := range readPages(t) {
		for _, b := range p.blocks {
			switch b.info {
			case "sh", "bash", "shell":
				checked += m.checkScript(t, p.name, b.text)
			case "console":
				checked += m.checkScript(t, p.name, strings.Join(firstGroups(`(?m)^\$ ((?:.*\\\n)*.*\n)`, b.text), ""))
			}
		}
		for _, span := range p.spans {
			if words := strings.Fields(strings.NewReplacer("[", "", "]", "").Replace(span)); len(words) > 1 {
				m.checkLine(t, p.name, words)
			}
		}
	}
	if checked == 0 {
		t.Error("found no command line")
	}
}

func (m *manual) ours(yield func(command string) bool) {
	for command := range m.help {
		if command != "driftmap help" && command != "driftmap completion" && !yield(command) {
			return
		}
	}
}

func (m *manual) testExamples(t *testing.T) {
	for command := range m.ours {
		if m.checkScript(t, command+" --help", helpSection(m.help[command], "Examples")) == 0 {
			t.Errorf("%s --help has no example", command)
		}
		if !slices.Contains(m.flags(command), "--version") {
			t.Errorf("%s has no --version", command)
		}
	}
}

// The reference must name each command, and each flag that exists but no other.
func (m *manual) testReference(t *testing.T) {
	reference := readPage(t, "docs/commands.md")
	var real []string
	named := firstGroups(`(?:^|\s)(--[a-z][\w-]*)`, strings.Join(reference.spans, "\n"))
	for command := range m.ours {
		if !slices.Contains(reference.spans, command) {
			t.Errorf("%s lacks %s", reference.name, command)
		}
		for _, flag := range m.flags(command) {
			if real = append(real, flag); strings.HasPrefix(flag, "--") && !slices.Contains(named, flag) {
				t.Errorf("%s lacks %s %s", reference.name, command, flag)
			}
		}
	}
	for _, flag := range named {
		if !slices.Contains(real, flag) {
			t.Errorf("%s names %s, which no command has", reference.name, flag)
		}
	}
}

// checkScript checks the calls of our commands in a shell script, and counts them.
func (m *manual) checkScript(t *testing.T, where, script string) (count int) {
	t.Helper()
	tree, err := syntax.NewParser().Parse(strings.NewReader(script), where)
	if err != nil {
		t.Errorf("%v in:\n%s", err, script)
		return 0
	}
	syntax.Walk(tree, func(node syntax.Node) bool {
		if call, ok := node.(*syntax.CallExpr); ok && len(call.Args) > 0 {
			var words []string
			for _, arg := range call.Args {
				words = append(words, script[arg.Pos().Offset():arg.End().Offset()])
			}
			if m.checkLine(t, where, words) {
				count++
			}
		}
		return true
	})
	return count
}

// checkLine checks the subcommand and the flags of a line, and reports whether it is one of ours.
func (m *manual) checkLine(t *testing.T, where string, words []string) bool {
	t.Helper()
	if len(words) > 2 && words[0] == "go" && words[1] == "run" {
		words = words[2:]
	}
	command, args := path.Base(words[0]), words[1:]
	named := len(args) > 0 && regexp.MustCompile(`^[a-z][a-z-]*$`).MatchString(args[0])
	if command == "make" && named && !slices.Contains(m.targets, args[0]) {
		t.Errorf("%s: there is no make %s", where, args[0])
	}
	if !slices.Contains(programs, command) {
		return false
	}
	if command == "driftmap" && named {
		command += " " + args[0]
	}
	if m.help[command] == "" {
		t.Errorf("%s: there is no %s", where, command)
		return true
	}
	for _, flag := range firstGroups(`(?:^| )(--[a-z][\w-]*|-[a-zA-Z])`, strings.Join(args, " ")) {
		if !slices.Contains(m.flags(command), flag) {
			t.Errorf("%s: %s has no flag %s", where, command, flag)
		}
	}
	return true
}
