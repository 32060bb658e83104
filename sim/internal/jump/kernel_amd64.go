package jump

import "golang.org/x/sys/cpu"

// The narrowest kernel for each number of nodes. Past these the stepper is as quick.
var (
	avx512 = []kernel{1: avx512For2, avx512For2, avx512For3, avx512For4, avx512For6, avx512For6, avx512For8, avx512For8}
	avx2   = []kernel{1: avx2For2, avx2For2, avx2For4, avx2For4}
)

// kernels lists the kernels that this processor has for a network, fastest first.
func kernels(nodes int) (list []kernel) {
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512BW && nodes < len(avx512) {
		list = append(list, avx512[nodes])
	}
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA && nodes < len(avx2) {
		list = append(list, avx2[nodes])
	}
	return list
}

//go:noescape
func avx2For2(t *tables, l *lanes) (unsettled uint32)

//go:noescape
func avx2For4(t *tables, l *lanes) (unsettled uint32)

//go:noescape
func avx512For2(t *tables, l *lanes) (unsettled uint32)

//go:noescape
func avx512For3(t *tables, l *lanes) (unsettled uint32)

//go:noescape
func avx512For4(t *tables, l *lanes) (unsettled uint32)

//go:noescape
func avx512For6(t *tables, l *lanes) (unsettled uint32)

//go:noescape
func avx512For8(t *tables, l *lanes) (unsettled uint32)
