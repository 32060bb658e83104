package network

import (
	"math"

	"acqd/fit/internal/lsq"
)

// scatter holds the variances, from capture to capture, of what the model does not predict.
type scatter [3]float64

const (
	floorScatter = iota // in the channel's unit: an oscilloscope's noise follows its range
	meanScatter         // mV²: drift, slow noise of the readout, and errors of the supplies
	gateScatter         // mV²: errors of the DACs, and flicker that is slower than a capture
)

var (
	firstScatter = scatter{0.3 * 0.3, 0.3 * 0.3, 0.1 * 0.1}
	leastScatter = scatter{0.003 * 0.003, 0.02 * 0.02, 0.02 * 0.02}
)

// nearMinimum is the expected fall of the deviance below which an expansion is good enough to estimate the scatter.
const nearMinimum = 3000

// scatterOf returns the kind of a capture's own unknown.
func (l *layout) scatterOf(own int) int { return min(own/len(l.signals), gateScatter) }

// reading is what all other data say of one own unknown, without its prior.
type reading struct{ square, variance float64 }

// rescatter is a new estimate of the scatter.
type rescatter struct {
	scatter
	gain     float64 // the deviance by which it is better than the last
	evidence scatter // and, for each kind, than the least
}

// worthAStep is the gain for which a descent goes on with a new estimate.
const worthAStep = 3

// estimateScatter maximises the likelihood of each variance, with everything else integrated out.
func (s *surrogate) estimateScatter() rescatter {
	next := rescatter{scatter: s.scatter}
	factor := s.curvature.Factor()
	if factor == nil {
		return next
	}
	var readings [len(next.scatter)][]reading
	for i, c := range s.captures {
		for k, x := range c.follow(s.change(i), 0) {
			posterior := s.ownVariance(i, k, factor)
			if share := 1 - posterior/c.variance[k]; share > 1e-6 { // that the data decide
				kind := s.scatterOf(k)
				readings[kind] = append(readings[kind], reading{
					x * x / (share * share), posterior/share + c.expected[k],
				})
			}
		}
	}
	for kind, all := range readings {
		none := devianceOf(all, leastScatter[kind])
		best, least := leastScatter[kind], none
		for trial := best; trial < 1e4; trial *= 1.5 {
			if deviance := devianceOf(all, trial); deviance < least {
				best, least = trial, deviance
			}
		}
		next.gain += max(0, devianceOf(all, s.scatter[kind])-least)
		next.evidence[kind] = none - least
		if kind == gateScatter && best > s.scatter[kind] { // both gates of a node claim the same error of its mean
			best = (best + s.scatter[kind]) / 2
		}
		next.scatter[kind] = best
	}
	return next
}

// devianceOf is Gaussian to three standard deviations, and has the heavy tail of refresh beyond.
func devianceOf(readings []reading, scatter float64) (deviance float64) {
	for _, r := range readings {
		variance := max(r.variance+scatter, r.square/9)
		deviance += r.square/variance + math.Log(variance) + 3*math.Log(variance/(r.variance+scatter))
	}
	return deviance
}

// ownVariance returns the posterior variance of a capture's own unknown, given the factor of the curvature.
func (s *surrogate) ownVariance(i, own int, factor lsq.Matrix) float64 {
	c := s.captures[i]
	unit := make([]float64, len(c.own))
	unit[own] = 1
	c.ownFactor.Forward(unit)
	gradient := make([]float64, len(c.ownRows[0]))
	for k, by := range unit {
		lsq.AddScaled(gradient, by, c.ownRows[k])
	}
	gradient = s.chain(i, gradient)
	factor.Forward(gradient)
	return lsq.Dot(unit, unit) + lsq.Dot(gradient, gradient)
}
