package accuracy

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/driftmap/driftmap/internal/testenv"
)

func TestThePaperPageNamesRealCodeAndTests(t *testing.T) {
	root := testenv.Root(t)
	page, err := os.ReadFile(filepath.Join(root, "docs", "paper.md"))
	if err != nil {
		t.Fatal(err)
	}
	sources := map[string]string{}
	for _, dir := range []string{
		"pkg/estimators", "pkg/estimators/kernel", "pkg/estimators/constraint", "pkg/estimators/bounds", "internal/accuracy", "internal/plan",
	} {
		sources[filepath.Base(dir)] = readPackage(t, filepath.Join(root, dir))
	}
	names := regexp.MustCompile("`([a-z]+)\\.(\\w+)(?:\\.(\\w+))?`").FindAllStringSubmatch(string(page), -1)
	if len(names) == 0 {
		t.Fatal("the page names no code")
	}
	for _, name := range names {
		declaration := fmt.Sprintf(`(?m)^(func|type) %s\b`, name[2])
		if name[3] != "" {
			declaration = fmt.Sprintf(`(?m)^func \(\w+ \*?%s\) %s\(`, name[2], name[3])
		}
		if !regexp.MustCompile(declaration).MatchString(sources[name[1]]) {
			t.Errorf("%s does not exist", name[0])
		}
	}
}

func readPackage(t *testing.T, dir string) string {
	files, err := filepath.Glob(filepath.Join(dir, "*.go"))
	if err != nil {
		t.Fatal(err)
	}
	var source strings.Builder
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		source.Write(text)
	}
	return source.String()
}
