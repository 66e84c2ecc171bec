// Package docs_test holds every Markdown page of the project against the code.
package docs_test

import (
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/text"

	"github.com/driftmap/driftmap/internal/testenv"
)

type page struct {
	name, path string
	blocks     []block
	spans      []string // inline code
	links      []string
	anchors    []string
}

// block is fenced code, with the words after its opening fence.
type block struct{ info, text string }

func readPages(t *testing.T) []page {
	t.Helper()
	root := testenv.Root(t)
	var pages []page
	err := fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && regexp.MustCompile(`^(\..*|third_party|testdata|dist|target)$`).MatchString(entry.Name()):
			return fs.SkipDir
		case filepath.Ext(name) == ".md":
			pages = append(pages, readPage(t, name))
		}
		return nil
	})
	if err != nil || len(pages) == 0 {
		t.Fatalf("found %d pages: %v", len(pages), err)
	}
	return pages
}

var notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)

func readPage(t *testing.T, name string) page {
	t.Helper()
	p := page{name: name, path: filepath.Join(testenv.Root(t), name)}
	source, err := os.ReadFile(p.path)
	if err != nil {
		t.Fatal(err)
	}
	tree := goldmark.New(goldmark.WithExtensions(extension.Table)).Parser().Parse(text.NewReader(source))
	_ = ast.Walk(tree, func(node ast.Node, entering bool) (ast.WalkStatus, error) { // the walker returns no error
		if entering {
			p.add(node, source)
		}
		return ast.WalkContinue, nil
	})
	return p
}

func (p *page) add(node ast.Node, source []byte) {
	switch node := node.(type) {
	case *ast.FencedCodeBlock:
		if node.Info != nil {
			p.blocks = append(p.blocks, block{string(node.Info.Value(source)), string(node.Lines().Value(source))})
		}
	case *ast.CodeSpan:
		p.spans = append(p.spans, plainText(node, source))
	case *ast.Link:
		p.links = append(p.links, string(node.Destination))
	case *ast.Image:
		p.links = append(p.links, string(node.Destination))
	case *ast.Heading:
		title := notInAnchor.ReplaceAllString(strings.ToLower(plainText(node, source)), "")
		p.anchors = append(p.anchors, strings.ReplaceAll(title, " ", "-"))
	}
}

func plainText(node ast.Node, source []byte) string {
	if leaf, ok := node.(*ast.Text); ok {
		return strings.ReplaceAll(string(leaf.Value(source)), "\n", " ")
	}
	var all strings.Builder
	for child := node.FirstChild(); child != nil; child = child.NextSibling() {
		all.WriteString(plainText(child, source))
	}
	return all.String()
}

func TestLinksLeadSomewhere(t *testing.T) {
	pages := readPages(t)
	anchors, linked := map[string][]string{}, map[string]bool{}
	for _, p := range pages {
		anchors[p.path] = p.anchors
	}
	for _, p := range pages {
		for _, link := range p.links {
			to, err := url.Parse(link)
			if err != nil {
				t.Fatalf("%s: %v", p.name, err)
			}
			if to.Scheme != "" {
				continue
			}
			target := p.path
			if to.Path != "" {
				target = filepath.Join(filepath.Dir(p.path), to.Path)
				linked[target] = true
			}
			if _, err := os.Stat(target); err != nil || to.Fragment != "" && !slices.Contains(anchors[target], to.Fragment) {
				t.Errorf("%s: %s leads nowhere", p.name, link)
			}
		}
	}
	for _, p := range pages {
		if strings.HasPrefix(p.name, "docs/") && !linked[p.path] {
			t.Errorf("no page links to %s", p.name)
		}
	}
}

func TestNamedSourcesExist(t *testing.T) {
	source := regexp.MustCompile(`^(cmd|pkg|internal|deploy|docs|examples|make|scripts|test)/[\w./-]+$`)
	qualified := regexp.MustCompile(`\.[A-Z]\w*$`) // as in pkg/codec.Snapshot
	for _, p := range readPages(t) {
		for _, span := range p.spans {
			path := filepath.Join(testenv.Root(t), qualified.ReplaceAllString(span, ""))
			if _, err := os.Stat(path); err != nil && source.MatchString(span) {
				t.Errorf("%s: there is no %s", p.name, span)
			}
		}
	}
}
