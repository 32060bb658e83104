package fft

import "golang.org/x/sys/cpu"

// vectorPass does radix4 in AVX2, and reports whether it could.
func vectorPass(x, y *signal, w *twiddles, stride int) bool {
	switch {
	case !cpu.X86.HasAVX2 || len(x.re) < 16:
		return false
	case stride == 1:
		firstPass(x, y, w)
	default:
		laterPass(x, y, w, stride)
	}
	return true
}

//go:noescape
func firstPass(x, y *signal, w *twiddles)

//go:noescape
func laterPass(x, y *signal, w *twiddles, stride int)
