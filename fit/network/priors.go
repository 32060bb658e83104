package network

import (
	"math"
)

// A fault that was looked for and not found stays free, under a prior that is narrower by unseenShare.
// For the errors, it is taken to be there all the same with the probability unseenChance.
const unseenShare, unseenChance = 0.5, 1.0 / 3

// unseen is whether a term belongs to such a fault. What a bench file can state an uncertainty of never does.
func (e *descent) unseen(p *parameter) bool {
	return e.chosen != nil && p.fault != (fault{}) && !e.suspects(p.fault) && !p.declared && !p.ofChip()
}

// widenPriors gives the readout's priors heavy tails: a term that the data put far out is no longer pulled back.
func (e *descent) widenPriors() {
	e.widths = make([]float64, len(e.parameters))
	for i := range e.parameters {
		p := &e.parameters[i]
		e.widths[i] = p.width
		if e.unseen(p) {
			e.widths[i] *= unseenShare
		}
		if !p.ofChip() {
			e.widths[i] = max(e.widths[i], math.Abs(p.scaled(e.state.values[i])-p.scaled(e.centre.values[i]))/1.5)
		}
	}
	// What leaks at DC leaks in the noise too, so the noise says how much it can be.
	for j, c := range e.channels {
		for k, leak := range c.leaks {
			if k != j {
				e.widths[leak] = max(e.widths[leak], math.Abs(e.state.values[c.crosstalk[k]]))
			}
		}
	}
}

// prior returns the residual of a free parameter's prior.
func (e *descent) prior(at state, i int) float64 {
	s := search{start: at, centre: e.centre}
	return s.prior(at, i) * e.parameters[i].width / e.widths[i]
}

func (e *descent) priorCost(at state) (cost float64) {
	for _, i := range e.free {
		residual := e.prior(at, i)
		cost += residual * residual
	}
	return cost
}
