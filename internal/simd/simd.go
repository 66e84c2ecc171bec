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
	Level     float64
	Amplitude float64
	// Low and High are the bounds of the routines that clamp, and Target is where Pull pulls to.
	Low, High, Target float64
}

// ProfileLen bounds the room that a stamp takes in the profiles of Unit.Gaussians.
func (s *Stamp) ProfileLen() int { return s.Width + s.Height + 3*Lanes }

// Unit is one implementation of the routines. None checks its arguments: every stamp must be at
// least 1 × 1 and lie within the plane, whose length and stride are multiples of Lanes.
type Unit struct {
	Name string
	// Exp2 replaces each x in [−1000, 1000] by 2^x. The length is a multiple of Lanes.
	Exp2 func(x []float64)
	// Gaussians writes each stamp's exp(−u²/2), for |u| ≤ 16, along both axes to profiles, in a
	// layout that the next three routines of the same unit read. They call its product g.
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
