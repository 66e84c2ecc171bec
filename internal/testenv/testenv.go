// Package testenv helps tests that need more than Go: other programs, or our own commands.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// Missing skips a test that lacks a tool. With CI=true it fails the test instead, since .ci/run
// installs every tool.
func Missing(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("CI may not skip this test: "+format, args...)
	}
	t.Skipf(format, args...)
}

// Tool returns the path of the first of names that is on PATH, and calls Missing if none is.
func Tool(t testing.TB, names ...string) string {
	t.Helper()
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	Missing(t, "%s is not installed", strings.Join(names, " or "))
	return ""
}

// Root returns the top folder of the checkout.
func Root(t testing.TB) string {
	t.Helper()
	_, file, _, ok := runtime.Caller(0)
	if !ok || !filepath.IsAbs(file) {
		t.Fatal("cannot find the checkout: run the tests without -trimpath")
	}
	return filepath.Join(filepath.Dir(file), "..", "..")
}

// Commands builds driftmap, producer and worker into a temporary folder, and returns the folder.
func Commands(t testing.TB) string {
	t.Helper()
	dir := t.TempDir()
	build := exec.CommandContext(t.Context(), "go", "build", "-o", dir+string(filepath.Separator), "./cmd/...")
	build.Dir = Root(t)
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("build the commands: %v\n%s", err, output)
	}
	return dir
}
