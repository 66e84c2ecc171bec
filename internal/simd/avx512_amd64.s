//go:build !purego

#include "go_asm.h"
#include "textflag.h"

#define LANES 8
#define VECTOR 64

#define V0 Z0
#define V1 Z1
#define V2 Z2
#define V3 Z3
#define V4 Z4
#define V5 Z5
#define V6 Z6
#define V7 Z7
#define V8 Z8
#define V9 Z9
#define V10 Z10
#define V11 Z11
#define V12 Z12
#define V13 Z13
#define V14 Z14
#define V15 Z15

#define COUNTING Z16
#define STEP Z17
#define TO_BASE2 Z18

#define LOAD_CONSTANTS \
	MOVQ         ·table(SB), R14;                        \
	VXORPD       X15, X15, X15;                          \
	VMOVUPD      constants_counting(R14), COUNTING;      \
	VBROADCASTSD (constants_counting+64)(R14), STEP;     \
	VBROADCASTSD constants_toBase2(R14), TO_BASE2;       \
	VBROADCASTSD constants_toSixteenth(R14), Z19;        \
	VMOVUPD      constants_sixteenths(R14), Z20;         \
	VMOVUPD      (constants_sixteenths+64)(R14), Z21;    \
	VBROADCASTSD (constants_taylor+0*32)(R14), Z22;      \
	VBROADCASTSD (constants_taylor+1*32)(R14), Z23;      \
	VBROADCASTSD (constants_taylor+2*32)(R14), Z24;      \
	VBROADCASTSD (constants_taylor+3*32)(R14), Z25;      \
	VBROADCASTSD (constants_taylor+4*32)(R14), Z26;      \
	VBROADCASTSD (constants_taylor+5*32)(R14), Z27;      \
	VBROADCASTSD (constants_taylor+6*32)(R14), Z28

// EXP2 replaces x in V0 by 2^x = 2^⌊n⌋ · 2^(n − ⌊n⌋) · 2^r, where n is x rounded to sixteenths. With
// |r| ≤ 1/32 the series' first omitted term is below 5e-16. It overwrites V5 to V7.
#define EXP2 \
	VADDPD      Z19, Z0, Z5;  \
	VSUBPD      Z19, Z5, Z6;  \
	VSUBPD      Z6, Z0, Z0;   \
	VPERMI2PD   Z21, Z20, Z5; \
	VSCALEFPD   Z6, Z5, Z5;   \
	VMOVAPD     Z28, Z7;      \
	VFMADD213PD Z27, Z0, Z7;  \
	VFMADD213PD Z26, Z0, Z7;  \
	VFMADD213PD Z25, Z0, Z7;  \
	VFMADD213PD Z24, Z0, Z7;  \
	VFMADD213PD Z23, Z0, Z7;  \
	VFMADD213PD Z22, Z0, Z7;  \
	VMULPD      Z5, Z7, Z0

// KEEP_INSIDE zeroes the lanes of v whose column, in V1, is negative or not below the width in V2.
// Compared as unsigned integers, negative numbers are larger than any width.
#define KEEP_INSIDE(v) \
	VPCMPUQ   $1, Z2, Z1, K1; \
	VMOVAPD.Z v, K1, v

// ADD_WHERE_REACHED sets V0 to max(Low, z), plus V5 in the lanes where V0 was not negative.
#define ADD_WHERE_REACHED \
	VCMPPD $0x1d, Z15, Z0, K1; \
	VMAXPD (DX), Z10, Z0;      \
	VADDPD Z5, Z0, K1, Z0

// The profiles hold, for each stamp, its vectors across and then its vectors down.
#define OPEN_PROFILES

#define BEGIN_STAMP \
	LEAQ         (DI)(CX*1), R10;                   \
	MOVQ         Stamp_Height(SI), AX;              \
	LEAQ         (R10)(AX*8), R11;                  \
	VBROADCASTSD (Stamp_Ink+Ink_Amplitude)(SI), V6; \
	ACROSS(0, V1)

#define ACROSS(k, v) VMULPD (k*VECTOR)(DI), V6, v
#define TRIM(v)
#define END_STRIP ADDQ $(5*VECTOR), DI

#define END_STAMP \
	ADDQ $(LANES-1), AX; \
	ANDQ $-LANES, AX;    \
	LEAQ (R10)(AX*8), DI

#include "loops_amd64.h"

// GAUSSIAN turns the node numbers in V1 into exp(−u²/2) in V0, given X or Y in V3 and the base-2
// scale in V4.
#define GAUSSIAN \
	VADDPD       V1, V3, V0;  \
	VMULPD       V4, V0, V0;  \
	VFNMADD213PD V15, V0, V0; \
	EXP2

TEXT ·exp2AVX512(SB), NOSPLIT, $0-24
	MOVQ x_base+0(FP), DI
	MOVQ x_len+8(FP), CX
	LOAD_CONSTANTS
	EXP2_SLICE
	RET

TEXT ·gaussiansAVX512(SB), NOSPLIT, $0-48
	MOVQ profiles_base+0(FP), DI
	MOVQ stamps_base+24(FP), SI
	MOVQ stamps_len+32(FP), R8
	LOAD_CONSTANTS

stamp:
	DECQ R8
	JS   done
	LEAD_AND_VECTORS
	COLUMNS
	VBROADCASTSD Stamp_X(SI), V3
	VBROADCASTSD Stamp_ScaleX(SI), V4
	VMULPD TO_BASE2, V4, V4

across:
	GAUSSIAN
	KEEP_INSIDE(V0)
	VMOVUPD V0, (DI)
	VADDPD  STEP, V1, V1
	ADDQ    $VECTOR, DI
	SUBQ    $VECTOR, CX
	JG      across
	MOVQ    Stamp_Height(SI), CX
	VMOVAPD COUNTING, V1
	VBROADCASTSD Stamp_Y(SI), V3
	VBROADCASTSD Stamp_ScaleY(SI), V4
	VMULPD TO_BASE2, V4, V4

down:
	GAUSSIAN
	VMOVUPD V0, (DI)
	VADDPD  STEP, V1, V1
	ADDQ    $VECTOR, DI
	SUBQ    $LANES, CX
	JG      down
	ADDQ    $Stamp__size, SI
	JMP     stamp

done:
	VZEROUPPER
	RET

TEXT ·addAVX512(SB), NOSPLIT, $0-80
	PLANE_AND_STAMPS
	MOVQ profiles_base+56(FP), DI
	SEPARABLE(NO_BOUNDS, ADD)
	RET

TEXT ·addClampedAVX512(SB), NOSPLIT, $0-80
	PLANE_AND_STAMPS
	MOVQ profiles_base+56(FP), DI
	SEPARABLE(BOUNDS, ADD_CLAMPED)
	RET

TEXT ·pullAVX512(SB), NOSPLIT, $0-80
	PLANE_AND_STAMPS
	MOVQ profiles_base+56(FP), DI
	MOVQ ·table(SB), R14
	VBROADCASTSD (constants_counting+8)(R14), V13
	SEPARABLE(BOUNDS, PULL)
	RET

TEXT ·addRadialAVX512(SB), NOSPLIT, $0-64
	PLANE_AND_STAMPS
	MOVQ power+56(FP), DI
	LOAD_CONSTANTS
	RADIAL
	RET
