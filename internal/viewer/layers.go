package viewer

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/driftmap/driftmap/internal/scenario"
	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

const defaultKeys, maxKeys = 1000, 100_000

// layer is a layer as it stands now, with where it comes from.
type layer struct {
	snapshot.LayerInfo
	atlas    *snapshot.Atlas
	scenario *scenario.Scenario
}

func (v *Viewer) layers() []layer {
	var all []layer
	for _, source := range v.sources {
		atlas := source.Feed.Atlas()
		for _, info := range atlas.Layers() {
			all = append(all, layer{info, atlas, source.Scenario})
		}
	}
	return all
}

func (v *Viewer) layerOf(r *request) (layer, error) {
	names := []string{}
	for _, l := range v.layers() {
		if l.Layer.Name == r.PathValue("layer") {
			return l, nil
		}
		names = append(names, l.Layer.Name)
	}
	return layer{}, refuse(http.StatusNotFound, "there is no layer %q; so far the layers are %q", r.PathValue("layer"), names)
}

// keyOf reads the parameter key, which a layer needs if and only if it has a key field.
func (l layer) keyOf(r *request) string {
	key, given := r.text("key"), r.query.Has("key")
	if l.Layer.Key != "" && !given {
		r.fail("layer %q has a surface for each %q: add key=, with one from /api/layers/%[1]s/keys", l.Layer.Name, l.Layer.Key)
	}
	if l.Layer.Key == "" && key != "" {
		r.fail("layer %q has no key field: leave key out", l.Layer.Name)
	}
	return key
}

// surfaceOf finds the surface that a request names. Call it once all other parameters are read.
func (v *Viewer) surfaceOf(r *request) (*snapshot.Surface, error) {
	l, err := v.layerOf(r)
	if err != nil {
		return nil, err
	}
	return l.surfaceOf(r)
}

func (l layer) surfaceOf(r *request) (*snapshot.Surface, error) {
	key := l.keyOf(r)
	if err := r.check(); err != nil {
		return nil, err
	}
	return l.atlas.Surface(l.Layer.Name, key)
}

func (l layer) keys() []string { return l.atlas.Keys(l.Layer.Name) }

// layerState is the part of a layer's description that changes.
type layerState struct {
	Name     string       `json:"name"`
	Revision uint64       `json:"revision"`
	AsOf     time.Time    `json:"as_of,omitzero"`
	Keys     int          `json:"keys"`
	Counts   codec.Counts `json:"counts"`
}

func (l layer) state() layerState {
	if l.Counts.Rejected == nil {
		l.Counts.Rejected = map[string]int64{}
	}
	return layerState{l.Layer.Name, l.Revision, l.Clock, len(l.keys()), l.Counts}
}

type layerDescription struct {
	layerState
	Columns  []column      `json:"columns"`
	Settings *config.Layer `json:"settings"`
	Summary  string        `json:"summary,omitempty"`
	HasTruth bool          `json:"has_truth"`
}

type column struct {
	Name string `json:"name"`
	Unit string `json:"unit"`
}

func (l layer) description() layerDescription {
	d := layerDescription{layerState: l.state(), Settings: l.Layer, HasTruth: l.scenario != nil}
	if l.scenario != nil {
		d.Summary = l.scenario.Summary
	}
	for _, name := range l.Layer.Columns() {
		d.Columns = append(d.Columns, column{name, l.unit(name)})
	}
	return d
}

// unit is empty for a regression's values, which are in a unit that only their sender knows.
func (l layer) unit(column string) string {
	if len(l.Layer.Values) > 0 {
		switch {
		case column == "support":
			return "observations"
		case l.scenario != nil:
			return l.scenario.Unit
		}
		return ""
	}
	var fields []string
	for _, axis := range l.Layer.Axes {
		fields = append(fields, axis.Field)
	}
	unit := "per " + cmp.Or(strings.Join(fields, "·"), "km²")
	if column == "rate" {
		unit += " per hour"
	}
	return unit
}

func (v *Viewer) listLayers(r *request) (reply, error) {
	if err := r.check(); err != nil {
		return reply{}, err
	}
	descriptions := []layerDescription{}
	for _, l := range v.layers() {
		descriptions = append(descriptions, l.description())
	}
	return asJSON(struct {
		Broker brokerState        `json:"broker"`
		Layers []layerDescription `json:"layers"`
	}{v.brokerState(), descriptions})
}

func (v *Viewer) describeLayer(r *request) (reply, error) {
	l, err := v.layerOf(r)
	if err = cmp.Or(err, r.check()); err != nil {
		return reply{}, err
	}
	return asJSON(l.description())
}

func (v *Viewer) listKeys(r *request) (reply, error) {
	part, limit := strings.ToLower(r.text("contains")), r.integer("limit", 1, maxKeys, defaultKeys)
	l, err := v.layerOf(r)
	if err = cmp.Or(err, r.check()); err != nil {
		return reply{}, err
	}
	keys := slices.DeleteFunc(l.keys(), func(key string) bool { return !strings.Contains(strings.ToLower(key), part) })
	return asJSON(struct {
		Keys  []string `json:"keys"`
		Total int      `json:"total"`
	}{append([]string{}, keys[:min(limit, len(keys))]...), len(keys)})
}
