package jump

import "golang.org/x/sys/cpu"

func bestKernel(nodes int) kernel {
	switch {
	case !cpu.X86.HasAVX512F || !cpu.X86.HasAVX512DQ || nodes*kindsPerNode > vectorKinds:
		return portableKernel
	case nodes <= 2:
		return twoNodesAVX512
	}
	return fourNodesAVX512
}

//go:noescape
func twoNodesAVX512(t *tables, l *lanes, nodes int) (unsettled uint32)

//go:noescape
func fourNodesAVX512(t *tables, l *lanes, nodes int) (unsettled uint32)
