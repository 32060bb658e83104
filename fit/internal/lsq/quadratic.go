package lsq

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// quadratic is Gauss and Newton's model of the cost about one point.
type quadratic struct {
	jacobian *mat.Dense // transposed: a row for each parameter
	normal   *mat.SymDense
	gradient []float64 // half that of the cost
	scale    []float64 // of each parameter's damping

	// Of the last step: the parameters that it left free, and their damped normal matrix.
	free   []int
	factor mat.Cholesky
}

func newQuadratic(parameters, residuals int) *quadratic {
	return &quadratic{
		jacobian: mat.NewDense(parameters, residuals, nil), normal: mat.NewSymDense(parameters, nil),
		gradient: make([]float64, parameters), scale: make([]float64, parameters),
	}
}

func (q *quadratic) expand(s *Solution) {
	x := slices.Clone(s.X)
	for i := range x {
		row, h := q.jacobian.RawRowView(i), s.problem.nudge(x, i)
		x[i] += h
		if h == 0 || math.IsInf(s.problem.cost(x, row), 1) {
			clear(row)
		} else {
			floats.Sub(row, s.Residuals)
			floats.Scale(1/h, row)
		}
		x[i] = s.X[i]
		q.gradient[i] = floats.Dot(row, s.Residuals)
		for j := range i + 1 {
			q.normal.SetSym(j, i, floats.Dot(row, q.jacobian.RawRowView(j)))
		}
		// Remembering the largest curvature keeps a parameter from running off where the model has stopped depending on
		// it.
		q.scale[i] = max(q.scale[i], q.normal.At(i, i), 1e-12)
	}
}

// fall returns by how much the model expects a step to lower the cost.
func (q *quadratic) fall(step []float64) float64 {
	v := mat.NewVecDense(len(step), step)
	return -2*floats.Dot(q.gradient, step) - mat.Inner(v, q.normal, v)
}

// step minimises the damped model within the bounds, or returns nil if it is singular. It walks toward
// the minimum, holds the first parameter that meets a bound there, and goes on with the others.
func (q *quadratic) step(s *Solution, damping float64) []float64 {
	lower := s.problem.Lower
	upper := s.problem.Upper
	step := make([]float64, len(s.X))
	q.free = q.free[:0]
	for i, x := range s.X {
		if x > lower[i] && q.gradient[i] >= 0 || x < upper[i] && q.gradient[i] <= 0 {
			q.free = append(q.free, i)
		}
	}
	for len(q.free) > 0 {
		system := mat.NewSymDense(len(q.free), nil)
		pull := make([]float64, len(q.free))
		for a, i := range q.free {
			pull[a] = -q.gradient[i] - damping*q.scale[i]*step[i]
			for j := range step {
				pull[a] -= q.normal.At(i, j) * step[j]
			}
			for b, j := range q.free[:a+1] {
				system.SetSym(b, a, q.normal.At(j, i)/math.Sqrt(q.scale[i]*q.scale[j]))
			}
			system.SetSym(a, a, system.At(a, a)+damping)
		}
		if !q.factor.Factorize(system) {
			return nil
		}
		q.solve(pull)
		fraction, blocked, bound := 1.0, -1, 0.0
		for a, i := range q.free {
			if to := s.X[i] + step[i] + fraction*pull[a]; to < lower[i] || to > upper[i] {
				bound = min(max(to, lower[i]), upper[i])
				fraction, blocked = (bound-s.X[i]-step[i])/pull[a], a
			}
		}
		for a, i := range q.free {
			step[i] += fraction * pull[a]
		}
		if blocked < 0 {
			break
		}
		step[q.free[blocked]] = bound - s.X[q.free[blocked]]
		q.free = slices.Delete(q.free, blocked, blocked+1)
	}
	return step
}

// solve divides a vector over the free parameters by their damped normal matrix, in place.
func (q *quadratic) solve(v []float64) {
	rescale := func() {
		for a, i := range q.free {
			v[a] /= math.Sqrt(q.scale[i])
		}
	}
	rescale()
	vector := mat.NewVecDense(len(v), v)
	// It only warns of a poor condition, and every step is checked against the cost.
	_ = q.factor.SolveVecTo(vector, vector)
	rescale()
}

// bend corrects the last step, which led to x, for the part of the residuals there that the model did not foresee.
func (q *quadratic) bend(s *Solution, x, residuals []float64) []float64 {
	bent := slices.Clone(x)
	if len(q.free) == 0 {
		return bent
	}
	surprise := floats.SubTo(make([]float64, len(residuals)), residuals, s.Residuals)
	for i := range x {
		floats.AddScaled(surprise, s.X[i]-x[i], q.jacobian.RawRowView(i))
	}
	pull := make([]float64, len(q.free))
	for a, i := range q.free {
		pull[a] = floats.Dot(q.jacobian.RawRowView(i), surprise)
	}
	q.solve(pull)
	for a, i := range q.free {
		bent[i] -= pull[a]
	}
	return bent
}
