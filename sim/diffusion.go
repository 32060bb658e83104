package sim

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"acqd/chip"
	"acqd/sim/internal/random"
)

// diffusionStepsPerRelaxation is the least number of steps in the fastest relaxation time.
const diffusionStepsPerRelaxation = 10

// diffusionEngine integrates C·dv = μ(v)·dt + sqrt(2K(v))·dW by the exponential Euler method:
// each mode relaxes exactly, and only the nonlinear remainder is held over a step.
type diffusionEngine struct {
	*simulation
	volts       []float64
	drift, kick square // volts a step, for each ampere and for each A/√Hz of two-sided noise
	noise       random.Key
}

func (s *simulation) newDiffusion() *diffusionEngine {
	volts := s.means()
	floats.Add(volts, s.startOffset())
	kick := s.throughModes(func(rate float64) float64 { return math.Sqrt(-rate * math.Expm1(-2*rate*s.step) / 2) })
	return &diffusionEngine{s, volts, flatten(s.stepResponse()), flatten(kick), s.key.Sub(keyThermal)}
}

func (e *diffusionEngine) Advance(ctx context.Context, _ int64, shifts, volts [][]float64) error {
	vt := e.Chip.ThermalVoltage()
	current := make([]float64, len(volts))
	shot := make([]float64, len(volts))
	for t := range volts[0] {
		e.noise.Normals(shot)
		for i, v := range e.volts {
			node, bias := &e.Chip.Nodes[i], e.biases[i]
			gateN, gateP := bias.Vn, bias.Vdd-bias.Vp
			if shifts != nil {
				gateN -= shifts[2*i][t>>e.flicker.holdShift]
				gateP -= shifts[2*i+1][t>>e.flicker.holdShift]
			}
			downN, upN := node.NMOS.Rates(gateN, v, vt)
			upP, downP := node.PMOS.Rates(gateP, bias.Vdd-v, vt)
			current[i] = chip.Charge * (upP + upN - downP - downN)
			shot[i] *= chip.Charge * math.Sqrt(upP+upN+downP+downN)
		}
		e.drift.addProduct(e.volts, current)
		e.kick.addProduct(e.volts, shot)
		for i, v := range e.volts {
			volts[i][t] = v
		}
	}
	if !(floats.Norm(e.volts, 1) < 100) {
		return errors.New("the diffusion ran away, as it can when a node holds only a few electrons: use the mjp engine")
	}
	return context.Cause(ctx)
}
