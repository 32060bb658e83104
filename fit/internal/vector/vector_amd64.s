#include "textflag.h"

// Every loop counts elements in AX, up to CX.
#define START \
	XORL  AX, AX \
	TESTQ CX, CX \
	JZ    done

#define NEXT \
	ADDQ $4, AX \
	CMPQ AX, CX \
	JB   loop   \
	VZEROUPPER

// NEXT_SUM is NEXT for a loop whose sums are still to be stored.
#define NEXT_SUM \
	ADDQ $4, AX \
	CMPQ AX, CX \
	JB   loop

#define AT(base) (base)(AX*8)

TEXT ·subtract(SB), NOSPLIT, $0-40
	MOVQ x_base+0(FP), SI
	MOVQ x_len+8(FP), CX
	MOVQ sum+32(FP), DI
	START
	VBROADCASTSD pivot+24(FP), Y1
	VXORPD       Y2, Y2, Y2

loop:
	VMOVUPD AT(SI), Y0
	VSUBPD  Y1, Y0, Y0
	VMOVUPD Y0, AT(SI)
	VADDPD  Y0, Y2, Y2
	NEXT_SUM
	VMOVUPD Y2, (DI)
	VZEROUPPER

done:
	RET

TEXT ·powerSums(SB), NOSPLIT, $0-32
	MOVQ x_base+0(FP), SI
	MOVQ x_len+8(FP), CX
	MOVQ sums+24(FP), DI
	START
	VXORPD Y4, Y4, Y4
	VXORPD Y5, Y5, Y5
	VXORPD Y6, Y6, Y6
	VXORPD Y7, Y7, Y7

loop:
	VMOVUPD AT(SI), Y0
	VMULPD  Y0, Y0, Y1
	VMULPD  Y0, Y1, Y2
	VMULPD  Y1, Y1, Y3
	VADDPD  Y0, Y4, Y4
	VADDPD  Y1, Y5, Y5
	VADDPD  Y2, Y6, Y6
	VADDPD  Y3, Y7, Y7
	NEXT_SUM
	VMOVUPD Y4, (DI)
	VMOVUPD Y5, 32(DI)
	VMOVUPD Y6, 64(DI)
	VMOVUPD Y7, 96(DI)
	VZEROUPPER

done:
	RET

TEXT ·dot(SB), NOSPLIT, $0-56
	MOVQ x_base+0(FP), SI
	MOVQ x_len+8(FP), CX
	MOVQ y_base+24(FP), DX
	MOVQ sum+48(FP), DI
	START
	VXORPD Y1, Y1, Y1

loop:
	VMOVUPD AT(SI), Y0
	VMULPD  AT(DX), Y0, Y0
	VADDPD  Y0, Y1, Y1
	NEXT_SUM
	VMOVUPD Y1, (DI)
	VZEROUPPER

done:
	RET

TEXT ·addInterpolated(SB), NOSPLIT, $0-64
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ x_base+24(FP), SI
	START
	VBROADCASTSD here+48(FP), Y2
	VBROADCASTSD next+56(FP), Y3

loop:
	VMULPD  AT(SI), Y2, Y0
	VMULPD  8(SI)(AX*8), Y3, Y1
	VADDPD  Y1, Y0, Y0
	VADDPD  AT(DI), Y0, Y0
	VMOVUPD Y0, AT(DI)
	NEXT

done:
	RET

TEXT ·mirror(SB), NOSPLIT, $0-96
	MOVQ sum_base+0(FP), DI
	MOVQ sum_len+8(FP), CX
	MOVQ difference_base+24(FP), DX
	MOVQ x_base+48(FP), SI
	MOVQ y_base+72(FP), R8
	MOVQ y_len+80(FP), BX
	LEAQ (R8)(BX*8), BX
	START

loop:
	SUBQ    $32, BX
	VMOVUPD AT(SI), Y0
	VPERMPD $0x1b, (BX), Y1
	VADDPD  Y1, Y0, Y2
	VSUBPD  Y1, Y0, Y3
	VMOVUPD Y2, AT(DI)
	VMOVUPD Y3, AT(DX)
	NEXT

done:
	RET

TEXT ·addProducts(SB), NOSPLIT, $0-128
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ a_base+24(FP), R8
	MOVQ b_base+48(FP), R9
	MOVQ c_base+72(FP), R10
	MOVQ d_base+96(FP), R11
	START
	VBROADCASTSD sign+120(FP), Y2

loop:
	VMOVUPD AT(R8), Y0
	VMULPD  AT(R9), Y0, Y0
	VMOVUPD AT(R10), Y1
	VMULPD  AT(R11), Y1, Y1
	VMULPD  Y2, Y1, Y1
	VADDPD  Y1, Y0, Y0
	VADDPD  AT(DI), Y0, Y0
	VMOVUPD Y0, AT(DI)
	NEXT

done:
	RET

TEXT ·bin(SB), NOSPLIT, $0-72
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ x_base+24(FP), SI
	START
	VBROADCASTSD scale+48(FP), Y1
	VBROADCASTSD shift+56(FP), Y2
	VBROADCASTSD limit+64(FP), Y3
	VXORPD       Y4, Y4, Y4

loop:
	VMULPD      AT(SI), Y1, Y0
	VADDPD      Y2, Y0, Y0
	VMAXPD      Y4, Y0, Y0
	VMINPD      Y3, Y0, Y0
	VCVTTPD2DQY Y0, X0
	VMOVDQU     X0, (DI)(AX*4)
	NEXT

done:
	RET
