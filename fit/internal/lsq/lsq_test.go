package lsq

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	. "acqd/internal/testkit"
)

func unbounded(size, parameters int, residuals func(x, r []float64)) Problem {
	return Problem{
		Size: size, Residuals: residuals, Tolerance: 1e-14,
		Lower: slices.Repeat([]float64{math.Inf(-1)}, parameters),
		Upper: slices.Repeat([]float64{math.Inf(1)}, parameters),
	}
}

func solve(t *testing.T, p Problem, start ...float64) *Solution {
	t.Helper()
	s, err := Minimize(t.Context(), p, start)
	Check(t, err)
	if !s.Converged {
		t.Fatalf("not converged at %v", s.X)
	}
	return s
}

func valley(x, r []float64) { r[0], r[1] = 100*(x[1]-x[0]*x[0]), 1-x[0] }

func TestCurvedValley(t *testing.T) {
	p := unbounded(2, 2, valley)
	s := solve(t, p, -1.2, 1)
	Near(t, "x", s.X[0], 1, 1e-6)
	Near(t, "y", s.X[1], 1, 1e-6)
	p.Upper[0] = 0.5
	s = solve(t, p, -1.2, 1)
	Near(t, "bounded x", s.X[0], 0.5, 0)
	Near(t, "y beside it", s.X[1], 0.25, 1e-6)
}

// A convex problem is solved where the gradient vanishes or presses against a bound.
func TestRandomBoxesMeetTheOptimalityConditions(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		n := 1 + random.IntN(8)
		a, b := mat.NewDense(n+3, n, nil), make([]float64, n+3)
		a.Apply(func(int, int, float64) float64 { return random.NormFloat64() + 1 }, a)
		for i := range b {
			b[i] = 3 * random.NormFloat64()
		}
		var p Problem
		p = unbounded(n+3, n, func(x, r []float64) {
			for i := range x {
				if x[i] < p.Lower[i] || x[i] > p.Upper[i] {
					t.Fatalf("evaluated %v outside %v to %v", x, p.Lower, p.Upper)
				}
			}
			for i := range r {
				r[i] = floats.Dot(a.RawRowView(i), x) - b[i]
			}
		})
		for i := range n {
			p.Lower[i] = random.NormFloat64() - 1
			p.Upper[i] = p.Lower[i] + float64(random.IntN(4))
		}
		s := solve(t, p, make([]float64, n)...)
		for i, x := range s.X {
			gradient := mat.Dot(a.ColView(i), mat.NewVecDense(n+3, s.Residuals))
			if gradient > 1e-4 && x > p.Lower[i]+1e-12 || gradient < -1e-4 && x < p.Upper[i]-1e-12 {
				t.Fatalf("x[%d] = %v in [%v, %v] has the gradient %v", i, x, p.Lower[i], p.Upper[i], gradient)
			}
		}
	}
}

func TestErrorsOfAStraightLine(t *testing.T) {
	// The third parameter is seen only by its prior, and the fourth by nothing.
	s := solve(t, unbounded(6, 4, func(x, r []float64) {
		for i := range 5 {
			r[i] = (x[0] + x[1]*float64(i-2) - float64(i)) / 0.1
		}
		r[5] = x[2] / 3
	}), 0, 0, 1, 0)
	u := s.Uncertainty()
	deviation, share := u.Of(func(x []float64) float64 { return x[0] + 2*x[1] }, 1)
	Close(t, "error at the end of the line", deviation, 0.1*math.Sqrt(1.0/5+4.0/10), 1e-6)
	Near(t, "its prior's share", share, 0, 1e-9)
	deviation, share = u.Of(func(x []float64) float64 { return x[2] }, 1)
	Close(t, "error from the prior", deviation, 3, 1e-6)
	Near(t, "its prior's share", share, 1, 1e-6)
	if deviation, _ = u.Of(func(x []float64) float64 { return x[3] }, 1); !(deviation > 1e6) {
		t.Errorf("an unseen parameter has the error %v", deviation)
	}
}

func TestTrouble(t *testing.T) {
	logarithm := unbounded(1, 1, func(x, r []float64) { r[0] = math.Log(x[0]) + 5 })
	Close(t, "a root beside a region without values", solve(t, logarithm, 10).X[0], math.Exp(-5), 1e-6)
	if _, err := Minimize(t.Context(), logarithm, []float64{-1}); !errors.Is(err, ErrStart) {
		t.Errorf("a start without a value gives %v", err)
	}
	p := unbounded(2, 2, valley)
	p.MaxIterations = 2
	if s, err := Minimize(t.Context(), p, []float64{-1.2, 1}); err != nil || s.Converged {
		t.Errorf("two iterations give %+v, %v", s, err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Minimize(ctx, p, []float64{0, 0}); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled search gives %v", err)
	}
}
