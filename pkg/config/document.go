package config

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

const (
	// maxVisits bounds the work that aliases can multiply.
	maxVisits     = 200_000
	maxMergeDepth = 16
)

// document walks a YAML tree. It keeps the first mistake, after which every setting reads as absent,
// and remembers the line of each setting so that later checks can point at it.
type document struct {
	dir      string // what relative file names start from
	draft    bool   // whether layers may leave out their smoothing
	lines    map[string]int
	visits   int
	vertices int // of the GeoJSON files read so far
	err      *Error
}

// setting is one place in a document. Its node is nil if the file leaves it out.
type setting struct {
	doc  *document
	path string
	node *yaml.Node
}

// section is a mapping whose names have been checked.
type section struct {
	setting
	entries []entry
}

type entry struct{ name, value *yaml.Node }

// open returns the root of the YAML in text.
func (d *document) open(text []byte) setting {
	d.lines = map[string]int{}
	root, err := decodeTree(text)
	if err != nil {
		d.fail(err)
		return setting{doc: d}
	}
	return d.visit("", root.Line, root)
}

func (d *document) visit(path string, line int, node *yaml.Node) setting {
	d.lines[path] = line
	d.spend(path)
	if d.err != nil {
		return setting{doc: d, path: path}
	}
	return setting{d, path, resolve(node)}
}

func (d *document) spend(path string) {
	if d.visits++; d.visits > maxVisits {
		d.fail(mistake(path, "the configuration expands to more than %d values", maxVisits).fix("use fewer aliases"))
	}
}

func resolve(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

// fail keeps err, if it is the first, at the line of its setting or of the nearest one around it.
func (d *document) fail(err *Error) {
	if d.err != nil || err == nil {
		return
	}
	for path := err.Setting; err.Line == 0; path = path[:max(0, strings.LastIndexAny(path, ".["))] {
		if err.Line = d.lines[path]; path == "" {
			break
		}
	}
	d.err = err
}

func (s setting) given() bool { return s.node != nil && s.doc.err == nil }

func (s setting) is(kind yaml.Kind) bool { return s.given() && s.node.Kind == kind }

// expected reports that the setting does not have the form described by want.
func (s setting) expected(want string) {
	var found string
	switch {
	case s.node.Kind == yaml.MappingNode:
		found = "a mapping"
	case s.node.Kind == yaml.SequenceNode:
		found = "a list"
	case s.node.ShortTag() == "!!null":
		found = "an empty value"
	case s.path == "" || strings.HasPrefix(s.path, "security") || strings.Contains(s.node.Value, "@"):
		found = "plain text" // not quoted: it may be a misplaced secret
	default:
		found = strconv.Quote(excerpt(s.node.Value))
	}
	s.doc.fail(mistake(s.path, "found %s", found).fix("write %s", want))
}

// section reads a mapping that may hold only the known names.
func (s setting) section(known []string) section {
	if s.given() && !s.is(yaml.MappingNode) {
		s.expected("a mapping with settings from: " + strings.Join(known, ", "))
	}
	found := s.mapping()
	for _, entry := range found.entries {
		if name := entry.name.Value; !slices.Contains(known, name) {
			s.doc.fail(&Error{
				Line: entry.name.Line, Setting: s.path,
				Cause: fmt.Sprintf("unknown setting %q", redactName(name)), Fix: adviseOnUnknown(name, known),
			})
			break
		}
	}
	return found
}

// redactName drops what follows a colon: "{password:secret}", with no space, is one name to YAML.
func redactName(name string) string {
	if before, _, found := strings.Cut(name, ":"); found {
		name = before + ":…"
	}
	return excerpt(name)
}

// group is section for settings that are all optional, so that they may all be commented out.
func (s setting) group(known []string) section {
	if s.is(yaml.ScalarNode) && s.node.ShortTag() == "!!null" {
		s.node = nil
	}
	return s.section(known)
}

// mapping reads a mapping with any names.
func (s setting) mapping() section {
	if !s.is(yaml.MappingNode) {
		return section{setting: s}
	}
	return section{s, s.entriesOf(s.node, 0)}
}

// entriesOf lists a mapping's own entries, then those merged in with "<<" that it does not override.
func (s setting) entriesOf(node *yaml.Node, depth int) []entry {
	var own, merged []entry
	lines := map[string]int{}
	for i := 0; i+1 < len(node.Content) && s.doc.err == nil; i += 2 {
		s.doc.spend(s.path)
		name, value := resolve(node.Content[i]), node.Content[i+1]
		if line, repeated := lines[name.Value]; repeated {
			s.doc.fail(&Error{
				Line: name.Line, Setting: s.path,
				Cause: fmt.Sprintf("%q is already set on line %d", redactName(name.Value), line), Fix: "keep one of the two",
			})
		}
		lines[name.Value] = name.Line
		if name.ShortTag() == "!!merge" {
			merged = s.mergedEntries(value, depth+1)
		} else {
			own = append(own, entry{name, value})
		}
	}
	for _, entry := range merged {
		if _, overridden := lines[entry.name.Value]; !overridden {
			lines[entry.name.Value] = entry.name.Line
			own = append(own, entry)
		}
	}
	return own
}

func (s setting) mergedEntries(value *yaml.Node, depth int) []entry {
	sources := []*yaml.Node{value}
	if list := resolve(value); list.Kind == yaml.SequenceNode {
		sources = list.Content
	}
	var entries []entry
	for _, source := range sources {
		s.doc.spend(s.path)
		if resolve(source).Kind != yaml.MappingNode || depth > maxMergeDepth {
			s.doc.fail(&Error{
				Line: source.Line, Setting: s.path, Cause: `"<<" cannot merge this`,
				Fix: fmt.Sprintf("name other mappings, at most %d deep", maxMergeDepth),
			})
		}
		if s.doc.err != nil {
			return nil
		}
		entries = append(entries, s.entriesOf(resolve(source), depth)...)
	}
	return entries
}

func (s section) get(name string) setting {
	for _, entry := range s.entries {
		if entry.name.Value == name {
			return s.child(entry)
		}
	}
	return setting{doc: s.doc, path: join(s.path, name)}
}

func (s section) child(entry entry) setting {
	return s.doc.visit(join(s.path, entry.name.Value), entry.name.Line, entry.value)
}

// require is get for a setting that has no default.
func (s section) require(name, example string) setting {
	found := s.get(name)
	if !found.given() {
		s.doc.fail(mistake(s.path, "%s is missing", name).fix("add it, as in `%s: %s`", name, example))
	}
	return found
}

// each reads the items of a list. Anything else counts as a list of one.
func each[T any](s setting, read func(setting) T) []T {
	if !s.given() {
		return nil
	}
	if !s.is(yaml.SequenceNode) {
		s.doc.lines[item(s.path, 0)] = s.doc.lines[s.path]
		return []T{read(s)}
	}
	var items []T
	for i, node := range s.node.Content {
		if s.doc.err != nil {
			break
		}
		items = append(items, read(s.doc.visit(item(s.path, i), node.Line, node)))
	}
	return items
}

// sections reads a list of mappings.
func sections[T any](s setting, known []string, read func(section) T) []T {
	if s.given() && !s.is(yaml.SequenceNode) {
		s.expected(`a list, with "- " before each item`)
	}
	return each(s, func(item setting) T { return read(item.section(known)) })
}
