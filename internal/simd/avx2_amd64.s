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
#define TO_BASE2 Y12

#define LOAD_CONSTANTS \
	MOVQ         ·table(SB), R14;                    \
	VXORPD       X15, X15, X15;                      \
	VMOVUPD      constants_counting(R14), COUNTING;  \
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

// SKIP_SEEDS moves DI past the vector for each stamp with which the profiles begin.
#define SKIP_SEEDS \
	MOVQ R8, AX; \
	SHLQ $5, AX; \
	ADDQ AX, DI

#include "loops_amd64.h"

// SCALE_TERMS brings the terms that depend only on a scale s up to date, if it is not the one whose
// bits are in R10. In lane l, Y9 is 2^(−l²s²), Y10 is 2^(−(8l + 16)s²) and Y4 is 2^(−32s²).
#define SCALE_TERMS(scale, known) \
	CMPQ         R10, scale;                    \
	JE           known;                         \
	MOVQ         scale, R10;                    \
	VBROADCASTSD scale, Y1;                     \
	VMULPD       TO_BASE2, Y1, Y1;              \
	VMULPD       Y1, Y1, Y1;                    \
	VMULPD       constants_curve(R14), Y1, Y0;  \
	EXP2;                                       \
	VMOVAPD      Y0, Y9;                        \
	VMULPD       constants_stride(R14), Y1, Y0; \
	EXP2;                                       \
	VMOVAPD      Y0, Y10;                       \
	VPERMPD      $0xaa, Y0, Y4;                 \
known:

// FIRST_VECTOR puts a profile's first four values in Y0, and their ratios to the next four in Y1,
// from its seeds a and b.
#define FIRST_VECTOR(a, b) \
	VBROADCASTSD b, Y1;            \
	VBROADCASTSD a, Y0;            \
	VMULPD       Y9, Y0, Y0;       \
	VBLENDPD     $0xa, Y1, Y13, Y2; \
	VMULPD       Y1, Y1, Y1;       \
	VMULPD       Y2, Y0, Y0;       \
	VBLENDPD     $0xc, Y1, Y13, Y2; \
	VMULPD       Y1, Y1, Y1;       \
	VMULPD       Y2, Y0, Y0;       \
	VMULPD       Y10, Y1, Y1

TEXT ·exp2AVX2(SB), NOSPLIT, $0-24
	MOVQ x_base+0(FP), DI
	MOVQ x_len+8(FP), CX
	LOAD_CONSTANTS
	EXP2_SLICE
	RET

// In base 2, a profile is 2^(−(u + i·s)²) = a · bⁱ · 2^(−i²s²), with the seeds a = 2^(−u²) and
// b = 2^(−2us). The first loop takes one vector of exponentials for the seeds of both axes. The
// second gets each further vector of a profile from the last by two multiplications.
TEXT ·gaussiansAVX2(SB), NOSPLIT, $0-48
	MOVQ profiles_base+0(FP), DI
	MOVQ stamps_base+24(FP), SI
	MOVQ stamps_len+32(FP), R8
	LOAD_CONSTANTS

seed:
	DECQ           R8
	JS             seeded
	MOVQ           Stamp_Offset(SI), AX
	ANDQ           $3, AX
	VMOVSD         constants_counting(R14)(AX*8), X0
	VMOVUPD        Stamp_X(SI), X1
	VSUBPD         X0, X1, X1
	VMULPD         Stamp_ScaleX(SI), X12, X2
	VMULPD         X2, X1, X1
	VADDPD         X2, X2, X2
	VINSERTF128    $1, X2, Y1, Y0
	VINSERTF128    $1, X1, Y1, Y1
	VFNMADD213PD   Y15, Y1, Y0
	EXP2
	VMOVUPD        Y0, (DI)
	ADDQ           $VECTOR, DI
	ADDQ           $Stamp__size, SI
	JMP            seed

seeded:
	MOVQ         profiles_base+0(FP), BX
	MOVQ         stamps_base+24(FP), SI
	MOVQ         stamps_len+32(FP), R8
	MOVQ         $-1, R10
	VBROADCASTSD (constants_counting+8)(R14), Y13

stamp:
	DECQ R8
	JS   done
	SCALE_TERMS(Stamp_ScaleX(SI), knownAcross)
	FIRST_VECTOR(0(BX), 16(BX))
	LEAD_AND_VECTORS
	MOVQ   Stamp_Width(SI), DX
	ADDQ   AX, DX
	NEGQ   AX
	VANDPD (constants_window+32)(R14)(AX*8), Y0, Y2

across:
	VMOVAPD Y2, Y3
	VMOVUPD Y2, (DI)
	VMULPD  Y1, Y0, Y0
	VMULPD  Y4, Y1, Y1
	VMOVAPD Y0, Y2
	ADDQ    $VECTOR, DI
	SUBQ    $VECTOR, CX
	JG      across
	NEGQ    DX
	ANDQ    $3, DX
	VANDPD  (constants_window+32)(R14)(DX*8), Y3, Y3
	VMOVUPD Y3, -VECTOR(DI)
	SCALE_TERMS(Stamp_ScaleY(SI), knownDown)
	FIRST_VECTOR(8(BX), 24(BX))
	MOVQ    Stamp_Height(SI), CX

down:
	VMOVUPD Y0, (DI)
	VMULPD  Y1, Y0, Y0
	VMULPD  Y4, Y1, Y1
	ADDQ    $VECTOR, DI
	SUBQ    $LANES, CX
	JG      down
	ADDQ    $VECTOR, BX
	ADDQ    $Stamp__size, SI
	JMP     stamp

done:
	VZEROUPPER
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
