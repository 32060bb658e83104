package sim

import (
	"context"

	"gonum.org/v1/gonum/floats"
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
	// Each node has its own random numbers for those two, so that the length of a block makes no difference.
	thermal, quick []random.Key
	row            []float64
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
	e := &linearEngine{simulation: s, offset: s.startOffset(), relax: flatten(relax), kick: root(&added)}
	for j := range uint64(len(e.offset)) {
		e.thermal = append(e.thermal, s.key.Sub(keyThermal).Sub(2*j))
		e.quick = append(e.quick, s.key.Sub(keyThermal).Sub(2*j+1))
	}
	if s.flickerTickRate()*s.step > 1.001 {
		const topOfBand = 0.8 // in cycles a step: where the octaves' variance leaves off
		e.fast = root(dense(s.linear.FlickerCovariance(topOfBand / s.step)))
	}
	return e
}

// Advance first sums all that pushes each node, a whole row at a time. Only the relaxation goes step by step.
func (e *linearEngine) Advance(ctx context.Context, _ int64, shifts, volts [][]float64) error {
	n := len(volts)
	e.row = resize(e.row, len(volts[0]))
	for _, row := range volts {
		clear(row)
	}
	for j := range n {
		e.kick.spread(volts, j, e.thermal[j].Normals(e.row))
		if shifts != nil {
			node := &e.linear.Nodes[j]
			for t := range e.row {
				tick := t >> e.flicker.holdShift
				e.row[t] = node.GainN*shifts[2*j][tick] - node.GainP*shifts[2*j+1][tick]
			}
			e.relax.spread(volts, j, e.row)
		}
	}
	switch n {
	case 2:
		e.relax.follow2(e.offset, volts)
	case 3:
		e.relax.follow3(e.offset, volts)
	default:
		e.relax.follow(e.offset, volts)
	}
	for j, row := range volts {
		floats.AddConst(e.linear.Nodes[j].Mean, row)
		if e.fast != nil {
			e.fast.spread(volts, j, e.quick[j].Normals(e.row))
		}
	}
	return context.Cause(ctx)
}

// spread adds column j of m, times each value, to the rows.
func (m square) spread(rows [][]float64, j int, values []float64) {
	for i, row := range rows {
		floats.AddScaled(row, m[i*len(rows)+j], values)
	}
}
