#include "textflag.h"

// DECODE is the body of each function. load puts the four samples from number AX on into Y0, as float64.
#define DECODE(load) \
	MOVQ         dst_base+0(FP), DI \
	MOVQ         dst_len+8(FP), CX  \
	MOVQ         raw+24(FP), SI     \
	VBROADCASTSD scale+32(FP), Y1   \
	VBROADCASTSD offset+40(FP), Y2  \
	XORL         AX, AX             \
loop:                               \
	load                            \
	VMULPD       Y1, Y0, Y0         \
	VADDPD       Y2, Y0, Y0         \
	VMOVUPD      Y0, (DI)(AX*8)     \
	ADDQ         $4, AX             \
	CMPQ         AX, CX             \
	JB           loop               \
	VZEROUPPER

#define INT8    VPMOVSXBD (SI)(AX*1), X0; VCVTDQ2PD X0, Y0
#define INT16   VPMOVSXWD (SI)(AX*2), X0; VCVTDQ2PD X0, Y0
#define FLOAT32 VCVTPS2PD (SI)(AX*4), Y0
#define FLOAT64 VMOVUPD   (SI)(AX*8), Y0

TEXT ·decodeInt8(SB), NOSPLIT, $0-48
	DECODE(INT8)
	RET

TEXT ·decodeInt16(SB), NOSPLIT, $0-48
	DECODE(INT16)
	RET

TEXT ·decodeFloat32(SB), NOSPLIT, $0-48
	DECODE(FLOAT32)
	RET

TEXT ·decodeFloat64(SB), NOSPLIT, $0-48
	DECODE(FLOAT64)
	RET
