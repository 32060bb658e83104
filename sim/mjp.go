package sim

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"acqd/sim/internal/jump"
)

// jumpsPerStep bounds the mean number of jumps in a step, which keeps the Poisson table short.
const jumpsPerStep = 256

// jumpRate returns the jumps a second at the operating point.
func (s *simulation) jumpRate() float64 {
	total := 0.0
	for i, point := range s.linear.Nodes {
		node, bias := s.Chip.Nodes[i], s.biases[i]
		downN, upN := node.NMOS.Rates(bias.Vn, point.Mean, s.Chip.ThermalVoltage())
		upP, downP := node.PMOS.Rates(bias.Vdd-bias.Vp, bias.Vdd-point.Mean, s.Chip.ThermalVoltage())
		total += downN + upN + upP + downP
	}
	return total
}

func (s *simulation) newJump() *jump.Process {
	covariance := s.linear.Covariance()
	if s.flicker.sources != nil {
		covariance = s.linear.TotalCovariance(s.Rate / float64(s.Samples) / 4)
	}
	deviation := make([]float64, len(covariance))
	for i := range deviation {
		deviation[i] = math.Sqrt(covariance[i][i])
	}
	start := s.means()
	floats.Add(start, s.startOffset())
	return jump.New(jump.Config{
		Chip: s.Chip, Biases: s.biases, Key: s.key.Sub(keyThermal), Step: s.step, HoldShift: s.flicker.holdShift,
		Start: start, Mean: s.means(), Deviation: deviation, ShiftDeviation: s.flicker.deviation,
		CorrelationTime: s.linear.CorrelationTime(),
	})
}
