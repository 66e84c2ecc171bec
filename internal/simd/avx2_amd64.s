//go:build !purego

#include "go_asm.h"
#include "textflag.h"

#define LANES 4
#define VECTOR 32

#define V0 Y0
#define V1 Y1
#define V2 Y2
#define V3 Y3
#define V4 Y4
#define V5 Y5
#define V6 Y6
#define V7 Y7
#define V8 Y8
#define V9 Y9
#define V10 Y10
#define V11 Y11
#define V12 Y12
#define V13 Y13
#define V14 Y14
#define V15 Y15

#define COUNTING Y14
#define STEP Y13
#define TO_BASE2 Y12

#define LOAD_CONSTANTS \
	MOVQ         ·table(SB), R14;                    \
	VXORPD       X15, X15, X15;                      \
	VMOVUPD      constants_counting(R14), COUNTING;  \
	VBROADCASTSD (constants_counting+32)(R14), STEP; \
	VBROADCASTSD constants_toBase2(R14), TO_BASE2;   \
	VBROADCASTSD constants_toWhole(R14), Y11

#define TERM(k) (constants_taylor+k*32)(R14)

// EXP2 replaces x in V0 by 2^x = 2^n · 2^r, where n is x rounded. With |r| ≤ ½ the series' first
// omitted term is below 2e-16. Its even and odd terms are summed apart, which halves the latency.
// It overwrites V5 to V8.
#define EXP2 \
	VADDPD      Y11, Y0, Y5;      \
	VSUBPD      Y11, Y5, Y6;      \
	VSUBPD      Y6, Y0, Y0;       \
	VMULPD      Y0, Y0, Y6;       \
	VMOVUPD     TERM(12), Y7;     \
	VMOVUPD     TERM(11), Y8;     \
	VFMADD213PD TERM(10), Y6, Y7; \
	VFMADD213PD TERM(9), Y6, Y8;  \
	VFMADD213PD TERM(8), Y6, Y7;  \
	VFMADD213PD TERM(7), Y6, Y8;  \
	VFMADD213PD TERM(6), Y6, Y7;  \
	VFMADD213PD TERM(5), Y6, Y8;  \
	VFMADD213PD TERM(4), Y6, Y7;  \
	VFMADD213PD TERM(3), Y6, Y8;  \
	VFMADD213PD TERM(2), Y6, Y7;  \
	VFMADD213PD TERM(1), Y6, Y8;  \
	VFMADD213PD TERM(0), Y6, Y7;  \
	VFMADD213PD Y7, Y8, Y0;       \
	VPSLLQ      $52, Y5, Y5;      \
	VPADDQ      Y5, Y0, Y0

// KEEP_INSIDE zeroes the lanes of v whose column, in V1, is negative or not below the width in V2.
// It overwrites V5.
#define KEEP_INSIDE(v) \
	VCMPPD $0x11, Y2, Y1, Y5;  \
	VANDPD Y5, v, v;           \
	VCMPPD $0x1d, Y15, Y1, Y5; \
	VANDPD Y5, v, v

// ADD_WHERE_REACHED sets V0 to max(Low, z), plus V5 in the lanes where V0 was not negative.
#define ADD_WHERE_REACHED \
	VCMPPD $0x1d, Y15, Y0, Y0; \
	VANDPD Y0, Y5, Y5;         \
	VMAXPD (DX), Y10, Y0;      \
	VADDPD Y5, Y0, Y0

#include "loops_amd64.h"

TEXT ·exp2AVX2(SB), NOSPLIT, $0-24
	MOVQ x_base+0(FP), DI
	MOVQ x_len+8(FP), CX
	LOAD_CONSTANTS
	EXP2_SLICE
	RET

TEXT ·gaussiansAVX2(SB), NOSPLIT, $0-48
	MOVQ profiles_base+0(FP), DI
	MOVQ stamps_base+24(FP), SI
	MOVQ stamps_len+32(FP), R8
	LOAD_CONSTANTS
	GAUSSIANS
	RET

TEXT ·addAVX2(SB), NOSPLIT, $0-80
	PLANE_AND_STAMPS
	MOVQ profiles_base+56(FP), DI
	SEPARABLE(NO_BOUNDS, ADD)
	RET

TEXT ·addClampedAVX2(SB), NOSPLIT, $0-80
	PLANE_AND_STAMPS
	MOVQ profiles_base+56(FP), DI
	SEPARABLE(BOUNDS, ADD_CLAMPED)
	RET

TEXT ·pullAVX2(SB), NOSPLIT, $0-80
	PLANE_AND_STAMPS
	MOVQ profiles_base+56(FP), DI
	MOVQ ·table(SB), R14
	VBROADCASTSD (constants_counting+8)(R14), V13
	SEPARABLE(BOUNDS, PULL)
	RET

TEXT ·addRadialAVX2(SB), NOSPLIT, $0-64
	PLANE_AND_STAMPS
	MOVQ power+56(FP), DI
	LOAD_CONSTANTS
	RADIAL
	RET
