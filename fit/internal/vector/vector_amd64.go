package vector

import "golang.org/x/sys/cpu"

var useAssembly = cpu.X86.HasAVX2

// Each of these takes a first slice whose length is a multiple of four, and touches no vector register if it is empty.

//go:noescape
func subtract(x []float64, pivot float64, sum *parts)

//go:noescape
func powerSums(x []float64, sums *[4]parts)

//go:noescape
func dot(x, y []float64, sum *parts)

//go:noescape
func addInterpolated(dst, x []float64, here, next float64)

//go:noescape
func mirror(sum, difference, x, y []float64)

//go:noescape
func addProducts(dst, a, b, c, d []float64, sign float64)

//go:noescape
func bin(dst []int32, x []float64, scale, shift, limit float64)
