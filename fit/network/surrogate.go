package network

import (
	"context"
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"acqd/fit/internal/lsq"
)

// surrogate is the deviance as the captures' expansions give it: quadratic in the terms that act by frequency and in
// the local values, which in turn depend on the other parameters as they really do. It is an lsq.Model.
type surrogate struct {
	*descent
	search       search
	damping      float64
	start        []float64
	lower, upper []float64

	// Where it was last evaluated.
	x     []float64
	at    state
	local lsq.Matrix // by capture

	// The last Jacobian, by the parameters after the terms: of each capture's local values, and of their priors.
	jacobian  [][]derivative
	priors    lsq.Matrix
	curvature lsq.Matrix

	fall float64 // of the deviance, as propose expects it
}

// derivative is that of a local value by the parameter in a column.
type derivative struct {
	column, local int
	value         float64
}

func (e *descent) newSurrogate(damping float64) *surrogate {
	s := &surrogate{
		descent: e, search: search{start: e.state, centre: e.centre, free: e.free}, damping: damping,
		local: lsq.NewMatrix(len(e.captures), e.locals()),
	}
	s.start, s.lower, s.upper = s.search.encode()
	return s
}

// propose minimises the surrogate, and leaves it at its minimum.
func (e *descent) propose(ctx context.Context, damping, tolerance float64) (*surrogate, error) {
	s := e.newSurrogate(damping)
	problem := lsq.Normal{
		Model: s, Linear: e.unbounded, Lower: s.lower, Upper: s.upper, Tolerance: tolerance / 2, MaxIterations: 4,
	}
	x, fall, err := problem.Minimize(ctx, s.start)
	if errors.Is(err, lsq.ErrStart) {
		return nil, ErrNotConverged
	} else if err != nil {
		return nil, err
	}
	s.moveTo(x)
	s.fall = fall + e.sums.ownFall/(1+damping)
	return s, nil
}

func (s *surrogate) moveTo(x []float64) {
	if !slices.Equal(x, s.x) {
		s.x, s.at = slices.Clone(x), s.search.decode(x)
		s.localValues(s.at, s.local)
	}
}

// change returns how far the terms and a capture's local values have moved since the expansion.
func (s *surrogate) change(i int) []float64 {
	change := make([]float64, s.terms+s.locals())
	floats.SubTo(change[:s.terms], s.x[:s.terms], s.start[:s.terms])
	floats.SubTo(change[s.terms:], s.local[i], s.captures[i].local)
	return change
}

// stiffness is what damping adds to a curvature. Even a value that the data do not see is held near.
func (s *surrogate) stiffness(curvature float64) float64 { return s.damping * (curvature + 100) }

// termPull returns half the downhill gradient by the terms, apart from the priors and the local values.
func (s *surrogate) termPull(change []float64) []float64 {
	pull := slices.Clone(s.sums.pull)
	for i, row := range s.sums.curvature {
		pull[i] -= lsq.Dot(row[:i+1], change[:i+1]) + s.stiffness(row[i])*change[i]
		lsq.AddScaled(pull[:i], -change[i], row[:i])
	}
	return pull
}

// Cost is the change of the captures' deviance, plus the priors.
func (s *surrogate) Cost(x []float64) float64 {
	s.moveTo(x)
	terms := s.change(0)[:s.terms]
	cost := s.priorCost(s.at) - lsq.Dot(terms, s.sums.pull) - lsq.Dot(terms, s.termPull(terms))
	for i, c := range s.captures {
		change := s.change(i)
		moved := change[s.terms:]
		for k, row := range c.rows {
			own := lsq.Dot(row[s.terms:len(change)], moved) + s.stiffness(row[s.terms+k])*moved[k]
			cost += moved[k] * (own + 2*lsq.Dot(row[:s.terms], terms) - 2*row[len(change)])
		}
	}
	return cost
}

// Pull implements lsq.Model.
func (s *surrogate) Pull(x []float64) []float64 {
	s.moveTo(x)
	pull := make([]float64, len(x))
	copy(pull, s.termPull(s.change(0)[:s.terms]))
	byLocal := make([]float64, s.locals())
	for i, c := range s.captures {
		change := s.change(i)
		for k, row := range c.rows {
			moved := change[s.terms+k]
			byLocal[k] = row[len(change)] - lsq.Dot(row[:len(change)], change) - s.stiffness(row[s.terms+k])*moved
			lsq.AddScaled(pull[:s.terms], -moved, row[:s.terms])
		}
		for _, d := range s.jacobian[i] {
			pull[d.column] += d.value * byLocal[d.local]
		}
	}
	residuals := s.priorResiduals(s.at)
	for column, i := range s.free {
		if column < s.terms {
			pull[column] -= s.prior(s.at, i) / s.widths[i]
		} else {
			pull[column] -= lsq.Dot(s.priors[column-s.terms], residuals)
		}
	}
	return pull
}

func (s *surrogate) priorResiduals(at state) []float64 {
	residuals := make([]float64, len(s.free)-s.terms)
	for k, i := range s.free[s.terms:] {
		residuals[k] = s.prior(at, i)
	}
	return residuals
}

// nudged returns the state after a small step in one column that stays within the bounds, and that step.
func (s *surrogate) nudged(column int) (state, float64) {
	step := 1e-6
	if s.x[column]+step > s.upper[column] {
		step = -step
	}
	x := slices.Clone(s.x)
	x[column] += step
	return s.search.decode(x), step
}

// differentiate finds the Jacobian by differences. It is sparse, since most parameters belong to one node.
func (s *surrogate) differentiate() {
	s.jacobian, s.priors = make([][]derivative, len(s.captures)), nil
	moved, priors := lsq.NewMatrix(len(s.captures), s.locals()), s.priorResiduals(s.at)
	for column := s.terms; column < len(s.x); column++ {
		at, step := s.nudged(column)
		s.localValues(at, moved)
		for i, row := range moved {
			for k, value := range row {
				const rounding = 1e-13 // of solving an inverter again
				if change := value - s.local[i][k]; change > rounding || change < -rounding {
					s.jacobian[i] = append(s.jacobian[i], derivative{column, k, change / step})
				}
			}
		}
		change := s.priorResiduals(at)
		floats.Sub(change, priors)
		floats.Scale(1/step, change)
		s.priors = append(s.priors, change)
	}
}

// Curvature implements lsq.Model.
func (s *surrogate) Curvature(x []float64) lsq.Matrix {
	s.moveTo(x)
	s.differentiate()
	terms, locals := s.terms, s.locals()
	m := lsq.NewMatrix(len(x), len(x))
	for column, row := range s.sums.curvature {
		copy(m[column], row[:column+1])
		width := s.widths[s.free[column]]
		m[column][column] += s.stiffness(row[column]) + 1/(width*width)
	}
	withLocals := lsq.NewMatrix(len(x), locals)
	for i, c := range s.captures {
		for _, d := range s.jacobian[i] {
			row := c.rows[d.local]
			lsq.AddScaled(m[d.column][:terms], d.value, row[:terms])
			lsq.AddScaled(withLocals[d.column], d.value, row[terms:terms+locals])
			withLocals[d.column][d.local] += d.value * s.stiffness(row[terms+d.local])
		}
		for column := terms; column < len(x); column++ {
			with, row := withLocals[column], m[column]
			for _, d := range s.jacobian[i] {
				if d.column > column {
					break
				}
				row[d.column] += d.value * with[d.local]
			}
			clear(with)
		}
	}
	for a, row := range s.priors {
		for b, other := range s.priors[:a+1] {
			m[terms+a][terms+b] += lsq.Dot(row, other)
		}
	}
	s.curvature = m
	return m
}

// chain turns a gradient by the terms and one capture's local values into one by the free parameters.
func (s *surrogate) chain(i int, gradient []float64) []float64 {
	chained := make([]float64, len(s.free))
	copy(chained, gradient[:s.terms])
	for _, d := range s.jacobian[i] {
		chained[d.column] += d.value * gradient[s.terms+d.local]
	}
	return chained
}
