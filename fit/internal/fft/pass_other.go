//go:build !amd64

package fft

func vectorPass(_, _ *signal, _ *twiddles, _ int) bool { return false }
