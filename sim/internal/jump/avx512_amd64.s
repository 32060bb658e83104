#include "go_asm.h"
#include "textflag.h"
#include "kernel_amd64.h"

// These are portableKernel for up to two and up to four nodes. A table of 16 kinds fits a register,
// so a look-up is one permute. The lanes form two groups of 16, and each group's next attempt
// is drawn while the other group decides, which hides the latency of both.

#define X Z3
#define S Z4
#define REST_BITS Z9

// DRAW leaves the kind and position of the attempt after counter.
#define DRAW(g, counter, kind, position) \
	VPADDD.BCST  STRIDE, counter, Z2                      \
	VPSRLD       $16, Z2, Z3                              \
	VPXORD       Z2, Z3, Z2                               \
	VPMULLD.BCST FIRST, Z2, Z2                            \
	VPSRLD       $15, Z2, Z3                              \
	VPTERNLOGD   $0x96, LANES(lanes_salt, 0, g), Z3, Z2   \
	VPMULLD.BCST SECOND, Z2, Z2                           \
	VPSRLVD      REST_BITS, Z2, kind                      \
	VPSLLVD      REST_BITS, kind, Z3                      \
	VPXORD       Z3, Z2, Z2                               \
	VPERMD       TABLE(tables_cut, 0), kind, Z3           \
	VPCMPUD      $5, Z3, Z2, K1                           \
	VPERMD       TABLE(tables_offset, 0), kind, Z3        \
	VPADDD       Z3, Z2, K1, Z2                           \
	VPERMD       TABLE(tables_alias, 0), kind, K1, kind   \
	VCVTUDQ2PS   Z2, position

// BEGIN spends the drawn attempt of the active lanes. K1 is then set for a PMOS, and K2 for an odd node.
#define BEGIN(g, counter, kind, active) \
	VPCMPD        $4, LANES(lanes_end, 0, g), counter, active \
	VPADDD.BCST   STRIDE, counter, active, counter            \
	VPTESTMD.BCST IS_PMOS, kind, K1                           \
	VPTESTMD.BCST IS_ODD, kind, K2

// PICK chooses x and the shift s from the pair of nodes whose transistors begin at row n.
#define PICK(g, n, x0, x1, x, s) \
	VMOVUPS   LANES(lanes_shift, n, g), s          \
	VMOVUPS   LANES(lanes_shift, (n+1), g), K1, s  \
	VMOVUPS   LANES(lanes_shift, (n+2), g), Z5     \
	VMOVUPS   LANES(lanes_shift, (n+3), g), K1, Z5 \
	VMOVAPS   Z5, K2, s                            \
	VBLENDMPS x1, x0, K2, x

#define PICK_OF_FOUR(g, kind, x0, x1, x2, x3) \
	PICK(g, 0, x0, x1, X, S)        \
	PICK(g, 4, x2, x3, Z6, Z7)      \
	VPTESTMD.BCST IS_HIGH, kind, K3 \
	VMOVAPS       Z6, K3, X         \
	VMOVAPS       Z7, K3, S

// LINE leaves row n + factor·row m of a table in sum.
#define LINE(kind, field, n, m, factor, sum) \
	VPERMPS     TABLE(field, n), kind, sum \
	VPERMPS     TABLE(field, m), kind, Z8  \
	VFMADD231PS factor, Z8, sum

// DECIDE sets K1 for the attempts that surely succeed, and unsettled for those within the margin.
#define DECIDE(kind, position, active, unsettled) \
	LINE(kind, tables_response, 0, 2, S, Z5)             \
	VPERMPS          TABLE(tables_response, 1), kind, Z8 \
	VFMADD231PS      X, Z8, Z5                           \
	VFMADD213PS.BCST FLOAT_ONE, S, Z5                    \
	VANDPS.BCST      NO_SIGN, S, Z6                      \
	LINE(kind, tables_margin, 0, 1, Z6, Z4)              \
	VMULPS           X, X, Z2                            \
	LINE(kind, tables_polynomial, 4, 5, X, Z6)           \
	LINE(kind, tables_polynomial, 2, 3, X, Z7)           \
	VFMADD231PS      Z2, Z6, Z7                          \
	LINE(kind, tables_polynomial, 0, 1, X, Z6)           \
	VFMADD231PS      Z2, Z7, Z6                          \
	VFMSUB213PS      position, Z5, Z6                    \
	VCMPPS           $0x1e, Z4, Z6, active, K1           \
	VANDPS.BCST      NO_SIGN, Z6, Z6                     \
	VCMPPS           $0x12, Z4, Z6, active, unsettled

// MOVE applies the jumps in K1 to node n.
#define MOVE(kind, n, x, charge, farthest) \
	VPERMPS  MOVES(tables_move, n), kind, Z2   \
	VADDPS   Z2, x, K1, x                      \
	VRANGEPS $0x0b, x, farthest, farthest      \
	VPERMD   MOVES(tables_charge, n), kind, Z2 \
	VPADDD   Z2, charge, K1, charge

// EACH_OF_TWO and EACH_OF_FOUR load or store the registers that hold the state.
#define LOAD(memory, register)  VMOVUPS memory, register
#define STORE(memory, register) VMOVUPS register, memory

#define EACH_OF_TWO(do) \
	do(LANES(lanes_counter, 0, BX), Z10);  do(LANES(lanes_counter, 0, CX), Z21)  \
	do(LANES(lanes_farthest, 0, BX), Z12); do(LANES(lanes_farthest, 0, CX), Z23) \
	do(LANES(lanes_x, 0, BX), Z13);        do(LANES(lanes_x, 0, CX), Z24)        \
	do(LANES(lanes_x, 1, BX), Z14);        do(LANES(lanes_x, 1, CX), Z25)        \
	do(LANES(lanes_charge, 0, BX), Z17);   do(LANES(lanes_charge, 0, CX), Z28)   \
	do(LANES(lanes_charge, 1, BX), Z18);   do(LANES(lanes_charge, 1, CX), Z29)

#define EACH_OF_FOUR(do) \
	EACH_OF_TWO(do)                                                          \
	do(LANES(lanes_x, 2, BX), Z15);      do(LANES(lanes_x, 2, CX), Z26)      \
	do(LANES(lanes_x, 3, BX), Z16);      do(LANES(lanes_x, 3, CX), Z27)      \
	do(LANES(lanes_charge, 2, BX), Z19); do(LANES(lanes_charge, 2, CX), Z30) \
	do(LANES(lanes_charge, 3, BX), Z20); do(LANES(lanes_charge, 3, CX), Z31)

#define ENTER(each) \
	LEAQ         64(BX), CX                     \
	VPBROADCASTD tables_restBits(AX), REST_BITS \
	each(LOAD)                                  \
	DRAW(BX, Z10, Z0, Z1)                       \
	DRAW(CX, Z21, Z11, Z22)

// AGAIN starts another round, unless an attempt is unsettled or no lane was active.
#define AGAIN \
	KORTESTW K6, K7 \
	JNZ      done   \
	KORTESTW K4, K5 \
	JNZ      round

#define LEAVE(each) \
	each(STORE)         \
	KUNPCKWD K6, K7, K6 \
	KMOVD    K6, AX     \
	VZEROUPPER

// func twoNodesAVX512(t *tables, l *lanes, nodes int) (unsettled uint32)
TEXT ·twoNodesAVX512(SB), NOSPLIT, $0-28
	MOVQ t+0(FP), AX
	MOVQ l+8(FP), BX
	ENTER(EACH_OF_TWO)

round:
	BEGIN(BX, Z10, Z0, K4)
	PICK(BX, 0, Z13, Z14, X, S)
	DECIDE(Z0, Z1, K4, K6)
	MOVE(Z0, 0, Z13, Z17, Z12)
	MOVE(Z0, 1, Z14, Z18, Z12)
	DRAW(BX, Z10, Z0, Z1)

	BEGIN(CX, Z21, Z11, K5)
	PICK(CX, 0, Z24, Z25, X, S)
	DECIDE(Z11, Z22, K5, K7)
	MOVE(Z11, 0, Z24, Z28, Z23)
	MOVE(Z11, 1, Z25, Z29, Z23)
	DRAW(CX, Z21, Z11, Z22)
	AGAIN

done:
	LEAVE(EACH_OF_TWO)
	MOVL AX, unsettled+24(FP)
	RET

// func fourNodesAVX512(t *tables, l *lanes, nodes int) (unsettled uint32)
TEXT ·fourNodesAVX512(SB), NOSPLIT, $0-28
	MOVQ t+0(FP), AX
	MOVQ l+8(FP), BX
	ENTER(EACH_OF_FOUR)

round:
	BEGIN(BX, Z10, Z0, K4)
	PICK_OF_FOUR(BX, Z0, Z13, Z14, Z15, Z16)
	DECIDE(Z0, Z1, K4, K6)
	MOVE(Z0, 0, Z13, Z17, Z12)
	MOVE(Z0, 1, Z14, Z18, Z12)
	MOVE(Z0, 2, Z15, Z19, Z12)
	MOVE(Z0, 3, Z16, Z20, Z12)
	DRAW(BX, Z10, Z0, Z1)

	BEGIN(CX, Z21, Z11, K5)
	PICK_OF_FOUR(CX, Z11, Z24, Z25, Z26, Z27)
	DECIDE(Z11, Z22, K5, K7)
	MOVE(Z11, 0, Z24, Z28, Z23)
	MOVE(Z11, 1, Z25, Z29, Z23)
	MOVE(Z11, 2, Z26, Z30, Z23)
	MOVE(Z11, 3, Z27, Z31, Z23)
	DRAW(CX, Z21, Z11, Z22)
	AGAIN

done:
	LEAVE(EACH_OF_FOUR)
	MOVL AX, unsettled+24(FP)
	RET
