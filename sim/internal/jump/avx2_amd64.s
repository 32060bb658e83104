#include "go_asm.h"
#include "textflag.h"
#include "kernel_amd64.h"

// These are portableKernel for up to two and up to four nodes. The lanes stay in memory, in four
// groups of 8. As in avx512_amd64.s, a group's attempts are drawn while the group before decides.

#define KIND      Y0
#define POSITION  Y1
#define X         Y3
#define S         Y4
#define HIGH      Y9  // has its sign set where KIND is 8 or more
#define ACTIVE    Y10
#define JUMPS     Y11
#define FARTHEST  Y12
#define NEXT_KIND     Y13
#define NEXT_POSITION Y14
#define REST_BITS     Y15

// A register holds 8 entries of a table, so 16 take two permutes and a blend.
#define OF_8(table, index, high, dst) VPERMPS table, index, dst
#define OF_16(table, index, high, dst) \
	VPERMPS   table, index, dst    \
	VPERMPS   32+table, index, Y8  \
	VBLENDVPS high, Y8, dst, dst

#define DRAW(lookUp, g) \
	VMOVDQU   LANES(lanes_counter, 0, g), Y2            \
	VPADDD    STRIDE, Y2, Y2                            \
	VPSRLD    $16, Y2, Y3                               \
	VPXOR     Y2, Y3, Y2                                \
	VPMULLD   FIRST, Y2, Y2                             \
	VPSRLD    $15, Y2, Y3                               \
	VPXOR     LANES(lanes_salt, 0, g), Y2, Y2           \
	VPXOR     Y3, Y2, Y2                                \
	VPMULLD   SECOND, Y2, Y4                            \
	VPSRLVD   REST_BITS, Y4, Y5                         \
	VPSLLVD   REST_BITS, Y5, Y3                         \
	VPXOR     Y3, Y4, Y2                                \
	lookUp(TABLE(tables_cut, 0), Y5, Y4, Y3)            \
	VPCMPGTD  Y2, Y3, Y6                                \
	lookUp(TABLE(tables_offset, 0), Y5, Y4, Y3)         \
	VPANDN    Y3, Y6, Y3                                \
	VPADDD    Y3, Y2, Y2                                \
	lookUp(TABLE(tables_alias, 0), Y5, Y4, Y3)          \
	VBLENDVPS Y6, Y5, Y3, NEXT_KIND                     \
	VPSRLD    $1, Y2, Y2                                \
	VCVTDQ2PS Y2, Y2                                    \
	VADDPS    Y2, Y2, NEXT_POSITION

// BEGIN spends the drawn attempt of the active lanes. Y6's sign is then set for a PMOS, and Y7's for an odd node.
#define BEGIN(g) \
	VMOVDQU  LANES(lanes_counter, 0, g), Y2         \
	VPCMPEQD LANES(lanes_end, 0, g), Y2, Y3         \
	VPCMPEQD Y4, Y4, Y4                             \
	VPXOR    Y3, Y4, ACTIVE                         \
	VPAND    STRIDE, ACTIVE, Y3                     \
	VPADDD   Y3, Y2, Y2                             \
	VMOVDQU  Y2, LANES(lanes_counter, 0, g)         \
	VMOVUPS  LANES(lanes_farthest, 0, g), FARTHEST  \
	VPSLLD   $30, KIND, Y6                          \
	VPSLLD   $29, KIND, Y7

#define PICK(g, node, x, s) \
	VMOVUPS   LANES(lanes_shift, 2*node, g), s                 \
	VBLENDVPS Y6, LANES(lanes_shift, (2*node+1), g), s, s      \
	VMOVUPS   LANES(lanes_shift, (2*node+2), g), Y8            \
	VBLENDVPS Y6, LANES(lanes_shift, (2*node+3), g), Y8, Y8    \
	VBLENDVPS Y7, Y8, s, s                                     \
	VMOVUPS   LANES(lanes_x, node, g), x                       \
	VBLENDVPS Y7, LANES(lanes_x, (node+1), g), x, x

// LINE leaves row n + factor·row m of a table in sum.
#define LINE(lookUp, field, n, m, factor, sum) \
	lookUp(TABLE(field, n), KIND, HIGH, sum)   \
	lookUp(TABLE(field, m), KIND, HIGH, JUMPS) \
	VFMADD231PS factor, JUMPS, sum

// DECIDE sets JUMPS. It shifts the group's bits into the active lanes in SI and the unsettled ones in DI.
#define DECIDE(lookUp) \
	LINE(lookUp, tables_response, 0, 2, S, Y5)        \
	lookUp(TABLE(tables_response, 1), KIND, HIGH, Y6) \
	VFMADD231PS X, Y6, Y5                             \
	VFMADD213PS FLOAT_ONE, S, Y5                      \
	VANDPS      NO_SIGN, S, Y6                        \
	LINE(lookUp, tables_margin, 0, 1, Y6, Y4)         \
	VMULPS      X, X, Y2                              \
	LINE(lookUp, tables_polynomial, 4, 5, X, Y6)      \
	LINE(lookUp, tables_polynomial, 2, 3, X, Y7)      \
	VFMADD231PS Y2, Y6, Y7                            \
	LINE(lookUp, tables_polynomial, 0, 1, X, Y6)      \
	VFMADD231PS Y2, Y7, Y6                            \
	VFMSUB213PS POSITION, Y5, Y6                      \
	VCMPPS      $0x1e, Y4, Y6, JUMPS                  \
	VANDPS      ACTIVE, JUMPS, JUMPS                  \
	VANDPS      NO_SIGN, Y6, Y6                       \
	VCMPPS      $0x12, Y4, Y6, Y6                     \
	VMOVMSKPS   ACTIVE, DX                            \
	ORL         DX, SI                                \
	VMOVMSKPS   Y6, R8                                \
	ANDL        R8, DX                                \
	ORL         DX, DI                                \
	RORL        $8, DI

#define MOVE(lookUp, g, node) \
	lookUp(MOVES(tables_move, node), KIND, HIGH, Y2)   \
	VANDPS  JUMPS, Y2, Y2                              \
	VADDPS  LANES(lanes_x, node, g), Y2, Y2            \
	VMOVUPS Y2, LANES(lanes_x, node, g)                \
	VANDPS  NO_SIGN, Y2, Y2                            \
	VMAXPS  Y2, FARTHEST, FARTHEST                     \
	lookUp(MOVES(tables_charge, node), KIND, HIGH, Y2) \
	VPAND   JUMPS, Y2, Y2                              \
	VPADDD  LANES(lanes_charge, node, g), Y2, Y2       \
	VMOVDQU Y2, LANES(lanes_charge, node, g)

#define ENTER(lookUp) \
	VPBROADCASTD tables_restBits(AX), REST_BITS \
	XORL         R9, R9                         \
	XORL         SI, SI                         \
	XORL         DI, DI                         \
	DRAW(lookUp, BX)

// NEXT_GROUP points CX at the group whose offset is in R9, and draws for the one after.
#define NEXT_GROUP(lookUp) \
	LEAQ    (BX)(R9*1), CX          \
	ADDL    $32, R9                 \
	ANDL    $(4*const_laneCount-1), R9 \
	LEAQ    (BX)(R9*1), R10         \
	VMOVAPS NEXT_KIND, KIND         \
	VMOVAPS NEXT_POSITION, POSITION \
	DRAW(lookUp, R10)

// AGAIN goes on to the end of the round, and then starts another unless an attempt is unsettled or no lane was active.
#define AGAIN \
	VMOVUPS FARTHEST, LANES(lanes_farthest, 0, CX) \
	TESTL   R9, R9 \
	JNZ     group  \
	TESTL   DI, DI \
	JNZ     done   \
	TESTL   SI, SI \
	MOVL    R9, SI \
	JNZ     group

// func twoNodesAVX2(t *tables, l *lanes, nodes int) (unsettled uint32)
TEXT ·twoNodesAVX2(SB), NOSPLIT, $0-28
	MOVQ t+0(FP), AX
	MOVQ l+8(FP), BX
	ENTER(OF_8)

group:
	NEXT_GROUP(OF_8)
	BEGIN(CX)
	PICK(CX, 0, X, S)
	DECIDE(OF_8)
	MOVE(OF_8, CX, 0)
	MOVE(OF_8, CX, 1)
	AGAIN

done:
	VZEROUPPER
	MOVL DI, unsettled+24(FP)
	RET

// func fourNodesAVX2(t *tables, l *lanes, nodes int) (unsettled uint32)
TEXT ·fourNodesAVX2(SB), NOSPLIT, $0-28
	MOVQ t+0(FP), AX
	MOVQ l+8(FP), BX
	ENTER(OF_16)

group:
	NEXT_GROUP(OF_16)
	BEGIN(CX)
	VPSLLD $28, KIND, HIGH
	PICK(CX, 0, X, S)
	PICK(CX, 2, Y2, Y5)
	VBLENDVPS HIGH, Y2, X, X
	VBLENDVPS HIGH, Y5, S, S
	DECIDE(OF_16)
	MOVE(OF_16, CX, 0)
	MOVE(OF_16, CX, 1)
	MOVE(OF_16, CX, 2)
	MOVE(OF_16, CX, 3)
	AGAIN

done:
	VZEROUPPER
	MOVL DI, unsettled+24(FP)
	RET
