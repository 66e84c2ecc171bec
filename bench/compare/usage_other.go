//go:build !linux

package main

import (
	"errors"
	"runtime"
)

var errNeedsLinux = errors.New("only Linux tells what another process uses")

func cpuSeconds(int) (float64, error) { return 0, errNeedsLinux }

func machineCPUSeconds() (float64, error) { return 0, errNeedsLinux }

func peakMegabytes(int) (float64, error) { return 0, errNeedsLinux }

func processorName() string { return runtime.GOARCH }
