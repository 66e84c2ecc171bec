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

// In base 2, a profile is 2^(−(u + i·s)²) = a · bⁱ · 2^(−i²s²). Gaussians leaves only its seeds,
// a = 2^(−u²) and b = 2^(−2us), and the terms that depend on s alone. The loops that paint wait on
// their stores, so they have multipliers to spare, and get each vector of a profile from the last.
// After the stamps' seedings is room for one profile down.
#define OPEN_PROFILES \
	MOVQ         ·table(SB), R14;                  \
	VBROADCASTSD (constants_counting+8)(R14), Y13; \
	IMUL3Q       $seeding__size, R8, R10;          \
	ADDQ         DI, R10

// FIRST_VECTOR puts the first four values of an axis' profile in Y6, their ratios to the next four in
// Y14, and the growth of those ratios in Y15.
#define FIRST_VECTOR(axis) \
	MOVQ         (seeding_termsAt+8*axis)(DI), BX;     \
	VBROADCASTSD (seeding_b+8*axis)(DI), Y14;          \
	VBROADCASTSD (seeding_a+8*axis)(DI), Y6;           \
	VMULPD       scaleTerms_first(DI)(BX*1), Y6, Y6;   \
	VBLENDPD     $0xa, Y14, Y13, Y2;                   \
	VMULPD       Y14, Y14, Y14;                        \
	VMULPD       Y2, Y6, Y6;                           \
	VBLENDPD     $0xc, Y14, Y13, Y2;                   \
	VMULPD       Y14, Y14, Y14;                        \
	VMULPD       Y2, Y6, Y6;                           \
	VMULPD       scaleTerms_ratio(DI)(BX*1), Y14, Y14; \
	VBROADCASTSD (scaleTerms_ratio+16)(DI)(BX*1), Y15

#define NEXT_VECTOR \
	VMULPD Y14, Y6, Y6; \
	VMULPD Y15, Y14, Y14

// BEGIN_STAMP leaves in AX the number of lanes for TRIM.
#define BEGIN_STAMP \
	FIRST_VECTOR(1);                                       \
	MOVQ         Stamp_Height(SI), R11;                    \
	LEAQ         (R10)(R11*8), R11;                        \
	MOVQ         R10, DX;                                  \
down:                                                      \
	VMOVUPD      Y6, (DX);                                 \
	NEXT_VECTOR;                                           \
	ADDQ         $VECTOR, DX;                              \
	CMPQ         DX, R11;                                  \
	JB           down;                                     \
	FIRST_VECTOR(0);                                       \
	VBROADCASTSD (Stamp_Ink+Ink_Amplitude)(SI), Y2;        \
	VMULPD       Y2, Y6, Y6;                               \
	NEGQ         AX;                                       \
	VANDPD       (constants_window+32)(R14)(AX*8), Y6, Y1; \
	SUBQ         Stamp_Width(SI), AX;                      \
	ANDQ         $3, AX

#define ACROSS(k, v) NEXT_VECTOR; VMOVAPD Y6, v
#define TRIM(v) VANDPD (constants_window+32)(R14)(AX*8), v, v
#define END_STRIP
#define END_STAMP ADDQ $seeding__size, DI

#include "loops_amd64.h"

// SCALE_TERMS writes the terms of a scale to the seeding at DI, and their address to the register at.
#define SCALE_TERMS(scale, axis, at) \
	LEAQ         (seeding_terms+axis*scaleTerms__size)(DI), at; \
	VBROADCASTSD scale, Y1;                                     \
	VMULPD       TO_BASE2, Y1, Y1;                              \
	VMULPD       Y1, Y1, Y1;                                    \
	VMULPD       constants_curve(R14), Y1, Y0;                  \
	EXP2;                                                       \
	VMOVUPD      Y0, scaleTerms_first(at);                      \
	VMULPD       constants_stride(R14), Y1, Y0;                 \
	EXP2;                                                       \
	VMOVUPD      Y0, scaleTerms_ratio(at)

TEXT ·exp2AVX2(SB), NOSPLIT, $0-24
	MOVQ x_base+0(FP), DI
	MOVQ x_len+8(FP), CX
	LOAD_CONSTANTS
	EXP2_SLICE
	RET

// One vector of exponentials gives the seeds of both axes. R10 and R11 hold the bits of the last
// scales across and down, and R12 and R13 the addresses of their terms.
TEXT ·gaussiansAVX2(SB), NOSPLIT, $0-48
	MOVQ profiles_base+0(FP), DI
	MOVQ stamps_base+24(FP), SI
	MOVQ stamps_len+32(FP), R8
	MOVQ $-1, R10
	MOVQ $-1, R11
	LOAD_CONSTANTS

stamp:
	DECQ         R8
	JS           done
	MOVQ         Stamp_Offset(SI), AX
	ANDQ         $3, AX
	VMOVSD       constants_counting(R14)(AX*8), X0
	VMOVUPD      Stamp_X(SI), X1
	VSUBPD       X0, X1, X1
	VMULPD       Stamp_ScaleX(SI), X12, X2
	VMULPD       X2, X1, X1
	VADDPD       X2, X2, X2
	VINSERTF128  $1, X2, Y1, Y0
	VINSERTF128  $1, X1, Y1, Y1
	VFNMADD213PD Y15, Y1, Y0
	EXP2
	VMOVUPD      Y0, seeding_a(DI)
	CMPQ         R10, Stamp_ScaleX(SI)
	JNE          newAcross

knownAcross:
	CMPQ R11, Stamp_ScaleY(SI)
	JNE  newDown

knownDown:
	MOVQ R12, AX
	SUBQ DI, AX
	MOVQ AX, seeding_termsAt(DI)
	MOVQ R13, AX
	SUBQ DI, AX
	MOVQ AX, (seeding_termsAt+8)(DI)
	ADDQ $seeding__size, DI
	ADDQ $Stamp__size, SI
	JMP  stamp

newAcross:
	MOVQ Stamp_ScaleX(SI), R10
	SCALE_TERMS(Stamp_ScaleX(SI), 0, R12)
	JMP  knownAcross

newDown:
	MOVQ Stamp_ScaleY(SI), R11
	MOVQ R12, R13
	CMPQ R10, R11
	JE   knownDown
	SCALE_TERMS(Stamp_ScaleY(SI), 1, R13)
	JMP  knownDown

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
	SEPARABLE(BOUNDS, PULL)
	RET

TEXT ·addRadialAVX2(SB), NOSPLIT, $0-64
	PLANE_AND_STAMPS
	MOVQ power+56(FP), DI
	LOAD_CONSTANTS
	RADIAL
	RET
