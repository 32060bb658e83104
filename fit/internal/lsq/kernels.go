package lsq

import "gonum.org/v1/gonum/floats"

// leastFused is the length from which the processor's fused multiply-add is worth a call. A fit of many nodes spends
// most of its time in these two loops.
const leastFused = 16

// Dot returns the scalar product of two vectors of one length.
func Dot(x, y []float64) float64 {
	if hasFused && len(x) >= leastFused && len(x) == len(y) {
		return fusedDot(x, y)
	}
	return floats.Dot(x, y)
}

// AddScaled adds by·x to dst, which has the same length.
func AddScaled(dst []float64, by float64, x []float64) {
	if hasFused && len(x) >= leastFused && len(x) == len(dst) {
		fusedAddScaled(dst, by, x)
	} else {
		floats.AddScaled(dst, by, x)
	}
}
