// Package lsq minimises a sum of squares within bounds, by Levenberg and Marquardt's method with an active set.
package lsq

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Problem is a set of residuals in units of their standard errors. Its parameters should be of order one.
type Problem struct {
	Size int // how many residuals
	// Residuals fills r. Where the model has no value, it gives a residual that is not finite.
	Residuals    func(x, r []float64)
	Lower, Upper []float64 // may be infinite
	// Tolerance is the fall in the sum of squares that is not worth another step. 0 means 1e-4.
	Tolerance float64
	// MaxIterations limits the number of Jacobians. 0 means 200.
	MaxIterations int
}

// Solution is the best point that Minimize reached.
type Solution struct {
	X         []float64
	Residuals []float64
	Cost      float64 // the sum of squares
	Converged bool

	problem Problem
}

// ErrStart is returned if the model has no value at the starting point.
var ErrStart = errors.New("the model has no value at its starting point")

const (
	difference = 1e-6 // the step of a numerical derivative
	minDamping = 1e-12
	maxDamping = 1e12
)

// Minimize searches downhill from start, which it moves inside the bounds first.
// It evaluates the residuals only within the bounds.
func Minimize(ctx context.Context, p Problem, start []float64) (*Solution, error) {
	if p.Tolerance == 0 {
		p.Tolerance = 1e-4
	}
	if p.MaxIterations == 0 {
		p.MaxIterations = 200
	}
	s := &Solution{X: p.clamp(slices.Clone(start)), Residuals: make([]float64, p.Size), problem: p}
	s.Cost = p.cost(s.X, s.Residuals)
	if math.IsInf(s.Cost, 1) {
		return nil, ErrStart
	}
	s.Converged = len(start) == 0
	if s.Converged {
		return s, nil
	}
	local, damping := newQuadratic(len(start), p.Size), 1e-4
	for range p.MaxIterations {
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		local.expand(s)
		if step := local.step(s, minDamping); step != nil && local.fall(step) < p.Tolerance && local.fall(step) >= 0 {
			s.Converged = true
			break
		}
		damping = s.descend(local, damping)
		if damping > maxDamping {
			s.Converged = true // no step, however short, leads down
			break
		}
	}
	return s, nil
}

// descend raises the damping until a step lowers the cost, takes it, and returns the damping for the next.
func (s *Solution) descend(local *quadratic, damping float64) float64 {
	residuals := make([]float64, len(s.Residuals))
	for growth := 2.0; damping <= maxDamping; damping, growth = damping*growth, growth*2 {
		step := local.step(s, damping)
		if step == nil {
			continue
		}
		expected := local.fall(step)
		x := s.problem.clamp(floats.AddTo(make([]float64, len(step)), s.X, step))
		cost := s.problem.cost(x, residuals)
		if s.Cost-cost < 0.75*expected && !math.IsInf(cost, 1) {
			// In a curved valley, what the step's own curvature added to the residuals can be taken back.
			bent := s.problem.clamp(local.bend(s, x, residuals))
			bentResiduals := make([]float64, len(residuals))
			if bentCost := s.problem.cost(bent, bentResiduals); bentCost < cost {
				x, residuals, cost = bent, bentResiduals, bentCost
			}
		}
		if cost < s.Cost {
			gain := 2*min((s.Cost-cost)/math.Abs(expected), 1) - 1
			s.X, s.Residuals, s.Cost = x, residuals, cost
			return max(damping*max(0.1, 1-gain*gain*gain), minDamping)
		}
	}
	return damping
}

func (p *Problem) clamp(x []float64) []float64 {
	for i := range x {
		x[i] = min(max(x[i], p.Lower[i]), p.Upper[i])
	}
	return x
}

func (p *Problem) cost(x, r []float64) float64 {
	p.Residuals(x, r)
	if cost := floats.Dot(r, r); !math.IsNaN(cost) {
		return cost
	}
	return math.Inf(1)
}

// nudge returns a step for a derivative by parameter i that stays within the bounds.
func (p *Problem) nudge(x []float64, i int) float64 {
	above, below := p.Upper[i]-x[i], x[i]-p.Lower[i]
	if above >= min(difference, below) {
		return min(difference, above)
	}
	return -min(difference, below)
}

// Uncertainty turns the curvature at a solution into standard errors. It ignores the bounds.
type Uncertainty struct {
	solution *Solution
	local    *quadratic
	inverse  *mat.Dense
}

// Uncertainty linearises the problem at the solution.
// A direction that the residuals do not see gets a huge error, and leaves the other errors as they are.
func (s *Solution) Uncertainty() *Uncertainty {
	n := len(s.X)
	u := &Uncertainty{solution: s}
	if n == 0 {
		return u
	}
	u.local = newQuadratic(n, len(s.Residuals))
	u.inverse = mat.NewDense(n, n, nil)
	u.local.expand(s)
	scale, scaled := u.local.scale, mat.NewSymDense(n, nil)
	for i := range n {
		for j := i; j < n; j++ {
			scaled.SetSym(i, j, u.local.normal.At(i, j)/math.Sqrt(scale[i]*scale[j]))
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(scaled, true) {
		u.inverse.Apply(func(int, int, float64) float64 { return math.NaN() }, u.inverse)
		return u
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	values := eigen.Values(nil)
	vectors.Apply(func(i, k int, v float64) float64 { return v / math.Sqrt(scale[i]*max(values[k], 1e-14)) }, &vectors)
	u.inverse.Mul(&vectors, vectors.T())
	return u
}

// Of returns the standard error of a function of the parameters,
// and the share of its variance that comes from the last priors residuals.
func (u *Uncertainty) Of(f func(x []float64) float64, priors int) (deviation, priorShare float64) {
	if u.local == nil {
		return 0, 0
	}
	s := u.solution
	x, value := slices.Clone(s.X), f(s.X)
	gradient := mat.NewVecDense(len(x), nil)
	for i := range x {
		if h := s.problem.nudge(x, i); h != 0 {
			x[i] += h
			gradient.SetVec(i, (f(x)-value)/h)
			x[i] = s.X[i]
		}
	}
	var response mat.VecDense
	response.MulVec(u.inverse, gradient)
	variance, fromPriors := mat.Dot(gradient, &response), 0.0
	for row := len(s.Residuals) - priors; row < len(s.Residuals); row++ {
		pull := mat.Dot(u.local.jacobian.ColView(row), &response)
		fromPriors += pull * pull
	}
	if variance == 0 {
		return 0, 0
	}
	return math.Sqrt(variance), fromPriors / variance
}

// OfEach returns the standard errors of the size values with which f fills its second argument.
func (u *Uncertainty) OfEach(size int, f func(x, values []float64)) []float64 {
	deviations := make([]float64, size)
	if u.local == nil {
		return deviations
	}
	s := u.solution
	x := slices.Clone(s.X)
	values := make([]float64, size)
	gradients := mat.NewDense(len(s.X), size, nil)
	f(x, values)
	for i := range x {
		if h, row := s.problem.nudge(x, i), gradients.RawRowView(i); h != 0 {
			x[i] += h
			f(x, row)
			floats.Sub(row, values)
			floats.Scale(1/h, row)
			x[i] = s.X[i]
		}
	}
	for k := range deviations {
		deviations[k] = math.Sqrt(max(0, mat.Inner(gradients.ColView(k), u.inverse, gradients.ColView(k))))
	}
	return deviations
}
