//go:build unix

package e2e

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/driftmap/driftmap/internal/broker/brokertest"
)

// worker is a worker process.
type worker struct {
	*rig
	member, address string
	cmd             *exec.Cmd
	exited          chan struct{}
}

func (r *rig) startWorker(flags ...string) *worker {
	r.Helper()
	r.workers++
	w := &worker{rig: r, member: fmt.Sprint("w", r.workers), address: brokertest.FreeAddress(r), exited: make(chan struct{})}
	log, err := os.Create(w.logPath())
	r.must(err)
	defer log.Close()
	w.cmd = r.command(context.Background(), append([]string{"worker", "--member", w.member, "--http", w.address}, flags...)...)
	w.cmd.Stderr = log
	r.must(w.cmd.Start())
	go func() {
		_ = w.cmd.Wait()
		close(w.exited)
	}()
	r.Cleanup(func() {
		last := w.running() || w.cmd.ProcessState.ExitCode() > 0
		w.signal(syscall.SIGTERM) // so that the pipeline can be reset at once
		select {
		case <-w.exited:
		case <-time.After(3 * time.Second):
			w.kill()
		}
		if text := w.log(); r.Failed() && last {
			r.Logf("the log of %s ends:\n%s", w.member, text[max(0, len(text)-4000):])
		}
	})
	return w
}

func (w *worker) logPath() string { return filepath.Join(w.dir, w.member+".log") }

func (w *worker) log() string {
	text, _ := os.ReadFile(w.logPath())
	return string(text)
}

func (w *worker) running() bool {
	select {
	case <-w.exited:
		return false
	default:
		return true
	}
}

func (w *worker) signal(signal syscall.Signal) { _ = w.cmd.Process.Signal(signal) }

func (w *worker) kill() {
	w.signal(syscall.SIGKILL)
	<-w.exited
}

func (w *worker) wantExit(code int, phrases ...string) {
	w.Helper()
	select {
	case <-w.exited:
	case <-time.After(patience):
		w.Fatalf("%s is still running", w.member)
	}
	if got := w.cmd.ProcessState.ExitCode(); got != code {
		w.Fatalf("%s exited with %d, want %d:\n%s", w.member, got, code, w.log())
	}
	w.wantIn(w.log(), phrases...)
}

func (w *worker) stop() {
	w.Helper()
	w.signal(syscall.SIGTERM)
	w.wantExit(0)
}

func (w *worker) get(path string) (string, error) {
	client := http.Client{Timeout: 30 * time.Second}
	response, err := client.Get("http://" + w.address + path)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return "", fmt.Errorf("%s of %s: %s: %s", path, w.member, response.Status, body)
	}
	return string(body), err
}

func (w *worker) await(condition func() error) {
	w.Helper()
	w.until(func() error {
		w.Helper()
		if !w.running() {
			w.Fatalf("%s has stopped:\n%s", w.member, w.log())
		}
		return condition()
	})
}

func (w *worker) awaitReady() *worker {
	w.Helper()
	w.await(func() error {
		_, err := w.get("/readyz")
		return err
	})
	return w
}

func (w *worker) awaitLog(phrase string) {
	w.Helper()
	w.await(func() error {
		if !strings.Contains(w.log(), phrase) {
			return fmt.Errorf("%s has not logged %q", w.member, phrase)
		}
		return nil
	})
}

// metric adds up the series of a metric that have all the labels, each given as `name="value"`.
func (w *worker) metric(name string, labels ...string) (sum float64) {
	text, _ := w.get("/metrics")
series:
	for line := range strings.Lines(text) {
		if !strings.HasPrefix(line, name+"{") && !strings.HasPrefix(line, name+" ") {
			continue
		}
		for _, label := range labels {
			if !strings.Contains(line, label) {
				continue series
			}
		}
		value, _ := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndexByte(line, ' '):]), 64)
		sum += value
	}
	return sum
}

func (w *worker) awaitMetric(least float64, name string, labels ...string) {
	w.Helper()
	w.await(func() error {
		if got := w.metric(name, labels...); got < least {
			return fmt.Errorf("%s%v of %s is %v, want at least %v", name, labels, w.member, got, least)
		}
		return nil
	})
}

// awaitSharing waits until exactly these workers share all the partitions evenly, and returns each
// partition's owner.
func (r *rig) awaitSharing(workers ...*worker) (owners map[string]string) {
	r.Helper()
	r.until(func() error {
		report, err := r.status("--dead-letters", "0")
		if err != nil {
			return err
		}
		owners = map[string]string{}
		held, tiles := map[string]int{}, map[string]int{}
		for _, p := range report.Partitions {
			owners[fmt.Sprint(p.Stage, "-", p.Index)] = p.Owner
			if held[p.Owner]++; p.Stage == "tiles" {
				tiles[p.Owner]++
			}
		}
		total, least := 0, r.cfg.Partitions/len(workers)
		for _, w := range workers {
			if n := tiles[w.member]; n < least || n > least+1 || w.metric("driftmap_partitions") != float64(held[w.member]) {
				return fmt.Errorf("the partitions are not settled: %v", owners)
			}
			total += held[w.member]
		}
		if total != len(owners) {
			return fmt.Errorf("some partitions have another owner or none: %v", owners)
		}
		return nil
	})
	for _, w := range workers {
		w.awaitReady()
	}
	return owners
}
