package observe

import (
	"fmt"
	"math"
	"strings"

	"github.com/driftmap/driftmap/pkg/config"
)

// Watch looks at the places of map layers for the usual mistakes, none of which one record can
// prove. It is for one goroutine.
type Watch struct {
	layers  []config.Layer
	tallies []placeTally
}

type placeTally struct {
	all, zero, projected, past180, pastPole, remote int64
}

// Warning is a likely mistake in what a layer is given.
type Warning struct {
	Layer string
	// Kind is swapped, projected, longitude_360 or zero_points, so that each can be logged once.
	Kind    string
	Message string
}

// NewWatch returns a watch over the layers of cfg.
func NewWatch(cfg *config.Config) *Watch {
	return &Watch{layers: cfg.Layers, tallies: make([]placeTally, len(cfg.Layers))}
}

// Add looks at a block, before or after the router has.
func (w *Watch) Add(b *Block) {
	for j := range w.layers {
		if w.layers[j].Map == nil {
			continue
		}
		columns := &b.Layers[j]
		for i, reason := range columns.Reasons[:b.Len] {
			if reason == Accepted || reason >= OutOfRange {
				w.tallies[j].add(columns.Coordinates[2*i], columns.Coordinates[2*i+1])
			}
		}
	}
}

func (t *placeTally) add(lon, lat float64) {
	t.all++
	switch east, north := math.Abs(lon), math.Abs(lat); {
	case lon == 0 && lat == 0:
		t.zero++
	case east > 360 || north > 180:
		t.projected++
	case lon > 180 && north <= 90:
		t.past180++
	case north > 85.06 && east <= 90:
		t.pastPole++
	case east <= 72 && (lat < -62 || lat > 72), lon > 47 && lon < 60 && lat > -4 && lat < 14:
		// Swapping puts the Americas in Antarctica, India in the Arctic and Europe off Somalia.
		t.remote++
	}
}

// Seen is the largest number of places that any layer has been given. A live caller should wait for
// some hundreds before it asks for warnings.
func (w *Watch) Seen() int64 {
	var most int64
	for _, tally := range w.tallies {
		most = max(most, tally.all)
	}
	return most
}

// Warnings returns what the places so far suggest.
func (w *Watch) Warnings() []Warning {
	var warnings []Warning
	for j, t := range w.tallies {
		layer := &w.layers[j]
		if t.all == 0 {
			continue
		}
		warn := func(kind, message string) { warnings = append(warnings, Warning{layer.Name, kind, message}) }
		share := func(n int64) string { return fmt.Sprintf("%d of %d places", n, t.all) }
		switch {
		case 20*t.pastPole > t.all:
			warn("swapped", share(t.pastPole)+" have a latitude beyond ±85: longitude and latitude look swapped"+swapAdvice(layer.Map))
		case 10*t.remote > 8*(t.all-t.zero):
			warn("swapped", share(t.remote)+" are in polar regions or the open ocean: longitude and latitude look swapped"+swapAdvice(layer.Map))
		case namesLookSwapped(layer.Map):
			warn("swapped", "by their names, longitude and latitude look swapped"+swapAdvice(layer.Map))
		}
		if 2*t.projected > t.all-t.zero {
			warn("projected", share(t.projected)+" are far beyond ±180 and ±90: the coordinates look projected, in metres or feet; convert them to degrees, or use axes instead of map")
		}
		if 100*t.past180 > t.all {
			warn("longitude_360", share(t.past180)+" have a longitude over 180 and are rejected: longitudes seem to run from 0 to 360; subtract 360 from those")
		}
		if t.zero >= 3 && 200*t.zero > t.all {
			warn("zero_points", share(t.zero)+" are at (0, 0), which often stands for an unknown place; skip_zero: true under map rejects them")
		}
	}
	return warnings
}

func namesLookSwapped(m *config.Map) bool {
	lon, lat := strings.ToLower(m.Lon), strings.ToLower(m.Lat)
	return strings.Contains(lon, "lat") && !strings.Contains(lat, "lat") && (strings.Contains(lat, "lon") || strings.Contains(lat, "lng"))
}

func swapAdvice(m *config.Map) string {
	if m.Point != "" {
		return fmt.Sprintf(`; field %q is read as [lon, lat] or POINT (lon lat), but as "lat, lon" in plain text`, m.Point)
	}
	return fmt.Sprintf("; the layer reads longitude from %q and latitude from %q", m.Lon, m.Lat)
}
