// Package rendezvous lets a user's commands find a pipeline's embedded server by the pipeline's name.
//
// The state directory holds three files for each name: <name>.json says where the server was last
// seen, <name>.lock keeps out a second server, and <name>.live is locked while the address is true.
// Clients probe only the last, so they never get in the way of a server that is starting.
package rendezvous

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"github.com/gofrs/flock"
)

// ErrTaken says that another process serves the pipeline.
var ErrTaken = errors.New("another process runs the pipeline's embedded broker")

// Place is where a server listens and stores.
type Place struct {
	Address string `json:"address"`
	DataDir string `json:"data_dir"`
}

// Spot is one pipeline's files, as a path without extension.
type Spot string

// For creates the state directory if need be.
func For(pipeline string) (Spot, error) {
	dir, err := stateDir()
	if err == nil {
		dir, err = filepath.Abs(dir)
	}
	if err == nil {
		err = os.MkdirAll(dir, 0o700)
	}
	if err != nil {
		return "", fmt.Errorf("the embedded broker needs a directory to be found through; set DRIFTMAP_STATE_DIR: %w", err)
	}
	return Spot(filepath.Join(dir, pipeline)), nil
}

func stateDir() (string, error) {
	if dir := os.Getenv("DRIFTMAP_STATE_DIR"); dir != "" {
		return dir, nil
	}
	if dir := os.Getenv("XDG_STATE_HOME"); dir != "" {
		return filepath.Join(dir, "driftmap"), nil
	}
	if runtime.GOOS == "darwin" || runtime.GOOS == "windows" {
		dir, err := os.UserConfigDir()
		return filepath.Join(dir, "driftmap"), err
	}
	home, err := os.UserHomeDir()
	return filepath.Join(home, ".local", "state", "driftmap"), err
}

// DefaultDataDir is the data directory of those who name none.
func (s Spot) DefaultDataDir() string { return filepath.Join(filepath.Dir(string(s)), "data.d") }

// Last is where the server was last seen, or the zero Place.
func (s Spot) Last() Place {
	var place Place
	if data, err := os.ReadFile(string(s) + ".json"); err != nil || json.Unmarshal(data, &place) != nil {
		return Place{}
	}
	return place
}

// Live is where the server is, if it runs.
func (s Spot) Live() (Place, bool) {
	probe := flock.New(string(s) + ".live")
	free, err := probe.TryRLock()
	_ = probe.Close()
	if free || err != nil {
		return Place{}, false
	}
	return s.Last(), true
}

// Dial connects to wherever the server is now, whatever address is asked for.
func (s Spot) Dial(network, _ string) (net.Conn, error) {
	place, live := s.Live()
	if !live {
		return nil, errors.New("the embedded broker is not running; start a worker with this config")
	}
	return net.DialTimeout(network, place.Address, 2*time.Second)
}

// Tenancy is the right to serve a pipeline. It ends with the process at the latest.
type Tenancy struct {
	spot       Spot
	lock, live *flock.Flock
}

// Take returns ErrTaken if another process has the tenancy.
func (s Spot) Take() (*Tenancy, error) {
	t := &Tenancy{spot: s, lock: flock.New(string(s) + ".lock"), live: flock.New(string(s) + ".live")}
	locked, err := t.lock.TryLock()
	if err == nil && !locked {
		err = ErrTaken
	}
	if err != nil {
		return nil, err
	}
	return t, nil
}

// Advertise makes the server findable.
func (t *Tenancy) Advertise(place Place) error {
	data, err := json.Marshal(place)
	if err != nil {
		return err
	}
	if err := os.WriteFile(string(t.spot)+".json", append(data, '\n'), 0o600); err != nil {
		return err
	}
	return t.live.Lock()
}

// Close ends the tenancy.
func (t *Tenancy) Close() error { return errors.Join(t.live.Close(), t.lock.Close()) }
