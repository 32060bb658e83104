package fft

import "golang.org/x/sys/cpu"

// vectorFirstPass tapers x and does radix4 with a stride of 1 in assembly, and reports whether it could.
func vectorFirstPass(x, y *signal, w *twiddles, taper []float64) bool {
	if cpu.X86.HasAVX2 {
		firstPassAVX2(x, y, w, &taper[0])
	}
	return cpu.X86.HasAVX2
}

// vectorPass does radix4 with a stride of 4 or more in assembly, and reports whether it could.
func vectorPass(x, y *signal, w *twiddles, stride int) bool {
	switch {
	case cpu.X86.HasAVX512F && stride >= 8:
		passAVX512(x, y, w, stride)
	case cpu.X86.HasAVX2:
		passAVX2(x, y, w, stride)
	default:
		return false
	}
	return true
}

//go:noescape
func firstPassAVX2(x, y *signal, w *twiddles, taper *float64)

//go:noescape
func passAVX2(x, y *signal, w *twiddles, stride int)

//go:noescape
func passAVX512(x, y *signal, w *twiddles, stride int)
