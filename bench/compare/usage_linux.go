package main

import (
	"fmt"
	"runtime"

	"github.com/prometheus/procfs"
)

// cpuSeconds is the time that all of a process's threads have run, in user and kernel mode.
func cpuSeconds(pid int) (float64, error) {
	proc, err := procfs.NewProc(pid)
	if err != nil {
		return 0, err
	}
	stat, err := proc.Stat()
	return stat.CPUTime(), err
}

// machineCPUSeconds is the time that all cores together have worked.
func machineCPUSeconds() (float64, error) {
	fs, err := procfs.NewDefaultFS()
	if err != nil {
		return 0, err
	}
	stat, err := fs.Stat()
	all := stat.CPUTotal
	return all.User + all.Nice + all.System + all.IRQ + all.SoftIRQ, err
}

// peakMegabytes is the most memory that a process has had resident.
func peakMegabytes(pid int) (float64, error) {
	proc, err := procfs.NewProc(pid)
	if err != nil {
		return 0, err
	}
	status, err := proc.NewStatus()
	return float64(status.VmHWM) / 1e6, err
}

func processorName() string {
	if fs, err := procfs.NewDefaultFS(); err == nil {
		if cores, err := fs.CPUInfo(); err == nil && len(cores) > 0 {
			return fmt.Sprintf("%s (family %s, model %s)", cores[0].ModelName, cores[0].CPUFamily, cores[0].Model)
		}
	}
	return runtime.GOARCH
}
