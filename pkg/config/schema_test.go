package config

import (
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/driftmap/driftmap/pkg/estimators/kernel"
)

const schemaPath = "../../docs/config.schema.json"

type schemaObject struct {
	AdditionalProperties json.RawMessage
	Properties           map[string]struct {
		Default json.RawMessage
		Enum    []string
	}
}

// schemaObjects returns the schema's definitions by name, and its root under "".
func schemaObjects(t *testing.T) map[string]schemaObject {
	t.Helper()
	var schema struct {
		schemaObject
		Defs map[string]schemaObject `json:"$defs"`
	}
	if err := json.Unmarshal([]byte(mustRead(t, schemaPath)), &schema); err != nil {
		t.Fatal(err)
	}
	schema.Defs[""] = schema.schemaObject
	return schema.Defs
}

// schemaValidator returns a function that holds YAML against the schema.
func schemaValidator(t *testing.T) func(text string) error {
	t.Helper()
	schema, err := jsonschema.NewCompiler().Compile(schemaPath)
	if err != nil {
		t.Fatal(err)
	}
	return func(text string) error {
		var value any
		if err := yaml.Unmarshal([]byte(text), &value); err != nil {
			t.Fatal(err)
		}
		return schema.Validate(value)
	}
}

var settingsByDefinition = map[string][]string{
	"": pipelineSettings, "input": inputSettings, "security": securitySettings, "tls": tlsSettings,
	"secret": secretSettings, "layer": layerSettings, "map": mapSettings, "axis": axisSettings,
	"step": stepSettings, "shrink": shrinkSettings, "cesaro": cesaroSettings,
	"constraints": constraintSettings, "region": regionSettings, "linear": linearSettings,
}

func TestSchemaHasTheLoadersNames(t *testing.T) {
	objects := schemaObjects(t)
	for definition, object := range objects {
		got, want := slices.Sorted(maps.Keys(object.Properties)), slices.Sorted(slices.Values(settingsByDefinition[definition]))
		if !slices.Equal(got, want) {
			t.Errorf("%q has %v, and the loader %v", definition, got, want)
		}
		if len(want) > 0 && string(object.AdditionalProperties) != "false" {
			t.Errorf("%q allows unknown settings", definition)
		}
	}
	if got := objects["layer"].Properties["kernel"].Enum; !slices.Equal(got, kernel.Names()) {
		t.Errorf("kernels %v, want %v", got, kernel.Names())
	}
	if got := objects["axis"].Properties["boundary"].Enum; !slices.Equal(got, boundaries) {
		t.Errorf("boundaries %v, want %v", got, boundaries)
	}
}

func TestManualNamesEverySetting(t *testing.T) {
	manual := mustRead(t, "../../docs/configuration.md")
	for definition, names := range settingsByDefinition {
		for _, name := range names {
			if !strings.Contains(manual, "`"+name+"`") {
				t.Errorf("the manual lacks %s (%s)", name, definition)
			}
		}
	}
}

func TestSchemaHasTheLoadersDefaults(t *testing.T) {
	templates := map[string]string{
		"":       withLayer(mapLayer) + "%s",
		"input":  withLayer(mapLayer) + "input: {%s}",
		"layer":  withLayer(steppedOne + ", %s"),
		"map":    withLayer("bandwidth: 1km, step: 1, map: {point: p, %s}"),
		"axis":   withLayer(noAxes + ", axes: [{field: x, min: 0, max: 9, cells: 9, %s}]"),
		"step":   withLayer(onLine + ", step: {scale: 1, %s}"),
		"cesaro": withLayer(steppedOne + ", cesaro: {%s}"),
		"region": withLayer(timedLine + ", constraints: {regions: [{box: {x: [0, 1]}, max: 1, %s}]}"),
	}
	for definition, object := range schemaObjects(t) {
		for name, property := range object.Properties {
			if property.Default == nil {
				continue
			}
			implied := mustParse(t, fmt.Sprintf(templates[definition], ""))
			stated := mustParse(t, fmt.Sprintf(templates[definition], name+": "+string(property.Default)))
			if diff := cmp.Diff(implied, stated, sameZone); diff != "" {
				t.Errorf("the default of %s: %s", name, diff)
			}
		}
	}
}

func TestSchemaRefusesMalformedFiles(t *testing.T) {
	validate := schemaValidator(t)
	for _, file := range malformed {
		if validate(file.text) == nil {
			t.Errorf("the schema accepts:\n%s", file.text)
		}
	}
}

// An editor must not underline a file that loads. Each number of the full example is replaced in turn.
func TestSchemaAcceptsWhatLoads(t *testing.T) {
	validate, original := schemaValidator(t), mustRead(t, everything)
	check := func(text string) {
		if _, err := Parse([]byte(text), "testdata"); err != nil {
			return
		}
		if err := validate(text); err != nil {
			t.Errorf("%v in:\n%s", err, text)
		}
	}
	for _, text := range []string{
		original,
		withLayer(mapLayer+", constraints: ") + "input:\nsecurity:\n",
		withLayer(steppedOne+", cesaro: true, values: u, tile: [8]") + "security: {tls: true, token: {env: T}}",
		withLayer(mapLayer+", max_memory: 1.5 GB") + "security: {credentials_file: f}\ninput: {time: t, time_format: unix_ms}",
	} {
		mustParse(t, text)
		check(text)
	}
	for _, at := range numberInYAML.FindAllStringSubmatchIndex(original, -1) {
		for _, number := range []string{"-1", "0", "1", "22", "256"} {
			check(original[:at[2]] + number + original[at[3]:])
		}
	}
}

var numberInYAML = regexp.MustCompile(`: (-?[\d.]+)[,}\n]`)
