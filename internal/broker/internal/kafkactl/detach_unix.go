//go:build unix

package main

import (
	"os/exec"
	"syscall"
)

// detach lets the process outlive the terminal that started it.
func detach(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true} }
