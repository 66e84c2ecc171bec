package codec

import (
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/space"
)

// Snapshot is one message of the snapshot topic. Exactly one field is set.
type Snapshot struct {
	Description *Description
	Tile        *Tile
	Progress    *Progress
}

// Description tells subscribers what a layer is.
type Description struct {
	Layer config.Layer
	// Partitions is the number of partitions of the tile log, each of which reports Progress.
	Partitions int
}

// TileName identifies a tile within a pipeline.
type TileName struct {
	Layer, Key string
	ID         space.TileID
}

// Tile is the state of one tile.
type Tile struct {
	TileName
	// Partition is the partition of the tile log that holds the tile.
	Partition int
	// Version is the offset after the tile-log batch that last changed the tile. It depends on the
	// log alone, so of two messages the one with the higher version is newer, whoever wrote them.
	Version int64
	// Forgotten marks a tombstone, which has none of the fields below.
	Forgotten bool
	// Clock is, in a half_life layer, the newest event time in the tile in Unix nanoseconds: Weight
	// and the "sum" and "support" planes are as of then. In a step layer it is the number of steps.
	Clock int64
	// Weight is the total weight of the observations whose home the tile is, in a half_life layer.
	Weight float64
	// Planes each hold one number per node of the tile, the first axis varying fastest.
	//
	// A half_life density has the one plane "sum", Σ wᵢ K_θ, with no constraint applied. Every other
	// layer has its config.Layer.Columns, finished, and 0 where a regression has no support. The
	// exception is a half_life regression whose constraints couple nodes: it is not yet projected.
	Planes []Plane
}

// Plane is one named number per node.
type Plane struct {
	Name   string
	Values []float64
}

// Progress says how far one partition of the tile log has come. It follows the tiles it speaks of.
type Progress struct {
	Partition int
	// Version is the offset after the last batch applied.
	Version int64
	// Input gives, for each input partition heard from, the offset before which all is covered.
	Input map[int]int64
	// Layers is keyed by layer name.
	Layers map[string]LayerProgress
}

// LayerProgress is one layer's part of Progress.
type LayerProgress struct {
	// Clock is the newest event time that the whole layer has accepted, in Unix nanoseconds, or
	// math.MinInt64 if there is none.
	Clock int64
	// Tiles counts the partition's tiles and VersionSum adds their versions, modulo 2⁶⁴. A
	// subscriber whose own figures agree has the partition's whole state.
	Tiles      int
	VersionSum uint64
	// Counts are those of the whole layer, up to Input.
	Counts Counts
	// Dropped counts this partition's accepted observations that it had no memory for.
	Dropped int64
}

// Counts tallies a layer's observations, each exactly once.
type Counts struct {
	Accepted int64 `json:"accepted"`
	// Outside counts the accepted observations that lie beyond an open edge.
	Outside int64 `json:"outside"`
	// Rejected is keyed by reason.
	Rejected map[string]int64 `json:"rejected"`
}
