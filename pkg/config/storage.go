package config

import (
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/estimators/kernel"
	"github.com/driftmap/driftmap/pkg/space"
)

const (
	bytesPerNumber = 8
	// defaultTileBytes leaves room for a snapshot's other fields in a broker's 1 MB.
	defaultTileBytes = 900_000
	maxTileBytes     = 1 << 30
	maxLayerMemory   = 1 << 40
	maxLayerKeys     = 1 << 30
	defaultMapTile   = 64
)

// defaultGridTile is a tile's side by the number of axes.
var defaultGridTile = [space.MaxAxes + 1]int{1: 4096, 2: 128, 3: 32, 4: 12}

// TileBytes is the size of a full tile of a valid layer: columns × nodes × 8.
func (l *Layer) TileBytes() int64 { return int64(l.tileBytes()) }

func (l *Layer) tileBytes() float64 {
	return product(l.clamp(l.Tile)) * float64(len(l.Columns())*bytesPerNumber)
}

// nodeBytes is the state of one node. The rate is worked out when read, so it takes none.
func (l *Layer) nodeBytes() float64 {
	planes := len(l.Columns())
	if len(l.Values) == 0 && l.HalfLife > 0 {
		planes--
	}
	return float64(planes * bytesPerNumber)
}

// product is in floating point, so that it cannot overflow.
func product(sizes []int) float64 {
	total := 1.0
	for _, size := range sizes {
		total *= float64(size)
	}
	return total
}

// cells is the number of cells along each axis.
func (l *Layer) cells() []int {
	if l.Map != nil {
		return []int{256 << l.Map.Zoom, 256 << l.Map.Zoom}
	}
	cells := make([]int, len(l.Axes))
	for i, axis := range l.Axes {
		cells[i] = axis.Cells
	}
	return cells
}

// clamp cuts a size for each axis down to that axis.
func (l *Layer) clamp(sizes []int) []int {
	clamped := l.cells()
	for i, size := range sizes[:min(len(sizes), len(clamped))] {
		clamped[i] = min(clamped[i], size)
	}
	return clamped
}

// reach is how far the kernel extends, in bandwidths.
func (l *Layer) reach() float64 {
	k, _ := kernel.ByName(l.Kernel)
	return k.Reach(l.Dims())
}

// bandwidthInCells is the bandwidth along each axis; on a map, at the equator.
func (l *Layer) bandwidthInCells() []float64 {
	widths := slices.Clone(l.Bandwidth)
	for i := range widths {
		if l.Map != nil {
			widths[i] /= space.PixelSize(l.Map.Zoom)
		} else {
			widths[i] /= l.Axes[i].CellSize()
		}
	}
	return widths
}

// footprint is the number of nodes that one observation reaches along each axis.
func (l *Layer) footprint() []int {
	sizes := l.cells()
	for i, width := range l.bandwidthInCells() {
		sizes[i] = int(min(float64(sizes[i]), math.Floor(2*width*l.reach())+1))
	}
	return sizes
}

// isOneTile reports whether every step projects the whole grid at once.
func (l *Layer) isOneTile() bool {
	c := &l.Constraints
	coupled := c.Mass != nil || len(c.Increasing)+len(c.Decreasing)+len(c.Concave)+len(c.Convex) > 0
	return l.Step != nil && l.Map == nil && coupled
}

// fitTile clamps the tile to the axes, or chooses one.
func (l *Layer) fitTile() {
	switch {
	case len(l.Tile) == l.Dims():
		l.Tile = l.clamp(l.Tile)
	case len(l.Tile) > 0: // checkTile refuses it
	case l.isOneTile():
		l.Tile = l.cells()
	default:
		l.chooseTile()
	}
}

// chooseTile starts from a size that stays in a processor's cache, grows it so that a wide kernel
// is not copied to many tiles, and shrinks it until a snapshot fits one message.
//
// The tile shapes stored state, so changing this rule would make running pipelines refuse their
// checkpoints.
func (l *Layer) chooseTile() {
	side := defaultGridTile[l.Dims()]
	if l.Map != nil {
		side = defaultMapTile
	}
	l.Tile = slices.Repeat([]int{side}, l.Dims())
	for i, width := range l.footprint() {
		for 2*l.Tile[i] <= width {
			l.Tile[i] *= 2
		}
	}
	l.Tile = l.clamp(l.Tile)
	for l.tileBytes() > defaultTileBytes {
		// Among equals the last axis gives way, since long rows along the first are faster.
		longest := 0
		for i, size := range l.Tile {
			if size >= l.Tile[longest] {
				longest = i
			}
		}
		l.Tile[longest] = (l.Tile[longest] + 1) / 2
	}
}

// checkStorage checks the tile, the memory and the constraints of a well-defined layer.
func (l *Layer) checkStorage() *Error {
	return firstMistake(l.checkMemory, l.checkTile, l.checkConstraints)
}

func (l *Layer) checkMemory() *Error {
	if l.MaxMemory < 1 || l.MaxMemory > maxLayerMemory {
		return mistake("max_memory", "%s is out of range", formatBytes(float64(l.MaxMemory))).
			fix("use up to %s", formatBytes(maxLayerMemory))
	}
	if err := checkRange("max_keys", l.MaxKeys, 1, maxLayerKeys); err != nil {
		return err
	}
	allowed := float64(l.MaxMemory)
	if l.Map != nil {
		if need := product(l.footprint()) * l.nodeBytes(); need > allowed {
			return mistake("map.zoom", "one observation would cover %s pixels and need %s, over max_memory (%s)",
				formatShape(l.footprint()), formatBytes(need), formatBytes(allowed)).
				fix("use a zoom nearer to %d, or raise max_memory", space.ZoomFor(l.Bandwidth[0]))
		}
	} else if need := product(l.cells()) * l.nodeBytes(); need > allowed {
		return mistake("axes", "a grid of %s cells would need %s for each key, over max_memory (%s)",
			formatShape(l.cells()), formatBytes(need), formatBytes(allowed)).
			fix("use fewer cells (two to a bandwidth are enough), or raise max_memory")
	}
	return nil
}

func (l *Layer) checkTile() *Error {
	const maxTilesPerObservation = 1 << 20
	if len(l.Tile) != l.Dims() {
		return mistake("tile", "there are %d sizes for %d axes", len(l.Tile), l.Dims()).fix("give one size, or one for each axis")
	}
	if least := slices.Min(l.Tile); least < 1 {
		return mistake("tile", "a tile of %d cells holds nothing", least).fix("use 1 or more, or leave tile out")
	}
	tile := l.clamp(l.Tile)
	reached := product(l.footprint()) / product(tile)
	switch {
	case l.isOneTile() && !slices.Equal(tile, l.cells()):
		return mistake("tile", "a step layer with mass or shape constraints is projected whole at every step, and this splits it").
			fix("remove tile, or replace step with half_life")
	case l.tileBytes() > maxTileBytes || product(tile)*l.nodeBytes() > float64(l.MaxMemory):
		return mistake("tile", "a tile of %s cells would need %s", formatShape(tile), formatBytes(l.tileBytes())).
			fix("keep it under %s with a smaller tile or fewer cells", formatBytes(float64(min(maxTileBytes, l.MaxMemory))))
	case reached > maxTilesPerObservation:
		return mistake("tile", "each observation would be copied to %.0f tiles", reached).fix("use a larger tile, or leave tile out")
	}
	return nil
}

func (l *Layer) checkConstraints() *Error {
	grid, err := l.Space()
	if err != nil {
		return mistake("", "%v", err)
	}
	if _, err = constraint.Compile(l.Constraints, grid, len(l.Values)); err == nil {
		return nil
	}
	refusal, ok := errors.AsType[*constraint.Error](err)
	if !ok {
		return mistake("constraints", "%v", err)
	}
	cause, fix, _ := strings.Cut(refusal.Problem, "; ")
	return &Error{Setting: join("constraints", refusal.Setting), Cause: cause, Fix: fix}
}
