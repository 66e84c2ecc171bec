package viewer

import (
	"bytes"
	"encoding/json"
	"fmt"
	"hash/fnv"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/driftmap/driftmap/pkg/config"
)

const (
	// Looking at intervals, rather than at each change, makes one event of a burst of tiles.
	statusInterval = 100 * time.Millisecond
	// Proxies close a stream that stays silent.
	heartbeatInterval = 15 * time.Second
	maxListeners      = 1000
)

// brokerState never carries the broker's own error, which could name hosts and users.
type brokerState string

const (
	connecting brokerState = "connecting"
	loading    brokerState = "loading"
	connected  brokerState = "connected"
	lost       brokerState = "lost"
)

func (v *Viewer) brokerState() brokerState {
	worst := connected
	for _, source := range v.sources {
		switch state := source.Feed.State(); {
		case !state.Connected && v.status.loaded.Load():
			return lost
		case !state.Connected:
			return connecting
		case !state.CaughtUp && state.Err == nil: // With an error, no worker has made the topic yet.
			worst = loading
		}
	}
	return worst
}

// status is the content of an event.
type status struct {
	Broker brokerState `json:"broker"`
	// Catalogue changes when a layer comes, goes or gets new settings.
	Catalogue string       `json:"catalogue"`
	Layers    []layerState `json:"layers"`
}

// currentStatus is for one goroutine.
func (v *Viewer) currentStatus() status {
	current := status{Broker: v.brokerState(), Layers: []layerState{}}
	known := v.status.known
	v.status.known = map[*config.Layer]knownLayer{}
	var catalogue uint64
	for _, l := range v.layers() {
		entry, ok := known[l.Layer]
		if !ok {
			entry.fingerprint = fingerprint(l.Layer)
		}
		if !ok || entry.state.Revision != l.Revision {
			entry.state = l.state()
		} else if l.Counts.Rejected != nil {
			entry.state.Counts = l.Counts
		}
		v.status.known[l.Layer] = entry
		catalogue += entry.fingerprint
		current.Layers = append(current.Layers, entry.state)
	}
	current.Catalogue = strconv.FormatUint(catalogue, 36)
	return current
}

// knownLayer saves hashing a layer's polygons and counting its keys while they stand still.
type knownLayer struct {
	fingerprint uint64
	state       layerState
}

func fingerprint(settings *config.Layer) uint64 {
	hash := fnv.New64a()
	_ = json.NewEncoder(hash).Encode(settings) // Settings are plain, finite data.
	return hash.Sum64()
}

// statusBoard holds the latest status for any number of listeners. A slow one skips events.
type statusBoard struct {
	// loaded is set once the viewer has caught up for the first time.
	loaded    atomic.Bool
	listeners atomic.Int32
	known     map[*config.Layer]knownLayer

	mu       sync.Mutex
	latest   []byte
	replaced chan struct{}
}

func newStatusBoard() *statusBoard { return &statusBoard{replaced: make(chan struct{})} }

func (b *statusBoard) post(current status) {
	if current.Broker == connected {
		b.loaded.Store(true)
	}
	encoded, _ := json.Marshal(current) // It holds no floats, and no time beyond 2262.
	b.mu.Lock()
	defer b.mu.Unlock()
	if !bytes.Equal(encoded, b.latest) {
		close(b.replaced)
		b.latest, b.replaced = encoded, make(chan struct{})
	}
}

func (b *statusBoard) read() (latest []byte, replaced <-chan struct{}) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.latest, b.replaced
}

func (b *statusBoard) serveEvents(w http.ResponseWriter, r *http.Request) {
	defer b.listeners.Add(-1)
	if b.listeners.Add(1) > maxListeners {
		writeProblem(w, refuse(http.StatusServiceUnavailable, "the viewer already has %d listeners", maxListeners))
		return
	}
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("X-Accel-Buffering", "no")
	stream := http.NewResponseController(w)
	for r.Method == http.MethodGet {
		latest, replaced := b.read()
		_ = stream.SetWriteDeadline(time.Now().Add(writeTimeout)) // Where it is not supported, there is none.
		if latest != nil {
			fmt.Fprintf(w, "event: status\ndata: %s\n\n", latest)
		}
		if stream.Flush() != nil {
			return
		}
		select {
		case <-replaced:
		case <-time.After(heartbeatInterval):
		case <-r.Context().Done():
			return
		}
	}
}
