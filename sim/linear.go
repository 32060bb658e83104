package sim

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"acqd/sim/internal/random"
)

// linearEngine is the Ornstein-Uhlenbeck process about the operating point. Its steps are exact at any length.
type linearEngine struct {
	*simulation
	offset []float64 // from the operating point
	relax  square    // I − exp(−C⁻¹G·step): how far a step moves toward the resting point
	kick   square    // root of the thermal noise that a step adds
	fast   square    // root of the flicker that is too quick for the steps; usually nil
	noise  random.Key
}

func (s *simulation) newLinear() *linearEngine {
	relax := s.stepResponse()
	relax.Apply(func(_, j int, x float64) float64 { return x * s.linear.Nodes[j].Conductance }, relax)
	// Σ − ΦΣΦᵀ with Φ = I − relax, written so that short steps lose no digits.
	var once, twice, added mat.Dense
	once.Mul(relax, dense(s.linear.Covariance()))
	twice.Mul(&once, relax.T())
	added.Add(&once, once.T())
	added.Sub(&added, &twice)
	e := &linearEngine{simulation: s, offset: s.startOffset(), relax: flatten(relax), kick: root(&added), noise: s.key.Sub(keyThermal)}
	if s.flickerTickRate()*s.step > 1.001 {
		const topOfBand = 0.8 // in cycles a step: where the octaves' variance leaves off
		e.fast = root(dense(s.linear.FlickerCovariance(topOfBand / s.step)))
	}
	return e
}

func (e *linearEngine) Advance(ctx context.Context, _ int64, shifts, volts [][]float64) error {
	n := len(volts)
	pull, normal, seen := make([]float64, n), make([]float64, n), e.offset
	if e.fast != nil {
		seen = make([]float64, n)
	}
	for t := range volts[0] {
		for i := range pull {
			pull[i] = -e.offset[i]
			if shifts != nil {
				node, tick := &e.linear.Nodes[i], t>>e.flicker.holdShift
				pull[i] += node.GainN*shifts[2*i][tick] - node.GainP*shifts[2*i+1][tick]
			}
		}
		e.relax.addProduct(e.offset, pull)
		e.kick.addProduct(e.offset, e.noise.Normals(normal))
		if e.fast != nil {
			copy(seen, e.offset)
			e.fast.addProduct(seen, e.noise.Normals(normal))
		}
		for i, x := range seen {
			volts[i][t] = e.linear.Nodes[i].Mean + x
		}
	}
	return context.Cause(ctx)
}
