// These macros make up radix4, with a butterfly in each element of a vector. The file that includes them defines
// the registers V0 to V15, their size BYTES, and FETCH(index, part, to), which loads from a part of x.
//
// SI and DI point into x's two parts, R8 and R9 into y's.
// CX is a quarter of the length in bytes, DX three quarters, and R14 zero.
// BX is the byte offset into the twiddles in AX.

#define POINTERS \
	MOVQ signal_im(SI), DI     \
	MOVQ (signal_re+8)(SI), CX \
	MOVQ signal_re(SI), SI     \
	MOVQ signal_im(R8), R9     \
	MOVQ signal_re(R8), R8     \
	SHLQ $1, CX                \
	LEAQ (CX)(CX*2), DX        \
	XORL BX, BX                \
	XORL R14, R14

// TWIDDLES loads the three factors into V10 to V15.
#define TWIDDLE(load, m, re, im) \
	MOVQ (m*signal__size+signal_re)(AX), R12 \
	load (R12)(BX*1), re                     \
	MOVQ (m*signal__size+signal_im)(AX), R12 \
	load (R12)(BX*1), im

#define TWIDDLES(load) \
	TWIDDLE(load, 0, V10, V11) \
	TWIDDLE(load, 1, V12, V13) \
	TWIDDLE(load, 2, V14, V15)

// SPLIT leaves the sum and the difference of two quarters of a part of x, which lie at the given offsets.
#define SPLIT(part, first, second, sum, difference) \
	FETCH(first, part, difference)     \
	FETCH(second, part, V8)            \
	VADDPD V8, difference, sum         \
	VSUBPD V8, difference, difference

// CROSS replaces a and b with a + b and a − b.
#define CROSS(a, b) \
	VSUBPD  b, a, V8 \
	VADDPD  b, a, a  \
	VMOVAPD V8, b

#define ROTATE(re, im, byRe, byIm) \
	VMULPD byIm, re, V8 \
	VMULPD byIm, im, V9 \
	VMULPD byRe, re, re \
	VMULPD byRe, im, im \
	VSUBPD V9, re, re   \
	VADDPD V8, im, im

// BUTTERFLY leaves the real parts of the four outputs in V0 to V3, and the imaginary ones in V4 to V7.
#define BUTTERFLY \
	SPLIT(SI, R14*1, CX*2, V0, V1)        \
	SPLIT(DI, R14*1, CX*2, V4, V5)        \
	SPLIT(SI, DX*1, CX*1, V2, V7)         \
	SPLIT(DI, CX*1, DX*1, V6, V3)         \
	CROSS(V0, V2)                         \
	CROSS(V4, V6)                         \
	CROSS(V1, V3)                         \
	CROSS(V5, V7)                         \
	ROTATE(V1, V5, V10, V11)              \
	ROTATE(V2, V6, V12, V13)              \
	ROTATE(V3, V7, V14, V15)              \
	ADDQ $BYTES, SI                          \
	ADDQ $BYTES, DI

// STORE_APART stores a, b, c and d one stride apart. R10 is the stride in bytes, and R11 three times that.
#define STORE_APART(a, b, c, d, to) \
	VMOVUPD a, (to)        \
	VMOVUPD b, (to)(R10*1) \
	VMOVUPD c, (to)(R10*2) \
	VMOVUPD d, (to)(R11*1) \
	ADDQ    $BYTES, to

// LATER_PASS is the body of a function(x, y *signal, w *twiddles, stride int), whose arguments are in SI, R8, AX and R10.
#define LATER_PASS \
	POINTERS                         \
	SHLQ $3, R10                     \
	LEAQ (R10)(R10*2), R11           \
	MOVQ (signal_re+8)(AX), R15      \
group:                               \
	TWIDDLES(VBROADCASTSD)           \
	MOVQ R10, R13                    \
loop:                                \
	BUTTERFLY                        \
	STORE_APART(V0, V1, V2, V3, R8)  \
	STORE_APART(V4, V5, V6, V7, R9)  \
	SUBQ $BYTES, R13                 \
	JNZ  loop                        \
	ADDQ R11, R8                     \
	ADDQ R11, R9                     \
	ADDQ $8, BX                      \
	DECQ R15                         \
	JNZ  group                       \
	VZEROUPPER
