package jump

import (
	"math"

	"golang.org/x/sys/cpu"
)

// constants is read by the assembly; kernel_amd64.h names its rows.
var constants = func() (rows [8][8]uint32) { //nolint:unused // the linter does not read assembly
	for i, value := range []uint32{
		counterStride, firstMultiplier, secondMultiplier, math.MaxInt32, math.Float32bits(1), 2, 4, 8,
	} {
		for j := range rows[i] {
			rows[i][j] = value
		}
	}
	return rows
}()

// kernels lists the kernels that this processor has for a network, fastest first.
func kernels(nodes int) (list []kernel) {
	if nodes*kindsPerNode <= vectorKinds {
		size := (nodes - 1) / 2
		if cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512BW {
			list = append(list, []kernel{twoNodesAVX512, fourNodesAVX512}[size])
		}
		if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
			list = append(list, []kernel{twoNodesAVX2, fourNodesAVX2}[size])
		}
	}
	return list
}

//go:noescape
func twoNodesAVX512(t *tables, l *lanes, nodes int) (unsettled uint32)

//go:noescape
func fourNodesAVX512(t *tables, l *lanes, nodes int) (unsettled uint32)

//go:noescape
func twoNodesAVX2(t *tables, l *lanes, nodes int) (unsettled uint32)

//go:noescape
func fourNodesAVX2(t *tables, l *lanes, nodes int) (unsettled uint32)
