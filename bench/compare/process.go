package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

// patience is how long any one wait may last before the comparison fails.
const patience = 3 * time.Minute

// A process is a program that runs until it is stopped.
type process struct {
	cmd *exec.Cmd
	// alive ends with the program, and its cause then holds the end of the program's output.
	alive context.Context
}

func (s *session) start(ctx context.Context, environment []string, program string, args ...string) (*process, error) {
	log, err := os.CreateTemp(s.scratch, "log")
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), environment...), log, log
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	alive, died := context.WithCancelCause(context.WithoutCancel(ctx))
	go func() {
		_ = cmd.Wait() // the state says the same
		output, _ := os.ReadFile(log.Name())
		died(fmt.Errorf("%s ended (%v):\n%s", program, cmd.ProcessState, output[max(0, len(output)-4000):]))
	}()
	return &process{cmd: cmd, alive: alive}, nil
}

// watch returns a context for waiting on the program. It ends if the program does, or after patience.
func (p *process) watch(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	ctx, fail := context.WithCancelCause(ctx)
	unhook := context.AfterFunc(p.alive, func() { fail(context.Cause(p.alive)) })
	return ctx, func() {
		unhook()
		fail(nil)
		cancel()
	}
}

func (p *process) stop() {
	_ = p.cmd.Process.Signal(os.Interrupt) // it may have ended already
	select {
	case <-p.alive.Done():
	case <-time.After(30 * time.Second):
		_ = p.cmd.Process.Kill()
		<-p.alive.Done()
	}
}

// perObservation runs some work, and returns the program's CPU time meanwhile in ns an observation.
func (p *process) perObservation(count int, work func() error) (float64, error) {
	before, err := cpuSeconds(p.cmd.Process.Pid)
	if err != nil {
		return 0, err
	}
	if err := work(); err != nil {
		return 0, err
	}
	after, err := cpuSeconds(p.cmd.Process.Pid)
	return (after - before) * 1e9 / float64(count), err
}

func freeAddress() (*net.TCPAddr, error) {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, err
	}
	defer listener.Close()
	return listener.Addr().(*net.TCPAddr), nil
}

// saveProfile fetches one of a worker's profiles.
func saveProfile(ctx context.Context, address *net.TCPAddr, profile, path string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, fmt.Sprintf("http://%s/debug/pprof/%s", address, profile), nil)
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o600)
}
