package lsq

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	. "acqd/internal/testkit"
)

// Small integers make every sum exact, in any order.
func TestKernels(t *testing.T) {
	for length := range 70 {
		x, y := make([]float64, length+1), make([]float64, length+1)
		for i := range x {
			x[i], y[i] = float64(i%7-2), float64(i*i%11+1)
		}
		Near(t, "dot", Dot(x[:length], y[:length]), floats.Dot(x[:length], y[:length]), 0)
		want := slices.Clone(y)
		floats.AddScaled(want[:length], 3, x[:length])
		if AddScaled(y[:length], 3, x[:length]); !slices.Equal(y, want) {
			t.Errorf("length %d: %v, want %v", length, y, want)
		}
	}
}

func TestFactorAndSweepInvert(t *testing.T) {
	m := Matrix{{4, 2, 0}, {2, 5, 1}, {0, 1, 3}}
	solution := []float64{8, 15, 11}
	m.Factor().Solve(solution)
	swept := m.Square(3)
	for _, k := range []int{1, 0, 1, 2, 1} { // a second sweep undoes the first
		swept.Sweep(k)
	}
	for i, want := range []float64{1, 2, 3} {
		Near(t, "solution", solution[i], want, 1e-11)
		Near(t, "by the inverse", Dot(swept[i], []float64{8, 15, 11}), want, 1e-11)
	}
	if (Matrix{{1, 2}, {2, 1}}).Factor() != nil {
		t.Error("an indefinite matrix has a factor")
	}
}

// curvedValley has the residuals x0 − x1 − x2, 10·(x2 − x1²) and 1 − x1: Rosenbrock's, and a linear parameter.
type curvedValley struct{ jacobian Matrix }

func (*curvedValley) residuals(x []float64) []float64 {
	return []float64{x[0] - x[1] - x[2], 10 * (x[2] - x[1]*x[1]), 1 - x[1]}
}

func (v *curvedValley) Cost(x []float64) float64 { return Dot(v.residuals(x), v.residuals(x)) }

func (v *curvedValley) Curvature(x []float64) Matrix {
	v.jacobian = Matrix{{1, 0, 0}, {-1, -20 * x[1], -1}, {-1, 10, 0}}
	m := NewMatrix(3, 3)
	for i := range 9 {
		m[i/3][i%3] = Dot(v.jacobian[i/3], v.jacobian[i%3])
	}
	return m
}

func (v *curvedValley) Pull(x []float64) (pull []float64) {
	for _, row := range v.jacobian {
		pull = append(pull, -Dot(row, v.residuals(x)))
	}
	return pull
}

func TestNormalFollowsACurvedValleyToABound(t *testing.T) {
	for _, bound := range []float64{math.Inf(1), 0.5} {
		p := Normal{
			Model: &curvedValley{}, Linear: 1, Tolerance: 1e-14, MaxIterations: 100,
			Lower: slices.Repeat([]float64{math.Inf(-1)}, 3), Upper: []float64{math.Inf(1), bound, math.Inf(1)},
		}
		x, _, err := p.Minimize(t.Context(), []float64{0, -1.2, 1})
		Check(t, err)
		want := min(bound, 1)
		Near(t, "distance", floats.Distance(x, []float64{want + want*want, want, want * want}, 2), 0, 1e-5)
	}
}
