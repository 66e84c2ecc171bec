package docs_test

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/driftmap/driftmap/internal/testenv"
	"github.com/driftmap/driftmap/pkg/config"
)

// A block marked "yaml" is a whole configuration, and one marked "yaml fragment" is at least YAML.
func TestConfigsLoad(t *testing.T) {
	schema, err := jsonschema.NewCompiler().Compile(filepath.Join(testenv.Root(t), "docs/config.schema.json"))
	if err != nil {
		t.Fatal(err)
	}
	loaded := 0
	for _, p := range readPages(t) {
		for _, b := range p.blocks {
			if b.info != "yaml" && b.info != "yaml fragment" {
				continue
			}
			var value any
			err := yaml.Unmarshal([]byte(b.text), &value)
			if err == nil && b.info == "yaml" {
				loaded++
				if _, err = config.Parse([]byte(b.text), folderWithRegions(t, b.text)); err == nil {
					err = schema.Validate(value)
				}
			}
			if err != nil {
				t.Errorf("%s: %v in:\n%s", p.name, err, b.text)
			}
		}
	}
	if loaded == 0 {
		t.Error("found no configuration")
	}
}

// folderWithRegions stands in for the reader's own folder, with the GeoJSON files that a configuration names.
func folderWithRegions(t *testing.T, configuration string) string {
	const triangle = `{"type": "Polygon", "coordinates": [[[0, 0], [0.01, 0], [0, 0.01], [0, 0]]]}`
	dir := t.TempDir()
	for _, named := range regexp.MustCompile(`geojson: *([\w.-]+)`).FindAllStringSubmatch(configuration, -1) {
		writeFile(t, filepath.Join(dir, named[1]), triangle)
	}
	return dir
}

func writeFile(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}
