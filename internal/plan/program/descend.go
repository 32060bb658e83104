package program

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// cost is half the sum of squares, and infinite where there are no residuals.
func cost(residuals []float64) float64 {
	if residuals == nil {
		return math.Inf(1)
	}
	return floats.Dot(residuals, residuals) / 2
}

// descent is a small least-squares problem in a box, whose variables have like scales.
type descent struct {
	residuals func(x []float64) []float64 // nil where x has no value or is not allowed
	low, high float64
	steps     int
}

// from runs Levenberg-Marquardt, and returns the best x that it met.
func (d descent) from(x []float64) []float64 {
	const enough, stalled, mostDamping = 1e-10, 0.998, 1e8
	residuals, damping := d.residuals(x), 1e-2
	for step := 0; step < d.steps && len(x) > 0 && residuals != nil && cost(residuals) > enough; step++ {
		normal, gradient := d.linearize(x, residuals)
		scale := normal.Trace() / float64(len(x))
		before := cost(residuals)
		for ; damping < mostDamping; damping *= 5 {
			trial := d.step(x, normal, gradient, damping*scale)
			if r := d.residuals(trial); cost(r) < before {
				x, residuals, damping = trial, r, max(damping/8, 1e-9)
				break
			}
		}
		if cost(residuals) > stalled*before {
			break
		}
	}
	return x
}

// linearize returns JᵀJ and Jᵀr. A variable that presses against a bound is left out, so that it stays there.
func (d descent) linearize(x, residuals []float64) (*mat.SymDense, *mat.VecDense) {
	slopes := mat.NewDense(len(x), len(residuals), nil)
	gradient := mat.NewVecDense(len(x), nil)
	for i := range x {
		const nudge = 1e-4
		for _, h := range []float64{nudge, -nudge} {
			moved := slices.Clone(x)
			moved[i] += h
			if moved[i] > d.high || moved[i] < d.low {
				continue
			}
			slope := d.residuals(moved)
			if slope == nil {
				continue
			}
			floats.Sub(slope, residuals)
			floats.Scale(1/h, slope)
			if g := floats.Dot(slope, residuals); (x[i] > d.low || g < 0) && (x[i] < d.high || g > 0) {
				slopes.SetRow(i, slope)
				gradient.SetVec(i, g)
			}
			break
		}
	}
	normal := mat.NewSymDense(len(x), nil)
	normal.SymOuterK(1, slopes)
	return normal, gradient
}

func (d descent) step(x []float64, normal *mat.SymDense, gradient *mat.VecDense, damping float64) []float64 {
	damped := mat.NewSymDense(len(x), nil)
	damped.CopySym(normal)
	for i := range x {
		damped.SetSym(i, i, damped.At(i, i)+damping)
	}
	var factor mat.Cholesky
	var move mat.VecDense
	if !factor.Factorize(damped) || factor.SolveVecTo(&move, gradient) != nil {
		return x
	}
	moved := make([]float64, len(x))
	for i := range x {
		moved[i] = min(max(x[i]-move.AtVec(i), d.low), d.high)
	}
	return moved
}
