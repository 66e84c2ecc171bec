//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// Each register holds a number for the first axis and one for the second.

// LOAD_FRAME reads what SPAN needs from the Frame at R9, and the length of a row into R10.
#define LOAD_FRAME \
	MOVQ     ·table(SB), R14;       \
	MOVQ     Frame_RowLen(R9), R10; \
	VMOVUPD  Frame_Reach(R9), X8;   \
	VMOVUPD  Frame_Margin(R9), X9;  \
	VMOVUPD  Frame_Cells(R9), X10;  \
	VMOVUPD  Frame_Used(R9), X13;   \
	VMOVDDUP (constants_counting+8)(R14), X14

// SPAN reads the row at SI: its spread into X0, its position into X1, the first node under its kernel
// into X3 and the one after the last into X4. X5 is negative if the kernel passes an edge.
#define SPAN \
	VMOVDDUP (SI), X0;       \
	VANDPD   8(SI), X13, X1; \
	VMULPD   X8, X0, X2;     \
	VADDPD   X9, X2, X2;     \
	VSUBPD   X2, X1, X3;     \
	VADDPD   X2, X1, X4;     \
	VROUNDPD $9, X3, X3;     \
	VROUNDPD $9, X4, X4;     \
	VADDPD   X14, X3, X3;    \
	VADDPD   X14, X4, X4;    \
	VSUBPD   X4, X10, X5;    \
	VORPD    X3, X5, X5

TEXT ·reachAVX(SB), NOSPLIT, $0-56
	MOVQ           reaches_base+0(FP), DI
	MOVQ           reaches_len+8(FP), CX
	MOVQ           rows_base+24(FP), SI
	MOVQ           frame+48(FP), R9
	LOAD_FRAME
	VBROADCASTF128 Frame_PerTile(R9), Y11
	VMOVDDUP       constants_half(R14), X12

next:
	DECQ        CX
	JS          done
	SPAN
	VADDPD      X12, X3, X3
	VSUBPD      X12, X4, X4
	VSUBPD      X3, X4, X6
	VORPD       X6, X5, X5
	VINSERTF128 $1, X4, Y3, Y3
	VMULPD      Y11, Y3, Y3
	VCVTTPD2DQY Y3, X3
	VTESTPD     X5, X5
	JE          store
	VPCMPEQD    X3, X3, X3

store:
	VMOVDQU X3, (DI)
	ADDQ    $Reach__size, DI
	LEAQ    (SI)(R10*8), SI
	JMP     next

done:
	VZEROUPPER
	RET

TEXT ·clipAVX(SB), NOSPLIT, $0-88
	MOVQ    stamps_base+0(FP), DI
	MOVQ    stamps_len+8(FP), CX
	MOVQ    rows_base+24(FP), SI
	MOVQ    inks_base+48(FP), R8
	MOVQ    frame+72(FP), R9
	LOAD_FRAME
	MOVQ    Frame_Stride(R9), R11
	VMOVUPD Frame_Origin(R9), X11
	VMOVUPD Frame_End(R9), X12
	XORL    AX, AX

next:
	CMPQ      AX, CX
	JGE       done
	SPAN
	VMAXPD    X11, X3, X3
	VMINPD    X12, X4, X4
	VSUBPD    X3, X4, X4
	VSUBPD    X14, X4, X6
	VORPD     X6, X5, X5
	VTESTPD   X5, X5
	JNE       done
	VCVTTPD2DQX X4, X4
	VPMOVZXDQ X4, X4
	VMOVDQU   X4, Stamp_Width(DI)
	VSUBPD    X1, X3, X1
	VMOVUPD   X1, Stamp_X(DI)
	VMOVUPD   Frame_Scale(R9), X2
	VDIVPD    X0, X2, X2
	VMOVUPD   X2, Stamp_ScaleX(DI)
	VSUBPD    X11, X3, X3
	VCVTTPD2DQX X3, X3
	VMOVQ     X3, BX
	MOVL      BX, DX
	SHRQ      $32, BX
	IMULQ     R11, BX
	ADDQ      DX, BX
	MOVQ      BX, Stamp_Offset(DI)
	MOVQ      $0, Stamp_Level(DI)
	MOVQ      Ink_Amplitude(R8), BX
	MOVQ      BX, (Stamp_Ink+Ink_Amplitude)(DI)
	MOVQ      Ink_Low(R8), BX
	MOVQ      BX, (Stamp_Ink+Ink_Low)(DI)
	MOVQ      Ink_High(R8), BX
	MOVQ      BX, (Stamp_Ink+Ink_High)(DI)
	ADDQ      $Ink__size, R8
	ADDQ      $Stamp__size, DI
	LEAQ      (SI)(R10*8), SI
	INCQ      AX
	JMP       next

done:
	MOVQ AX, ret+80(FP)
	RET
