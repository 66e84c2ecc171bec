package cli

import (
	"runtime/debug"
)

// version is set by the linker in release builds.
var version string

// Version names this build: the release, else the module version that Go recorded, else "devel".
func Version() string {
	if version != "" {
		return version
	}
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "" && build.Main.Version != "(devel)" {
		return build.Main.Version
	}
	return "devel"
}
