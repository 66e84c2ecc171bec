package viewer

import (
	"context"
	"errors"
	"math"

	"github.com/driftmap/driftmap/pkg/snapshot"
)

// focusShare is the part of the data that a map opens on. The rest may be strays far away.
const focusShare = 0.96

// summary is what it takes to frame a surface before looking at it.
type summary struct {
	moment
	Weight number          `json:"weight,omitempty"`
	Ranges map[string]span `json:"ranges"`
	// Focus is for maps, Quantiles for densities on one axis, and PeakNode for more than two axes.
	Focus     []float64 `json:"focus,omitempty"`
	Quantiles []atLevel `json:"quantiles,omitempty"`
	PeakNode  []int     `json:"peak_node,omitempty"`
}

type span struct {
	Min number `json:"min"`
	Max number `json:"max"`
}

func (v *Viewer) summarise(r *request) (reply, error) {
	surface, err := v.surfaceOf(r)
	if err != nil {
		return reply{}, err
	}
	ctx := r.Context()
	s := summary{moment: momentOf(surface), Weight: number(surface.Weight()), Ranges: map[string]span{}}
	for _, column := range surface.Columns() {
		low, high, err := surface.Range(ctx, column)
		if err == nil {
			s.Ranges[column] = span{number(low), number(high)}
		} else if !errors.Is(err, snapshot.ErrNoData) {
			return reply{}, err
		}
	}
	switch grid := surface.Space(); {
	case grid.IsMap():
		s.Focus, err = boundsOf(ctx, surface, focusShare)
	case grid.Dims() > 2:
		s.PeakNode, err = peakNode(ctx, surface)
	case grid.Dims() == 1 && isDensity(surface):
		var distribution *snapshot.Distribution
		if distribution, err = surface.Distribution(""); err == nil {
			s.Quantiles, err = atLevels(defaultLevels, distribution.Quantile)
		}
	}
	if err != nil && !errors.Is(err, snapshot.ErrNoData) {
		return reply{}, err
	}
	return asJSON(s)
}

func isDensity(surface *snapshot.Surface) bool { return len(surface.Layer().Values) == 0 }

// boundsOf returns the west, south, east and north of a share of a map's data. Across the
// antimeridian east is less than west, as in GeoJSON.
func boundsOf(ctx context.Context, surface *snapshot.Surface, share float64) ([]float64, error) {
	box, err := surface.Extent(ctx, share)
	if err != nil {
		return nil, err
	}
	edge := func(axis, node int) float64 { return surface.Space().Coordinate(axis, float64(node)-0.5) }
	west, east := edge(0, box.Origin[0]), edge(0, box.Origin[0]+box.Size[0])
	switch {
	case east-west >= 360:
		west, east = -180, 180
	case east > 180:
		east -= 360
	}
	return []float64{west, edge(1, box.Origin[1]+box.Size[1]), east, edge(1, box.Origin[1])}, nil
}

// peakNode returns where the data is thickest, or nil if there is none.
func peakNode(ctx context.Context, surface *snapshot.Surface) ([]int, error) {
	column := "support"
	if isDensity(surface) {
		column = "density"
	}
	spots, err := surface.HotSpots(ctx, column, 1)
	if err != nil || len(spots) == 0 {
		return nil, err
	}
	node := make([]int, len(spots[0].Point))
	for axis, coordinate := range spots[0].Point {
		node[axis] = int(math.Round(surface.Space().Position(axis, coordinate)))
	}
	return node, nil
}
