//go:build !linux

package brokertest

import "os/exec"

func dieWithParent(*exec.Cmd) {}
