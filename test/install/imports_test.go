// Package install_test tries driftmap as its users get it. The slow tests have the build tag
// "install"; `make test-install` runs them.
package install_test

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/driftmap/driftmap/internal/testenv"
)

const module = "github.com/driftmap/driftmap"

// run returns what a program, started in dir, writes to standard output.
func run(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	var complaints strings.Builder
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Stderr = dir, &complaints
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", cmd.Args, err, output, &complaints)
	}
	return string(output)
}

func TestLibrariesPullOnlyWhatTheyNeed(t *testing.T) {
	const clients = `nats-io|kafka-go|prometheus|^net/http$`
	for _, test := range []struct {
		packages, unwanted string
		pulled             bool
	}{
		{"./pkg/estimators/...", clients + `|yaml|msgpack`, false},
		{"./internal/local", clients, false},
		{"./pkg/snapshot", `nats-server`, false},
		{"./pkg/pipeline", clients, true},
	} {
		dependencies := run(t, testenv.Root(t), "go", "list", "-deps", test.packages)
		found := regexp.MustCompile(`(?m)^.*(`+test.unwanted+`).*$`).FindAllString(dependencies, -1)
		if (len(found) > 0) != test.pulled {
			t.Errorf("of %s, %s pulls %v", test.unwanted, test.packages, found)
		}
	}
}

// `go install module@version` refuses a module with either directive.
func TestModuleHasNoReplaceOrExclude(t *testing.T) {
	goMod := run(t, testenv.Root(t), "go", "mod", "edit", "-print")
	if !strings.Contains(goMod, "module "+module+"\n") || regexp.MustCompile(`(?m)^(replace|exclude)\b`).MatchString(goMod) {
		t.Errorf("go.mod is:\n%s", goMod)
	}
}
