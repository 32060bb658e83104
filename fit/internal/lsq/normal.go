package lsq

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Model is a sum of squares that forms its own normal equations, and so can use their structure.
type Model interface {
	// Cost is not finite where the model has no value.
	Cost(x []float64) float64
	// Curvature takes a new Jacobian J at x, and returns JᵀJ.
	Curvature(x []float64) Matrix
	// Pull returns half the cost's downhill gradient at x, by the last Jacobian.
	Pull(x []float64) []float64
}

// Normal is a Model to minimise. Its first Linear parameters have no bounds, and a curvature that never changes.
type Normal struct {
	Model
	Linear        int
	Lower, Upper  []float64
	Tolerance     float64 // the fall of the cost that is not worth another Jacobian
	MaxIterations int
}

// Minimize searches downhill from start. It returns the best point that it reached, and how far the cost fell.
func (p Normal) Minimize(ctx context.Context, start []float64) (x []float64, fall float64, err error) {
	x = slices.Clone(start)
	first := p.Cost(x)
	if math.IsNaN(first) || math.IsInf(first, 0) {
		return nil, 0, ErrStart
	}
	s := &Stepper{Linear: p.Linear, Lower: p.Lower, Upper: p.Upper}
	cost, damping := first, 1e-7
	for range p.MaxIterations {
		if ctx.Err() != nil {
			return nil, 0, context.Cause(ctx)
		}
		if !s.Prepare(p.Curvature(x)) {
			return nil, 0, ErrStart
		}
		pull := p.Pull(x)
		_, possible := s.Step(x, pull, minDamping)
		for ; damping < maxDamping; damping *= 10 {
			next, nextCost := p.try(s, x, pull, cost, damping)
			if nextCost < cost {
				x, cost = next, nextCost
				damping = max(damping/10, minDamping)
				break
			}
			if possible < p.Tolerance {
				break
			}
		}
		if possible < p.Tolerance || damping >= maxDamping {
			break
		}
	}
	return x, first - cost, nil
}

// try takes one step. Where it has left the floor of a curved valley, further steps by the same Jacobian lead back.
func (p Normal) try(s *Stepper, x, pull []float64, cost, damping float64) ([]float64, float64) {
	next, expected := s.Step(x, pull, damping)
	if next == nil {
		return nil, math.Inf(1)
	}
	nextCost := p.Cost(next)
	for range 2 {
		if !(cost-nextCost < 0.75*expected) || expected < p.Tolerance {
			break
		}
		bent, _ := s.Step(next, p.Pull(next), max(100*damping, 1e-5))
		if bent == nil {
			break
		}
		bentCost := p.Cost(bent)
		if !(bentCost < nextCost) {
			break
		}
		next, nextCost = bent, bentCost
	}
	return next, nextCost
}

// Stepper solves normal equations within bounds. It eliminates the linear parameters, so that damping and bounds
// concern only the few others.
type Stepper struct {
	Linear       int
	Lower, Upper []float64

	factor Matrix // of the linear parameters' curvature
	cross  Matrix // each other parameter's curvature with them, divided by the factor
	rest   quadratic
}

// Prepare takes a new curvature, and reports whether that of the linear parameters is positive definite.
func (s *Stepper) Prepare(curvature Matrix) bool {
	others := len(curvature) - s.Linear
	if s.factor == nil {
		s.factor = curvature[:s.Linear].Factor()
		s.cross = NewMatrix(others, s.Linear)
		s.rest = quadratic{
			normal: mat.NewSymDense(others, nil), gradient: make([]float64, others), scale: make([]float64, others),
		}
	}
	if s.factor == nil {
		return false
	}
	for i, row := range curvature[s.Linear:] {
		copy(s.cross[i], row)
		s.factor.Forward(s.cross[i])
		for j := range i + 1 {
			s.rest.normal.SetSym(j, i, row[s.Linear+j]-Dot(s.cross[i], s.cross[j]))
		}
		s.rest.scale[i] = max(s.rest.scale[i], s.rest.normal.At(i, i), 1e-12)
	}
	return true
}

// Step returns the damped minimum and the fall of the cost that it promises. It returns nil if there is none.
func (s *Stepper) Step(x, pull []float64, damping float64) (next []float64, fall float64) {
	k := s.Linear
	step := slices.Clone(pull)
	s.factor.Forward(step)
	for i, row := range s.cross {
		s.rest.gradient[i] = Dot(row, step[:k]) - pull[k+i]
	}
	bounds := Problem{Lower: s.Lower[k:], Upper: s.Upper[k:]}
	rest := s.rest.step(&Solution{X: x[k:], problem: bounds}, damping)
	if rest == nil {
		return nil, math.Inf(1)
	}
	fall = Dot(step[:k], step[:k]) + s.rest.fall(rest)
	for i, row := range s.cross {
		AddScaled(step[:k], -rest[i], row)
	}
	s.factor.Backward(step)
	copy(step[k:], rest)
	floats.Add(step, x)
	bounds.clamp(step[k:])
	return step, fall
}
