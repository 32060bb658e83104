#include "go_asm.h"
#include "textflag.h"

// These are radix4, four butterflies at a time. SI and DI point into x's two parts, R8 and R9 into y's.
// CX is a quarter of the length in bytes, and DX three quarters. BX is the byte offset into the twiddles in AX.

#define POINTERS \
	MOVQ signal_im(SI), DI     \
	MOVQ (signal_re+8)(SI), CX \
	MOVQ signal_re(SI), SI     \
	MOVQ signal_im(R8), R9     \
	MOVQ signal_re(R8), R8     \
	SHLQ $1, CX                \
	LEAQ (CX)(CX*2), DX        \
	XORL BX, BX

// TWIDDLES loads the three factors into Y10 to Y15.
#define TWIDDLE(load, m, re, im) \
	MOVQ (m*signal__size+signal_re)(AX), R12 \
	load (R12)(BX*1), re                     \
	MOVQ (m*signal__size+signal_im)(AX), R12 \
	load (R12)(BX*1), im

#define TWIDDLES(load) \
	TWIDDLE(load, 0, Y10, Y11) \
	TWIDDLE(load, 1, Y12, Y13) \
	TWIDDLE(load, 2, Y14, Y15)

// SPLIT leaves first + second in sum, and first − second in difference.
#define SPLIT(first, second, sum, difference) \
	VMOVUPD first, difference          \
	VMOVUPD second, Y8                 \
	VADDPD  Y8, difference, sum        \
	VSUBPD  Y8, difference, difference

// CROSS replaces a and b with a + b and a − b.
#define CROSS(a, b) \
	VSUBPD  b, a, Y8 \
	VADDPD  b, a, a  \
	VMOVAPD Y8, b

#define ROTATE(re, im, byRe, byIm) \
	VMULPD byIm, re, Y8 \
	VMULPD byIm, im, Y9 \
	VMULPD byRe, re, re \
	VMULPD byRe, im, im \
	VSUBPD Y9, re, re   \
	VADDPD Y8, im, im

// BUTTERFLY leaves the real parts of the four outputs in Y0 to Y3, and the imaginary ones in Y4 to Y7.
#define BUTTERFLY \
	SPLIT((SI), (SI)(CX*2), Y0, Y1)       \
	SPLIT((DI), (DI)(CX*2), Y4, Y5)       \
	SPLIT((SI)(DX*1), (SI)(CX*1), Y2, Y7) \
	SPLIT((DI)(CX*1), (DI)(DX*1), Y6, Y3) \
	CROSS(Y0, Y2)                         \
	CROSS(Y4, Y6)                         \
	CROSS(Y1, Y3)                         \
	CROSS(Y5, Y7)                         \
	ROTATE(Y1, Y5, Y10, Y11)              \
	ROTATE(Y2, Y6, Y12, Y13)              \
	ROTATE(Y3, Y7, Y14, Y15)              \
	ADDQ $32, SI                          \
	ADDQ $32, DI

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

// STORE_APART stores a, b, c and d one stride apart. R10 is the stride in bytes, and R11 three times that.
#define STORE_APART(a, b, c, d, to) \
	VMOVUPD a, (to)        \
	VMOVUPD b, (to)(R10*1) \
	VMOVUPD c, (to)(R10*2) \
	VMOVUPD d, (to)(R11*1) \
	ADDQ    $32, to

// func firstPass(x, y *signal, w *twiddles)
TEXT ·firstPass(SB), NOSPLIT, $0-24
	MOVQ x+0(FP), SI
	MOVQ y+8(FP), R8
	MOVQ w+16(FP), AX
	POINTERS

loop:
	TWIDDLES(VMOVUPD)
	BUTTERFLY
	STORE_TRANSPOSED(Y0, Y1, Y2, Y3, R8)
	STORE_TRANSPOSED(Y4, Y5, Y6, Y7, R9)
	ADDQ $32, BX
	CMPQ BX, CX
	JB   loop
	VZEROUPPER
	RET

// func laterPass(x, y *signal, w *twiddles, stride int)
TEXT ·laterPass(SB), NOSPLIT, $0-32
	MOVQ x+0(FP), SI
	MOVQ y+8(FP), R8
	MOVQ w+16(FP), AX
	MOVQ stride+24(FP), R10
	POINTERS
	SHLQ $3, R10
	LEAQ (R10)(R10*2), R11

group:
	TWIDDLES(VBROADCASTSD)
	MOVQ R10, R13

loop:
	BUTTERFLY
	STORE_APART(Y0, Y1, Y2, Y3, R8)
	STORE_APART(Y4, Y5, Y6, Y7, R9)
	SUBQ $32, R13
	JNZ  loop
	ADDQ R11, R8
	ADDQ R11, R9
	ADDQ R10, BX
	CMPQ BX, CX
	JB   group
	VZEROUPPER
	RET
