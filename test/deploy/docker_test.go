package deploy_test

import (
	"encoding/json"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/cli"
)

func TestCompose(t *testing.T) {
	options, err := cli.NewProjectOptions([]string{filepath.Join(root, "deploy/compose/compose.yaml")})
	if err != nil {
		t.Fatal(err)
	}
	project, err := options.LoadProject(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"worker", "producer", "viewer"} {
		service, err := project.GetService(name)
		if err != nil {
			t.Fatal(err)
		}
		read(t, filepath.Join(service.Build.Context, service.Build.Dockerfile))
		checkCommandLine(t, service.Command, slices.Collect(maps.Keys(service.Environment)))
		mounted := service.Volumes[0]
		if mounted.Target != *service.Environment["DRIFTMAP_CONFIG"] {
			t.Errorf("%s does not mount its configuration", name)
		}
		run(t, "driftmap", "check", "-c", mounted.Source)
	}
}

func TestDockerfile(t *testing.T) {
	dockerfile := read(t, filepath.Join(root, "Dockerfile"))
	release := regexp.MustCompile(`(?m)^go (\d+\.\d+)`).FindStringSubmatch(read(t, filepath.Join(root, "go.mod")))[1]
	if !strings.Contains(dockerfile, " golang:"+release+" ") {
		t.Errorf("it does not build with Go %s", release)
	}
	var line []string
	_, cmd, _ := strings.Cut(dockerfile, "\nCMD ")
	if err := json.Unmarshal([]byte(cmd), &line); err != nil {
		t.Fatal(err)
	}
	checkCommandLine(t, line, nil)
}
