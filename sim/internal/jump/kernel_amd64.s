#include "go_asm.h"
#include "textflag.h"

// These are portableKernel for up to two and up to four nodes. Each holds the lanes in two
// groups of 16, whose rounds alternate so that one hides the other's latency.
// A table of 16 kinds fits a register, so a look-up is one permute.

DATA constants<>+0(SB)/4, $1
DATA constants<>+4(SB)/4, $2
DATA constants<>+8(SB)/4, $4
DATA constants<>+12(SB)/4, $8
DATA constants<>+16(SB)/4, $const_counterStride
DATA constants<>+20(SB)/4, $const_firstMultiplier
DATA constants<>+24(SB)/4, $const_secondMultiplier
DATA constants<>+28(SB)/4, $0x0fffffff
DATA constants<>+32(SB)/4, $0x7fffffff
DATA constants<>+36(SB)/4, $0x3f800000
GLOBL constants<>(SB), RODATA|NOPTR, $40

#define BIT(n)     constants<>+(4*n)(SB)
#define STRIDE     constants<>+16(SB)
#define FIRST      constants<>+20(SB)
#define SECOND     constants<>+24(SB)
#define REST_MASK  constants<>+28(SB)
#define NO_SIGN    constants<>+32(SB)
#define FLOAT_ONE  constants<>+36(SB)

// Row n of a field of the tables in AX, and of the lanes' group that g points to.
#define TABLE(field, n)   (field+n*4*const_maxKinds)(AX)
#define LANES(field, n, g) (field+n*4*const_laneCount)(g)

#define POSITION Z0
#define KIND     Z1
#define X        Z3
#define S        Z4

// DRAW makes the next attempt of the active lanes, and leaves its KIND and POSITION.
// K1 is then set for a PMOS, and K2 for an odd node.
#define DRAW(g, counter, left, active) \
	VPTESTMD      left, left, active                       \
	VPSUBD.BCST   BIT(0), left, active, left               \
	VPADDD.BCST   STRIDE, counter, counter                 \
	VPSRLD        $16, counter, Z0                         \
	VPXORD        counter, Z0, Z0                          \
	VPMULLD.BCST  FIRST, Z0, Z0                            \
	VPSRLD        $15, Z0, Z1                              \
	VPTERNLOGD    $0x96, LANES(lanes_salt, 0, g), Z1, Z0   \
	VPMULLD.BCST  SECOND, Z0, Z0                           \
	VPSRLD        $28, Z0, KIND                            \
	VPANDD.BCST   REST_MASK, Z0, Z0                        \
	VPERMD        TABLE(tables_cut, 0), KIND, Z2           \
	VPCMPUD       $5, Z2, Z0, K1                           \
	VPERMD        TABLE(tables_offset, 0), KIND, Z2        \
	VPADDD        Z2, Z0, K1, Z0                           \
	VPERMD        TABLE(tables_alias, 0), KIND, K1, KIND   \
	VCVTUDQ2PS    Z0, POSITION                             \
	VPTESTMD.BCST BIT(1), KIND, K1                         \
	VPTESTMD.BCST BIT(2), KIND, K2

// PICK chooses x and the shift s from the pair of nodes whose transistors begin at row n.
#define PICK(g, n, x0, x1, x, s) \
	VMOVUPS   LANES(lanes_shift, n, g), s          \
	VMOVUPS   LANES(lanes_shift, (n+1), g), K1, s  \
	VMOVUPS   LANES(lanes_shift, (n+2), g), Z5     \
	VMOVUPS   LANES(lanes_shift, (n+3), g), K1, Z5 \
	VMOVAPS   Z5, K2, s                            \
	VBLENDMPS x1, x0, K2, x

#define PICK_OF_FOUR(g, x0, x1, x2, x3) \
	PICK(g, 0, x0, x1, X, S)       \
	PICK(g, 4, x2, x3, Z6, Z7)     \
	VPTESTMD.BCST BIT(3), KIND, K3 \
	VMOVAPS       Z6, K3, X        \
	VMOVAPS       Z7, K3, S

// LINE leaves row n + factor·row m of a table in sum.
#define LINE(field, n, m, factor, sum) \
	VPERMPS     TABLE(field, n), KIND, sum \
	VPERMPS     TABLE(field, m), KIND, Z8  \
	VFMADD231PS factor, Z8, sum

// DECIDE sets K1 for the attempts that surely succeed, and unsettled for those within the margin.
#define DECIDE(active, unsettled) \
	LINE(tables_response, 0, 2, S, Z5)                 \
	VPERMPS          TABLE(tables_response, 1), KIND, Z8 \
	VFMADD231PS      X, Z8, Z5                         \
	VFMADD213PS.BCST FLOAT_ONE, S, Z5                  \
	VANDPS.BCST      NO_SIGN, S, Z6                    \
	LINE(tables_margin, 0, 1, Z6, Z4)                  \
	VMULPS           X, X, Z2                          \
	LINE(tables_polynomial, 4, 5, X, Z6)               \
	LINE(tables_polynomial, 2, 3, X, Z7)               \
	VFMADD231PS      Z2, Z6, Z7                        \
	LINE(tables_polynomial, 0, 1, X, Z6)               \
	VFMADD231PS      Z2, Z7, Z6                        \
	VFMSUB213PS      POSITION, Z5, Z6                  \
	VCMPPS           $0x1e, Z4, Z6, active, K1         \
	VANDPS.BCST      NO_SIGN, Z6, Z6                   \
	VCMPPS           $0x12, Z4, Z6, active, unsettled

// MOVE applies the jumps in K1 to node n.
#define MOVE(n, x, charge, farthest) \
	VPERMPS  TABLE(tables_move, n), KIND, Z2   \
	VADDPS   Z2, x, K1, x                      \
	VRANGEPS $0x0b, x, farthest, farthest      \
	VPERMD   TABLE(tables_charge, n), KIND, Z2 \
	VPADDD   Z2, charge, K1, charge

// EACH_OF_TWO and EACH_OF_FOUR load or store the registers that hold the state.
#define LOAD(memory, register)  VMOVUPS memory, register
#define STORE(memory, register) VMOVUPS register, memory

#define EACH_OF_TWO(do) \
	do(LANES(lanes_counter, 0, BX), Z10);  do(LANES(lanes_counter, 0, CX), Z21)  \
	do(LANES(lanes_left, 0, BX), Z11);     do(LANES(lanes_left, 0, CX), Z22)     \
	do(LANES(lanes_farthest, 0, BX), Z12); do(LANES(lanes_farthest, 0, CX), Z23) \
	do(LANES(lanes_x, 0, BX), Z13);        do(LANES(lanes_x, 0, CX), Z24)        \
	do(LANES(lanes_x, 1, BX), Z14);        do(LANES(lanes_x, 1, CX), Z25)        \
	do(LANES(lanes_charge, 0, BX), Z17);   do(LANES(lanes_charge, 0, CX), Z28)   \
	do(LANES(lanes_charge, 1, BX), Z18);   do(LANES(lanes_charge, 1, CX), Z29)

#define EACH_OF_FOUR(do) \
	EACH_OF_TWO(do)                                                            \
	do(LANES(lanes_x, 2, BX), Z15);      do(LANES(lanes_x, 2, CX), Z26)        \
	do(LANES(lanes_x, 3, BX), Z16);      do(LANES(lanes_x, 3, CX), Z27)        \
	do(LANES(lanes_charge, 2, BX), Z19); do(LANES(lanes_charge, 2, CX), Z30)   \
	do(LANES(lanes_charge, 3, BX), Z20); do(LANES(lanes_charge, 3, CX), Z31)

#define ENTER \
	MOVQ t+0(FP), AX \
	MOVQ l+8(FP), BX \
	LEAQ 64(BX), CX

// AGAIN starts another round, unless an attempt is unsettled or no lane was active.
#define AGAIN \
	KORTESTW K6, K7 \
	JNZ      done   \
	KORTESTW K4, K5 \
	JNZ      round

#define UNSETTLED \
	KMOVW K6, AX  \
	KMOVW K7, DX  \
	SHLL  $16, DX \
	ORL   DX, AX  \
	VZEROUPPER

// func twoNodesAVX512(t *tables, l *lanes, nodes int) (unsettled uint32)
TEXT ·twoNodesAVX512(SB), NOSPLIT, $0-28
	ENTER
	EACH_OF_TWO(LOAD)

round:
	DRAW(BX, Z10, Z11, K4)
	PICK(BX, 0, Z13, Z14, X, S)
	DECIDE(K4, K6)
	MOVE(0, Z13, Z17, Z12)
	MOVE(1, Z14, Z18, Z12)

	DRAW(CX, Z21, Z22, K5)
	PICK(CX, 0, Z24, Z25, X, S)
	DECIDE(K5, K7)
	MOVE(0, Z24, Z28, Z23)
	MOVE(1, Z25, Z29, Z23)
	AGAIN

done:
	EACH_OF_TWO(STORE)
	UNSETTLED
	MOVL AX, unsettled+24(FP)
	RET

// func fourNodesAVX512(t *tables, l *lanes, nodes int) (unsettled uint32)
TEXT ·fourNodesAVX512(SB), NOSPLIT, $0-28
	ENTER
	EACH_OF_FOUR(LOAD)

round:
	DRAW(BX, Z10, Z11, K4)
	PICK_OF_FOUR(BX, Z13, Z14, Z15, Z16)
	DECIDE(K4, K6)
	MOVE(0, Z13, Z17, Z12)
	MOVE(1, Z14, Z18, Z12)
	MOVE(2, Z15, Z19, Z12)
	MOVE(3, Z16, Z20, Z12)

	DRAW(CX, Z21, Z22, K5)
	PICK_OF_FOUR(CX, Z24, Z25, Z26, Z27)
	DECIDE(K5, K7)
	MOVE(0, Z24, Z28, Z23)
	MOVE(1, Z25, Z29, Z23)
	MOVE(2, Z26, Z30, Z23)
	MOVE(3, Z27, Z31, Z23)
	AGAIN

done:
	EACH_OF_FOUR(STORE)
	UNSETTLED
	MOVL AX, unsettled+24(FP)
	RET
