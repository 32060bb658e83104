#include "go_asm.h"
#include "textflag.h"
#include "pass_amd64.h"

#define BYTES 32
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

#define FETCH(index, part, to) VMOVUPD (part)(index), to

// func passAVX2(x, y *signal, w *twiddles, stride int)
TEXT ·passAVX2(SB), NOSPLIT, $0-32
	MOVQ x+0(FP), SI
	MOVQ y+8(FP), R8
	MOVQ w+16(FP), AX
	MOVQ stride+24(FP), R10
	LATER_PASS
	RET

// The first pass also applies the taper, which R13 points into.
#undef FETCH
#define FETCH(index, part, to) \
	VMOVUPD (part)(index), to \
	VMULPD  (R13)(index), to, to

// STORE_TRANSPOSED stores the first elements of a, b, c and d, then their second ones, and so on.
#define STORE_TRANSPOSED(a, b, c, d, to) \
	VUNPCKLPD  b, a, Y8           \
	VUNPCKHPD  b, a, Y9           \
	VUNPCKLPD  d, c, Y10          \
	VUNPCKHPD  d, c, Y11          \
	VPERM2F128 $0x20, Y10, Y8, a  \
	VPERM2F128 $0x20, Y11, Y9, b  \
	VPERM2F128 $0x31, Y10, Y8, c  \
	VPERM2F128 $0x31, Y11, Y9, d  \
	VMOVUPD    a, (to)            \
	VMOVUPD    b, 32(to)          \
	VMOVUPD    c, 64(to)          \
	VMOVUPD    d, 96(to)          \
	ADDQ       $128, to

// func firstPassAVX2(x, y *signal, w *twiddles, taper *float64)
TEXT ·firstPassAVX2(SB), NOSPLIT, $0-32
	MOVQ x+0(FP), SI
	MOVQ y+8(FP), R8
	MOVQ w+16(FP), AX
	MOVQ taper+24(FP), R13
	POINTERS

loop:
	TWIDDLES(VMOVUPD)
	BUTTERFLY
	STORE_TRANSPOSED(Y0, Y1, Y2, Y3, R8)
	STORE_TRANSPOSED(Y4, Y5, Y6, Y7, R9)
	ADDQ $32, R13
	ADDQ $32, BX
	CMPQ BX, CX
	JB   loop
	VZEROUPPER
	RET
