package lsq

import "golang.org/x/sys/cpu"

var hasFused = cpu.X86.HasAVX2 && cpu.X86.HasFMA

//go:noescape
func fusedDot(x, y []float64) float64

//go:noescape
func fusedAddScaled(dst []float64, by float64, x []float64)
