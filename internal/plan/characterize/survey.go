package characterize

import (
	"context"
	"math"
	"slices"

	"acqd/chip"
	"acqd/internal/config/units"
)

// survey is the short records with which a characterization begins. They rest on no model of the chip, only on what
// any inverter does.
type survey struct {
	*pass
	biases []chip.Bias // of the next record, by node
	rate   float64
	// low and high are each signal's mean at its node's two rails.
	low, high []float64
	balances  []balance // by signal
}

// balance is a record in which one node lay as near to the middle of its supply as it would go.
type balance struct {
	observation
	bias   chip.Bias
	output float64 // as a share of the way from the lower rail to the upper
	knee
	rate float64
}

// shortRecord is the length of a survey's records: a mean and a rough corner are all that they must show.
const shortRecord = 1 << 15

func newSurvey(p *pass) *survey {
	s := &survey{pass: p, rate: p.Rate}
	for node := range p.topology.Nodes {
		s.biases = append(s.biases, s.resting(node))
	}
	return s
}

// supply returns the voltage at which a node is surveyed: the middle of its usable range.
func (s *survey) supply(node int) float64 {
	low, high := s.supplies(node)
	return (low + high) / 2
}

// resting holds a node at 0 V through its NMOS, with as little supply as the bench allows.
func (s *survey) resting(node int) chip.Bias {
	supply := s.room.clamp(s.topology.Nodes[node].ControlNames()[0], 0)
	return chip.Bias{Vdd: supply, Vn: s.supply(node) / 2, Vp: supply}
}

// record takes a short record at the present biases.
func (s *survey) record(ctx context.Context, role string) (observation, error) {
	return s.take(ctx, Step{s.room.controls(s.biases), role, s.rate, min(shortRecord, s.Samples)})
}

// output returns where a signal's mean lies between its rails, from 0 to 1.
func (s *survey) output(o observation, signal int) float64 {
	return (o.Mean[signal] - s.low[signal]) / (s.high[signal] - s.low[signal])
}

// balanceAll finds each measured inverter's balance, and there tries its gates.
func (s *survey) balanceAll(ctx context.Context) error {
	for _, node := range s.nodeOf {
		s.biases[node] = s.room.bias(node, drive{supply: s.supply(node), level: s.supply(node) / 2})
	}
	for signal, node := range s.nodeOf {
		s.say("finding the balance of node %s", s.topology.Nodes[node].Name)
		found, err := s.balance(ctx, signal)
		if err != nil {
			return err
		}
		s.balances = append(s.balances, found)
		s.biases[node] = found.bias
		s.rate = found.rate
		s.note(signal, found)
		if err := s.tryGates(ctx, signal, found); err != nil {
			return err
		}
	}
	return s.stopAtFaults()
}

// balance moves a node's gates until its output lies between the rails and its corner within the band.
func (s *survey) balance(ctx context.Context, signal int) (best balance, err error) {
	const mostRecords = 7
	node := s.nodeOf[signal]
	d := driveOf(s.biases[node])
	lowest, highest := s.room.tilts(node, d.supply)
	tooLow, tooHigh := math.Inf(-1), math.Inf(1) // the tilts that bracket the balance
	for try := range mostRecords {
		o, err := s.record(ctx, RoleBalance)
		if err != nil {
			return best, err
		}
		found := balance{o, biasOf(s.topology.Nodes[node], o.Controls), s.output(o, signal), kneeOf(o, signal), s.rate}
		if try == 0 || found.within(0.2) || math.Abs(found.output-0.5) < math.Abs(best.output-0.5) {
			best = found
		}
		d = driveOf(found.bias)
		if found.within(0.2) {
			if !s.changeSpeed(node, found) {
				break
			}
			tooLow, tooHigh = math.Inf(-1), math.Inf(1) // unequal slopes move the balance with the level
			continue
		}
		if found.output > 0.5 {
			tooLow = d.tilt
		} else {
			tooHigh = d.tilt
		}
		tilt := d.tilt + s.excessDrive(node, d.supply, found.output)
		if tilt <= tooLow || tilt >= tooHigh {
			tilt = (tooLow + tooHigh) / 2
		}
		tilt = min(max(tilt, lowest), highest)
		if math.Abs(tilt-d.tilt) < s.topology.ThermalVoltage()/20 {
			break
		}
		d.tilt = tilt
		s.biases[node] = s.room.bias(node, d)
	}
	return best, nil
}

// within reports whether the output keeps this share of the supply away from both rails.
func (b balance) within(margin float64) bool { return b.output > margin && b.output < 1-margin }

// excessDrive returns by how many volts a node's PMOS is driven harder than would balance it, judging by its output.
func (s *survey) excessDrive(node int, supply, output float64) float64 {
	const margin = 0.01 // nearer to a rail, a mean is mostly its error
	vt := s.topology.ThermalVoltage()
	v := supply * min(max(output, margin), 1-margin)
	t := s.topology.Nodes[node].NMOS
	return t.Slope * vt * math.Log(t.Current(0, v, vt)/t.Current(0, supply-v, vt))
}

// The corners that a short record shows well, and the one to aim for, as shares of the sample rate.
const (
	slowestCorner = 1.0 / 800
	aimedCorner   = 1.0 / 150
	fastestCorner = 1.0 / 20
)

// changeSpeed prepares another record if a node's corner lies badly in the band, and reports whether it did.
// It changes the gates' level if there is room, and otherwise the rate.
func (s *survey) changeSpeed(node int, found balance) bool {
	corner := found.corner / s.rate
	if corner > slowestCorner && corner < fastestCorner {
		return false
	}
	eFold := s.topology.Nodes[node].NMOS.Slope * s.topology.ThermalVoltage()
	before := driveOf(found.bias)
	wanted := before
	wanted.level += eFold * min(max(math.Log(aimedCorner/corner), -2.5), 2.5)
	bias := s.room.bias(node, wanted)
	switch {
	case math.Abs(driveOf(bias).level-before.level) > eFold/2 && s.safe(s.with(node, bias)):
		s.biases[node] = bias
	case corner < aimedCorner && s.rate > 10*lowestRate:
		s.rate /= 10
	case corner > aimedCorner && s.rate < s.Rate:
		s.rate *= 10
	default:
		return false
	}
	return true
}

// with returns the present setting, with another bias for one node.
func (s *survey) with(node int, bias chip.Bias) chip.Controls {
	biases := slices.Clone(s.biases)
	biases[node] = bias
	return s.room.controls(biases)
}

// note adds a balance to the outcome, with what is wrong with it.
func (s *survey) note(signal int, found balance) {
	node := s.topology.Nodes[s.nodeOf[signal]]
	names := node.ControlNames()
	s.outcome.Surveyed = append(s.outcome.Surveyed, Surveyed{
		Node: node.Name, Point: found.Index, Mean: found.Mean[signal], Corner: found.corner,
		Controls: chip.Controls{names[0]: found.bias.Vdd, names[1]: found.bias.Vn, names[2]: found.bias.Vp},
	})
	switch {
	case !found.within(0.1):
		s.find(FindingUnbalanced, "%s came no nearer to the middle of its %s supply than %s: check that %s and %s "+
			"reach the chip, or widen their limits", node.Signal(), units.Volts(found.bias.Vdd),
			units.Volts(found.Mean[signal]), names[1], names[2])
	case !found.inBand:
		s.find(FindingSpeed, "%s shows no corner frequency at %s, so it is too fast or too slow for the captures: "+
			"change their rate", node.Signal(), units.Format(found.SampleRate, units.SampleRate))
	}
}

// sketch returns a rough twin, which is right about each measured inverter's balance and speed.
func (s *survey) sketch() *chip.Chip {
	sketch := s.topology.Clone()
	sketch.Unreliable, sketch.Uncertainty, sketch.Measured = nil, nil, nil
	wanted := make([]float64, len(s.balances)) // effective capacitances
	for signal, found := range s.balances {
		node := &sketch.Nodes[s.nodeOf[signal]]
		wanted[signal] = matchInverter(node, found, sketch.Temperature)
	}
	matchCapacitances(sketch, s.nodeOf, wanted)
	return sketch
}
