//go:build !amd64

package fft

func vectorFirstPass(_, _ *signal, _ *twiddles, _ []float64) bool { return false }

func vectorPass(_, _ *signal, _ *twiddles, _ int) bool { return false }
