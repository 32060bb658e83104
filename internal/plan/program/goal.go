// Package program finds the controls at which a chip samples a wanted Gaussian:
// by its model (Solve), and on a bench, by measuring and correcting (Loop).
package program

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"acqd/internal/plan/estimate"
)

// MaxAspect is far beyond what a network of inverters can reach.
const MaxAspect = 1000

// Goal is a wanted Gaussian: either a shape of any size, or a whole covariance. The mean is left free.
type Goal struct {
	Aspect float64 `json:"aspect,omitempty"` // of the first two signals
	Angle  float64 `json:"angle"`            // from the second signal's axis, modulo π
	// Covariance is that of the first signals, in V². If it is set, Aspect and Angle are not read.
	Covariance [][]float64 `json:"covariance,omitempty"`
}

// Tolerance says how near to a Goal is near enough.
type Tolerance struct {
	Aspect float64 `json:"aspect"` // relative; for a covariance, also of the standard deviation in every direction
	Angle  float64 `json:"angle"`  // radians
}

// DefaultTolerance is 2% and 0.02 rad.
func DefaultTolerance() Tolerance { return Tolerance{Aspect: 0.02, Angle: 0.02} }

// Validate reports why a goal is not a Gaussian.
func (g Goal) Validate() error {
	if g.Covariance == nil {
		if !(g.Aspect >= 1 && g.Aspect <= MaxAspect) {
			return fmt.Errorf("an aspect ratio is the long axis over the short one: give 1 to %d, not %g",
				MaxAspect, g.Aspect)
		}
		if !(math.Abs(g.Angle) <= 2*math.Pi) {
			return fmt.Errorf("the angle is in radians: give one from -2π to 2π, not %g (45° is 0.785)", g.Angle)
		}
		return nil
	}
	if len(g.Covariance) == 0 {
		return errors.New("the covariance is empty: give a row for each signal")
	}
	for j, row := range g.Covariance {
		if len(row) != len(g.Covariance) {
			return fmt.Errorf("the covariance has %d rows, and %d values in row %d: make it square", len(g.Covariance),
				len(row), j+1)
		}
		for k, x := range row[:j+1] {
			if !(math.Abs(x) <= 1) {
				return fmt.Errorf("a covariance of %g V² cannot be meant: (2 mV)² is 4e-6", x)
			}
			if !(math.Abs(x-g.Covariance[k][j]) <= 1e-6*math.Abs(row[j])) {
				return fmt.Errorf("the covariance has %g on one side of its diagonal and %g on the other: make it symmetric",
					x, g.Covariance[k][j])
			}
		}
	}
	var factor mat.Cholesky
	if !factor.Factorize(symmetric(g.Covariance, len(g.Covariance))) || factor.Cond() > MaxAspect*MaxAspect {
		return errors.New("the covariance is not positive definite, or nearly flat: give variances above zero and correlations between -1 and 1")
	}
	return nil
}

// Signals returns how many signals the goal speaks of.
func (g Goal) Signals() int {
	if g.Covariance == nil {
		return 2
	}
	return len(g.Covariance)
}

// normalized returns a valid goal with its angle wrapped, and the shape of its covariance filled in.
func (g Goal) normalized() Goal {
	switch len(g.Covariance) {
	case 0:
		g.Angle = estimate.Wrap(g.Angle)
	case 1:
		g.Aspect, g.Angle = 0, 0
	default:
		g.Aspect, g.Angle = estimate.Ellipse(g.Covariance)
	}
	return g
}

// symmetric returns the top left n by n of a covariance.
func symmetric(covariance [][]float64, n int) *mat.SymDense {
	m := mat.NewSymDense(n, nil)
	for j := range n {
		for k := range j + 1 {
			m.SetSym(j, k, covariance[j][k])
		}
	}
	return m
}

// yardstick measures covariances against a valid goal.
type yardstick struct {
	Goal
	tolerance Tolerance
	whiten    mat.TriDense // turns the goal into the identity
}

func newYardstick(goal Goal, tolerance Tolerance) *yardstick {
	y := &yardstick{Goal: goal.normalized(), tolerance: tolerance}
	wanted := goal.Covariance
	if wanted == nil {
		sin, cos := math.Sincos(goal.Angle)
		excess := goal.Aspect*goal.Aspect - 1
		wanted = [][]float64{{1 + excess*sin*sin, excess * sin * cos}, {excess * sin * cos, 1 + excess*cos*cos}}
	}
	var factor mat.Cholesky
	factor.Factorize(symmetric(wanted, len(wanted)))
	factor.LTo(&y.whiten)
	_ = y.whiten.InverseTri(&y.whiten) // Validate has bounded its condition
	return y
}

// whitened returns a covariance as the goal sees it: the identity if they agree.
// A goal that is only a shape takes the size that suits best.
func (y *yardstick) whitened(covariance [][]float64) *mat.SymDense {
	n := y.Signals()
	m := mat.NewSymDense(n, nil)
	for j := range n {
		for k := range j + 1 {
			sum := 0.0
			for a := range j + 1 {
				for b := range k + 1 {
					sum += y.whiten.At(j, a) * covariance[a][b] * y.whiten.At(k, b)
				}
			}
			m.SetSym(j, k, sum)
		}
	}
	if y.Covariance == nil {
		m.ScaleSym(float64(n)/m.Trace(), m)
	}
	return m
}

// residuals returns numbers whose squares add up to twice the KL divergence from the goal, or nil for a flat
// covariance. With L the Cholesky factor of the whitened covariance, that is Σ L_jk² off the diagonal and Σ (L_jj² − 1
// − ln L_jj²) on it.
func (y *yardstick) residuals(covariance [][]float64) []float64 {
	var factor mat.Cholesky
	if !factor.Factorize(y.whitened(covariance)) {
		return nil
	}
	var residuals []float64
	upper := factor.RawU()
	for j := range y.Signals() {
		for k := range j {
			residuals = append(residuals, upper.At(k, j))
		}
		excess := upper.At(j, j)*upper.At(j, j) - 1
		residuals = append(residuals, math.Copysign(math.Sqrt(max(0, excess-math.Log1p(excess))), excess))
	}
	return residuals
}

// divergence returns KL(covariance ‖ goal) in nats.
func (y *yardstick) divergence(covariance [][]float64) float64 { return cost(y.residuals(covariance)) }

// miss returns how far a covariance is from the goal, in tolerances: up to 1 is near enough.
// The doubts are added to the differences in aspect ratio and angle.
func (y *yardstick) miss(covariance [][]float64, aspectDoubt, angleDoubt float64) float64 {
	miss, doubt := 0.0, 0.0
	if y.Signals() >= 2 {
		aspect, angle := estimate.Ellipse(covariance)
		doubt = aspectDoubt / y.Aspect
		miss = (math.Abs(aspect/y.Aspect-1) + doubt) / y.tolerance.Aspect
		if y.Aspect > 1+y.tolerance.Aspect { // a circle has no angle
			miss = max(miss, (math.Abs(estimate.Wrap(angle-y.Angle))+angleDoubt)/y.tolerance.Angle)
		}
	}
	if y.Covariance != nil {
		var eigen mat.EigenSym
		if !eigen.Factorize(y.whitened(covariance), false) {
			return math.Inf(1)
		}
		for _, variance := range eigen.Values(nil) {
			miss = max(miss, (math.Abs(math.Sqrt(max(variance, 0))-1)+doubt)/y.tolerance.Aspect)
		}
	}
	return miss
}
