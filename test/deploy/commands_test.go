// Package deploy_test holds the files under deploy/ against the real commands.
package deploy_test

import (
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const root = "../.."

// bin holds the commands, built from the checkout.
var bin string

func TestMain(m *testing.M) {
	var err error
	if bin, err = os.MkdirTemp("", "driftmap-bin"); err != nil {
		log.Fatal(err)
	}
	output, err := exec.Command("go", "-C", root, "build", "-o", bin+string(filepath.Separator), "./cmd/...").CombinedOutput()
	code := 1
	if err != nil {
		log.Printf("build the commands: %v\n%s", err, output)
	} else {
		code = m.Run()
	}
	os.RemoveAll(bin)
	os.Exit(code)
}

func command(t *testing.T, line ...string) *exec.Cmd {
	return exec.CommandContext(t.Context(), filepath.Join(bin, line[0]), line[1:]...)
}

func run(t *testing.T, line ...string) string {
	t.Helper()
	output, err := command(t, line...).CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", line, err, output)
	}
	return string(output)
}

// checkCommandLine has the command parse its flags, and looks for the flag behind each DRIFTMAP_* variable.
func checkCommandLine(t *testing.T, line, variables []string) {
	t.Helper()
	help := run(t, append(slices.Clone(line), "--help")...)
	for _, variable := range variables {
		name, ours := strings.CutPrefix(variable, "DRIFTMAP_")
		if flag := "--" + strings.ToLower(strings.ReplaceAll(name, "_", "-")); ours && !strings.Contains(help, flag+" ") {
			t.Errorf("%v has no flag for %s", line, variable)
		}
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}
