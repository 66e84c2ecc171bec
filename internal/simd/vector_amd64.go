//go:build !purego

package simd

import (
	"math"
	"slices"

	"github.com/klauspost/cpuid/v2"
)

var (
	avx2 = Unit{
		Name: "avx2", Exp2: exp2AVX2, Reach: reachAVX, Clip: clipAVX, Gaussians: gaussiansAVX2,
		Add: addAVX2, AddClamped: addClampedAVX2, Pull: pullAVX2, AddRadial: addRadialAVX2,
	}
	avx512 = Unit{
		Name: "avx512", Exp2: exp2AVX512, Reach: reachAVX, Clip: clipAVX, Gaussians: gaussiansAVX512,
		Add: addAVX512, AddClamped: addClampedAVX512, Pull: pullAVX512, AddRadial: addRadialAVX512,
	}
)

func vectorUnits() []*Unit {
	var units []*Unit
	if cpuid.CPU.Supports(cpuid.AVX2, cpuid.FMA3) {
		units = append(units, &avx2)
	}
	if cpuid.CPU.Supports(cpuid.AVX512F, cpuid.AVX512DQ) {
		units = append(units, &avx512)
	}
	// Zen 4 runs a 512-bit instruction as two halves, so the wider padding only costs there.
	const zen4 = 25
	if cpuid.CPU.VendorID == cpuid.AMD && cpuid.CPU.Family == zen4 {
		slices.Reverse(units)
	}
	return units
}

// constants holds the numbers that the assembly reads.
//
//nolint:unused // read by the assembly
type constants struct {
	// counting is 0, 1, 2, …
	counting [Lanes + 1]float64
	// sixteenths[i] is 2^(i/16).
	sixteenths [16]float64
	// taylor[k] is (ln 2)^k/k!, the series of 2^x, once for each AVX2 lane.
	taylor [13][4]float64
	// curve and stride are −l² and −(8l + 16) for the four lanes l.
	curve, stride [4]float64
	// window[4+n:] masks out the last n lanes of four, or for a negative n the first.
	window [12]int64
	// oneHot[3−k:] selects the k-th power among the coefficients of a cubic.
	oneHot [7]float64
	// Adding toWhole rounds to an integer, and toSixteenth to a multiple of 1/16; either leaves the
	// rounded number in the sum's low bits.
	toWhole, toSixteenth float64
	// toBase2 turns u into v with exp(−u²/2) = 2^(−v²).
	toBase2 float64
	half    float64
}

// seeding is what the AVX2 routines keep of a stamp's Gaussian. Pairs are across and down.
//
//nolint:unused // read by the assembly
type seeding struct {
	a, b [2]float64
	// termsAt is the distance in bytes from this seeding to the terms of its scales, which are written
	// only where a scale changes.
	termsAt [2]int
	_       [2]int
	terms   [2]scaleTerms
}

// scaleTerms holds 2^(−l²s²) and 2^(−(8l + 16)s²) for a scale s and the four lanes l.
//
//nolint:unused // read by the assembly
type scaleTerms struct{ first, ratio [4]float64 }

var table = newConstants() //nolint:unused // read by the assembly

//nolint:unused // read by the assembly
func newConstants() *constants {
	c := &constants{toWhole: 0x1.8p52, toSixteenth: 0x1.8p48, toBase2: math.Sqrt(math.Log2E / 2), half: 0.5}
	for i := range c.counting {
		c.counting[i] = float64(i)
	}
	for i := range c.sixteenths {
		c.sixteenths[i] = math.Exp2(float64(i) / 16)
	}
	term := 1.0
	for k := range c.taylor {
		c.taylor[k] = [4]float64{term, term, term, term}
		term *= math.Ln2 / float64(k+1)
	}
	for l := range 4 {
		c.curve[l], c.stride[l], c.window[4+l] = float64(-l*l), float64(-8*l-16), -1
	}
	c.oneHot[3] = 1
	return c
}

//go:noescape
func reachAVX(reaches []Reach, rows []float64, frame *Frame)

//go:noescape
func clipAVX(stamps []Stamp, rows []float64, inks []Ink, frame *Frame) int

//go:noescape
func exp2AVX2(x []float64)

//go:noescape
func gaussiansAVX2(profiles []float64, stamps []Stamp)

//go:noescape
func addAVX2(plane []float64, stride int, stamps []Stamp, profiles []float64)

//go:noescape
func addClampedAVX2(plane []float64, stride int, stamps []Stamp, profiles []float64)

//go:noescape
func pullAVX2(plane []float64, stride int, stamps []Stamp, profiles []float64)

//go:noescape
func addRadialAVX2(plane []float64, stride int, stamps []Stamp, power int)

//go:noescape
func exp2AVX512(x []float64)

//go:noescape
func gaussiansAVX512(profiles []float64, stamps []Stamp)

//go:noescape
func addAVX512(plane []float64, stride int, stamps []Stamp, profiles []float64)

//go:noescape
func addClampedAVX512(plane []float64, stride int, stamps []Stamp, profiles []float64)

//go:noescape
func pullAVX512(plane []float64, stride int, stamps []Stamp, profiles []float64)

//go:noescape
func addRadialAVX512(plane []float64, stride int, stamps []Stamp, power int)
