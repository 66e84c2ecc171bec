// The loops over stamps, shared by both vector widths. The including file defines LANES, the byte
// size VECTOR, the registers V0 to V15, and the macros that are used here but not defined.
//
// A stamp's columns are widened to whole aligned vectors, because a store that straddles two cache
// lines costs about as much as two. Its profile across has zeros in the added lanes.

// PLANE_AND_STAMPS loads the first three arguments of the routines that update a plane.
#define PLANE_AND_STAMPS \
	MOVQ plane_base+0(FP), R13;  \
	MOVQ stride+24(FP), R9;      \
	MOVQ stamps_base+32(FP), SI; \
	MOVQ stamps_len+40(FP), R8

// LEAD_AND_VECTORS puts the lanes before the first column of the stamp at SI in AX, and the bytes
// that its widened row takes in CX.
#define LEAD_AND_VECTORS \
	MOVQ Stamp_Offset(SI), AX; \
	ANDQ $(LANES-1), AX;       \
	MOVQ Stamp_Width(SI), CX;  \
	LEAQ (LANES-1)(CX)(AX*1), CX; \
	ANDQ $-LANES, CX;          \
	SHLQ $3, CX

// COLUMNS puts the column numbers of the stamp's first vector in V1, and its width in V2.
#define COLUMNS \
	VBROADCASTSD constants_counting(R14)(AX*8), V1; \
	VSUBPD       V1, COUNTING, V1;                  \
	VCVTSI2SDQ   Stamp_Width(SI), X15, X2;          \
	VBROADCASTSD X2, V2

// The updates of one vector of nodes, at byte `at` of the row at DX, whose kernel is g·V0. V10, V11
// and V12 hold Low, High and Target, and V13 holds 1.
#define ADD(at, g) \
	VMOVUPD     at(DX), V7; \
	VFMADD231PD V0, g, V7;  \
	VMOVUPD     V7, at(DX)

#define ADD_CLAMPED(at, g) \
	VMAXPD      at(DX), V10, V7; \
	VFMADD231PD V0, g, V7;       \
	VMINPD      V11, V7, V7;     \
	VMOVUPD     V7, at(DX)

#define PULL(at, g) \
	VMULPD      V0, g, V8;   \
	VMINPD      V13, V8, V8; \
	VMOVUPD     at(DX), V7;  \
	VSUBPD      V7, V12, V9; \
	VFMADD231PD V8, V9, V7;  \
	VMAXPD      V10, V7, V7; \
	VMINPD      V11, V7, V7; \
	VMOVUPD     V7, at(DX)

#define NO_BOUNDS

#define BOUNDS \
	VBROADCASTSD (Stamp_Ink+Ink_Low)(SI), V10;  \
	VBROADCASTSD (Stamp_Ink+Ink_High)(SI), V11; \
	VBROADCASTSD Stamp_Target(SI), V12

#define ROW1(UPDATE) UPDATE(0, V1)
#define ROW2(UPDATE) ROW1(UPDATE); UPDATE(VECTOR, V2)
#define ROW3(UPDATE) ROW2(UPDATE); UPDATE((2*VECTOR), V3)
#define ROW4(UPDATE) ROW3(UPDATE); UPDATE((3*VECTOR), V4)
#define ROW5(UPDATE) ROW4(UPDATE); UPDATE((4*VECTOR), V5)

// STRIP runs down the stamp's rows, from the node at R12, with the profile down from R10 to R11.
#define STRIP(loop, ROW, UPDATE) \
	MOVQ R12, DX;           \
	MOVQ R10, BX;           \
loop:                       \
	VBROADCASTSD (BX), V0;  \
	ROW(UPDATE);            \
	ADDQ R9, DX;            \
	ADDQ $8, BX;            \
	CMPQ BX, R11;           \
	JB   loop

// SEPARABLE is the body of Add, AddClamped and Pull: the plane in R13, the stride in R9, stamps in
// SI, their count in R8, and profiles in DI. It works in strips up to five vectors wide.
//
// The including file supplies the profiles. BEGIN_STAMP points R10 and R11 at the profile down, and
// puts the first vector across, times the amplitude, in V1. ACROSS(k, v) puts the strip's k-th vector
// in v, and TRIM(v) zeroes the lanes of the stamp's last that lie beyond it.
#define SEPARABLE(LOAD_BOUNDS, UPDATE) \
	SHLQ $3, R9;                          \
	OPEN_PROFILES;                        \
stamp:                                    \
	DECQ R8;                              \
	JS   done;                            \
	LEAD_AND_VECTORS;                     \
	MOVQ Stamp_Offset(SI), R12;           \
	SUBQ AX, R12;                         \
	LEAQ (R13)(R12*8), R12;               \
	BEGIN_STAMP;                          \
	LOAD_BOUNDS;                          \
strip:                                    \
	CMPQ CX, $(2*VECTOR);                 \
	JB   one;                             \
	ACROSS(1, V2);                        \
	JE   two;                             \
	ACROSS(2, V3);                        \
	CMPQ CX, $(4*VECTOR);                 \
	JB   three;                           \
	ACROSS(3, V4);                        \
	JE   four;                            \
	ACROSS(4, V5);                        \
	SUBQ $(5*VECTOR), CX;                 \
	JG   wider;                           \
	TRIM(V5);                             \
	STRIP(rows5, ROW5, UPDATE);           \
next:                                     \
	END_STAMP;                            \
	ADDQ $Stamp__size, SI;                \
	JMP  stamp;                           \
wider:                                    \
	STRIP(fullRows, ROW5, UPDATE);        \
	ACROSS(5, V1);                        \
	END_STRIP;                            \
	ADDQ $(5*VECTOR), R12;                \
	JMP  strip;                           \
four:                                     \
	TRIM(V4);                             \
	STRIP(rows4, ROW4, UPDATE);           \
	JMP next;                             \
three:                                    \
	TRIM(V3);                             \
	STRIP(rows3, ROW3, UPDATE);           \
	JMP next;                             \
two:                                      \
	TRIM(V2);                             \
	STRIP(rows2, ROW2, UPDATE);           \
	JMP next;                             \
one:                                      \
	TRIM(V1);                             \
	STRIP(rows1, ROW1, UPDATE);           \
	JMP next;                             \
done:                                     \
	VZEROUPPER

// RADIAL is the body of AddRadial, with SEPARABLE's registers and the power in DI. The power becomes
// a cubic with one non-zero coefficient, in V6 to V9, so that one loop serves all four kernels.
// The including file defines ADD_WHERE_REACHED.
#define RADIAL \
	SHLQ $3, R9;                          \
	NEGQ DI;                              \
	LEAQ (constants_oneHot+24)(R14)(DI*8), DI; \
stamp:                                    \
	DECQ R8;                              \
	JS   done;                            \
	LEAD_AND_VECTORS;                     \
	MOVQ Stamp_Offset(SI), R12;           \
	SUBQ AX, R12;                         \
	LEAQ (R13)(R12*8), R12;               \
	COLUMNS;                              \
strip:                                    \
	VBROADCASTSD Stamp_X(SI), V3;         \
	VBROADCASTSD Stamp_ScaleX(SI), V4;    \
	VADDPD       V1, V3, V0;              \
	VMULPD       V4, V0, V0;              \
	VBROADCASTSD Stamp_Level(SI), V3;     \
	VFNMADD231PD V0, V0, V3;              \
	VBROADCASTSD (Stamp_Ink+Ink_Amplitude)(SI), V0; \
	KEEP_INSIDE(V0);                      \
	VBROADCASTSD 0(DI), V6;               \
	VBROADCASTSD 8(DI), V7;               \
	VBROADCASTSD 16(DI), V8;              \
	VBROADCASTSD 24(DI), V9;              \
	VMULPD       V0, V6, V6;              \
	VMULPD       V0, V7, V7;              \
	VMULPD       V0, V8, V8;              \
	VMULPD       V0, V9, V9;              \
	VBROADCASTSD (Stamp_Ink+Ink_Low)(SI), V10;      \
	VBROADCASTSD (Stamp_Ink+Ink_High)(SI), V11;     \
	VBROADCASTSD Stamp_Y(SI), V4;         \
	VBROADCASTSD Stamp_ScaleY(SI), V12;   \
	VMULPD       V12, V4, V4;             \
	MOVQ         R12, DX;                 \
	MOVQ         Stamp_Height(SI), BX;    \
row:                                      \
	VMOVAPD      V3, V0;                  \
	VFNMADD231PD V4, V4, V0;              \
	VADDPD       V12, V4, V4;             \
	VMOVAPD      V9, V5;                  \
	VFMADD213PD  V8, V0, V5;              \
	VFMADD213PD  V7, V0, V5;              \
	VFMADD213PD  V6, V0, V5;              \
	ADD_WHERE_REACHED;                    \
	VMINPD       V11, V0, V0;             \
	VMOVUPD      V0, (DX);                \
	ADDQ         R9, DX;                  \
	DECQ         BX;                      \
	JG           row;                     \
	VBROADCASTSD (constants_counting+8*LANES)(R14), V0; \
	VADDPD       V0, V1, V1;              \
	ADDQ         $VECTOR, R12;            \
	SUBQ         $VECTOR, CX;             \
	JG           strip;                   \
	ADDQ         $Stamp__size, SI;        \
	JMP          stamp;                   \
done:                                     \
	VZEROUPPER

// EXP2_SLICE is the body of Unit.Exp2: the numbers in DI and their count in CX.
#define EXP2_SLICE \
next:                 \
	SUBQ    $LANES, CX;  \
	JS      done;        \
	VMOVUPD (DI), V0;    \
	EXP2;                \
	VMOVUPD V0, (DI);    \
	ADDQ    $VECTOR, DI; \
	JMP     next;        \
done:                    \
	VZEROUPPER
