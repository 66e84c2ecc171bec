// Package simd adds kernel footprints to planes of nodes. Every routine has a pure Go twin, and on
// amd64 an AVX2+FMA and an AVX-512 form; they agree to within rounding.
package simd

import (
	"os"
	"slices"
)

// Lanes is the most numbers that a routine handles at once. A plane's stride is a multiple of it,
// so that routines may rewrite, with unchanged meaning, the whole vectors that a stamp touches.
const Lanes = 8

// Stamp is a rectangle of nodes under one kernel. The node in column i and row j of it has
// u = ((X+i)·ScaleX, (Y+j)·ScaleY). The assembly depends on this layout through go_asm.h.
type Stamp struct {
	// Offset is the index, in the plane, of the first node.
	Offset        int
	Width, Height int

	X, Y           float64
	ScaleX, ScaleY float64
	// Level is the L of a radial kernel.
	Level float64
	Ink
	// Target is where Pull pulls to.
	Target float64
}

// Ink is how strongly a kernel is painted, and the bounds of the routines that clamp.
type Ink struct{ Amplitude, Low, High float64 }

// MaxSide bounds a stamp's width and height. Profiles come from recurrences whose rounding grows
// with the square of their length, to about 1e-12 here.
const MaxSide = 256

// ProfileLen is the room that each stamp needs in the profiles of Unit.Gaussians.
const ProfileLen = 2*MaxSide + 3*Lanes

// Frame describes a tile to Unit.Clip, and its grid to Unit.Reach. Pairs are for the first two axes, and count cells.
type Frame struct {
	// A kernel covers the nodes above position − r, up to position + r, where r = Reach·spread + Margin.
	Reach, Margin [2]float64
	// Cells is the size of the grid, and the tile runs from Origin to before End.
	Cells, Origin, End [2]float64
	// Scale is a stamp's at a spread of 1.
	Scale [2]float64
	// PerTile is one over the size of a full tile.
	PerTile [2]float64
	// Used is a mask of all ones for an axis that exists. Along the other, every position is 0.
	Used           [2]uint64
	RowLen, Stride int
}

// Reach is the block of tiles under a kernel, along the first two axes.
type Reach struct{ FirstX, FirstY, LastX, LastY int32 }

// NoBlock stands for a kernel that passes an edge of the grid, or covers no node.
var NoBlock = Reach{-1, -1, -1, -1}

// Unit is one implementation of the routines. None checks its arguments: every stamp must be at
// least 1 × 1, at most MaxSide, and lie within the plane, whose length and stride are multiples of Lanes.
type Unit struct {
	Name string
	// Exp2 replaces each x in [−1000, 1000] by 2^x. The length is a multiple of Lanes.
	Exp2 func(x []float64)
	// Reach finds the tiles of each row, which begins with its spread and its positions.
	Reach func(reaches []Reach, rows []float64, frame *Frame)
	// Clip makes a stamp, with its ink, of each such row in turn. It stops at a kernel that passes an
	// edge of the grid or misses the tile, and returns the number of stamps made. No kernel may be
	// wider than MaxSide within the tile.
	Clip func(stamps []Stamp, rows []float64, inks []Ink, frame *Frame) int
	// Gaussians prepares each stamp's g = exp(−‖u‖²/2), for |u| ≤ 8 and scales ≤ 1. What it leaves in
	// profiles is for the next three routines of the same unit, with the same stamps.
	Gaussians func(profiles []float64, stamps []Stamp)
	// Add sets z ← z + Amplitude·g.
	Add func(plane []float64, stride int, stamps []Stamp, profiles []float64)
	// AddClamped sets z ← min(High, max(Low, z) + Amplitude·g).
	AddClamped func(plane []float64, stride int, stamps []Stamp, profiles []float64)
	// Pull sets z ← min(High, max(Low, z + min(1, Amplitude·g)·(Target − z))).
	Pull func(plane []float64, stride int, stamps []Stamp, profiles []float64)
	// AddRadial is AddClamped with g = (Level − ‖u‖²)^power, or 0 where ‖u‖² > Level; power ≤ 3.
	AddRadial func(plane []float64, stride int, stamps []Stamp, power int)
}

// Units lists what this processor can run, from the pure Go twin, named "off", to the fastest.
func Units() []*Unit { return append([]*Unit{&portable}, vectorUnits()...) }

// Best returns the unit that DRIFTMAP_SIMD names, if this processor has it, and else the fastest.
func Best() *Unit {
	units, wanted := Units(), os.Getenv("DRIFTMAP_SIMD")
	if i := slices.IndexFunc(units, func(u *Unit) bool { return u.Name == wanted }); i >= 0 {
		return units[i]
	}
	return units[len(units)-1]
}
