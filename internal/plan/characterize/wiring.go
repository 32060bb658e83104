package characterize

import (
	"context"
	"math"
	"slices"
	"strings"

	"acqd/chip"
	"acqd/fit/network"
	"acqd/internal/config/units"
	"acqd/internal/plan/calibration"
)

// trySupplies pulls each measured node in turn up to its supply, while the others rest, and sees which signal rises.
func (s *survey) trySupplies(ctx context.Context) error {
	s.say("checking that each node answers its controls")
	rest, err := s.record(ctx, RoleWiring)
	if err != nil {
		return err
	}
	s.low = rest.Mean
	if err := s.supplyGently(ctx); err != nil {
		return err
	}
	for signal, node := range s.nodeOf {
		o, err := s.raise(ctx, node)
		if err != nil {
			return err
		}
		s.high = append(s.high, o.Mean[signal])
		s.judgeSupply(signal, o)
	}
	return s.stopAtFaults()
}

// supplyGently supplies every node with both its transistors off, so that the interlocks' readings are known where
// the least current flows.
func (s *survey) supplyGently(ctx context.Context) error {
	if len(s.bench.Limits) == 0 {
		return nil
	}
	resting := slices.Clone(s.biases)
	for node := range s.biases {
		s.biases[node] = chip.Bias{Vdd: s.supply(node), Vp: s.supply(node)}
	}
	_, err := s.record(ctx, RoleWiring)
	s.biases = resting
	return err
}

// raise records a node with only its PMOS on. Behind an interlock it gets there in several steps.
func (s *survey) raise(ctx context.Context, node int) (o observation, err error) {
	const mostSteps = 4
	s.biases[node] = chip.Bias{Vdd: s.supply(node)}
	wanted, err := s.room.nearest(s.room.controls(s.biases))
	for step := 0; step < mostSteps && err == nil; step++ {
		o, err = s.record(ctx, RoleWiring)
		if s.distance(o.Controls, wanted) < s.topology.ThermalVoltage() {
			break
		}
	}
	s.biases[node] = s.resting(node)
	return o, err
}

func (s *survey) judgeSupply(signal int, o observation) {
	node := s.topology.Nodes[s.nodeOf[signal]]
	name := node.ControlNames()[0]
	supply := o.Controls[name]
	rise := o.Mean[signal] - s.low[signal]
	least := supply / 20
	for other := range s.nodeOf {
		if theirs := math.Abs(o.Mean[other] - s.low[other]); theirs > max(least, 2*math.Abs(rise)) {
			s.find(FindingSwapped, "%s answers %s, and %s does not: the cables of the two signals are swapped, or "+
				"those of their supplies", s.bench.Readout[other].Name, name, node.Signal())
			return
		}
	}
	switch {
	case rise < -least:
		s.find(FindingSwapped, "%s falls by %s when %s raises it: its amplifier inverts, so give it a negative gain "+
			"in the bench file", node.Signal(), units.Volts(-rise), name)
	case rise < least:
		s.find(FindingDead, "node %s looks dead: %s moved by %s when %s rose to %s with the PMOS on: check that "+
			"supply's cable, the signal's amplifier and cable, and that the channel is DC coupled", node.Name,
			node.Signal(), units.FormatDigits(rise, units.Volt, 2), name, units.Volts(supply))
	case math.Abs(rise/supply-1) > 0.3:
		s.find(network.FindingGain, "%s rose by %s when it was pulled up to a supply of %s: check its gain in the "+
			"bench file", node.Signal(), units.Volts(rise), units.Volts(supply))
	}
}

// tryGates moves each gate of a balanced node, and sees that its output moves the other way.
func (s *survey) tryGates(ctx context.Context, signal int, found balance) error {
	if !found.within(0.1) {
		return nil
	}
	node := s.nodeOf[signal]
	names := s.topology.Nodes[node].ControlNames()
	nudge := s.nudge(node, found)
	var answers []observation
	for gate, name := range names[1:] {
		if !s.room.moves(name) {
			continue
		}
		voltage := []*float64{&s.biases[node].Vn, &s.biases[node].Vp}[gate]
		if moved := *voltage + nudge; math.Abs(s.room.clamp(name, moved)-*voltage) > math.Abs(nudge)/2 {
			*voltage = moved
		} else {
			*voltage -= nudge
		}
		o, err := s.record(ctx, RoleWiring)
		if err != nil {
			return err
		}
		s.biases[node] = found.bias
		if s.judgeGate(signal, name, found.observation, o) {
			answers = append(answers, o)
		}
	}
	if len(answers) == 2 {
		s.judgeGatePair(signal, found.observation, answers[0], answers[1])
	}
	return nil
}

// nudge returns how far to move a node's gates: towards the middle of its supply, unless only the other way has room.
func (s *survey) nudge(node int, found balance) float64 {
	names := s.topology.Nodes[node].ControlNames()
	nudge := math.Copysign(s.topology.ThermalVoltage(), found.output-0.5)
	fits := func(by float64) bool {
		vn := found.bias.Vn + by
		vp := found.bias.Vp + by
		return s.room.clamp(names[1], vn) == vn && s.room.clamp(names[2], vp) == vp
	}
	if !fits(nudge) && fits(-nudge) {
		return -nudge
	}
	return nudge
}

// judgeGate reports whether a signal was seen to answer a gate. A gate that the limits kept from moving is not judged.
func (s *survey) judgeGate(signal int, gate string, before, after observation) bool {
	const leastGain = 0.1
	moved := after.Controls[gate] - before.Controls[gate]
	if math.Abs(moved) < s.topology.ThermalVoltage()/2 ||
		s.distance(before.Controls, after.Controls) > 1.2*math.Abs(moved) {
		return false
	}
	gain := func(j int) float64 {
		return -(s.output(after, j) - s.output(before, j)) * s.supply(s.nodeOf[j]) / moved
	}
	// Flicker moves a balanced node from one record to the next, so a wired gate must do better in the middle.
	fromRail := 0.5 - math.Abs(s.output(before, signal)-0.5)
	least := leastGain + fromRail/2
	if gain(signal) > least {
		return true
	}
	own := s.bench.Readout[signal].Name
	for other := range s.nodeOf {
		if gain(other) > 5*leastGain {
			s.find(FindingSwapped, "%s answers %s, and %s does not: that gate's cable leads to the wrong node",
				s.bench.Readout[other].Name, gate, own)
			return false
		}
	}
	s.find(FindingDead, "%s does not answer %s: it moved by %s when the gate moved by %s: check that gate's DAC "+
		"channel and cable, which may be swapped with another", own, gate,
		units.FormatDigits(after.Mean[signal]-before.Mean[signal], units.Volt, 2), units.Volts(moved))
	return false
}

// judgeGatePair tells a node's two gates apart. Raising either lowers the output alike, but raising vn turns a
// transistor on and raising vp turns one off, so the first record must be the faster.
func (s *survey) judgeGatePair(signal int, before, byN, byP observation) {
	names := s.topology.Nodes[s.nodeOf[signal]].ControlNames()
	movedN := byN.Controls[names[1]] - before.Controls[names[1]]
	movedP := byP.Controls[names[2]] - before.Controls[names[2]]
	n := kneeOf(byN, signal)
	p := kneeOf(byP, signal)
	if movedN*movedP < 0 || !n.inBand || !p.inBand {
		return
	}
	// Above both corners the density follows the current, which differs about twofold between the two records.
	above := 3 * max(n.corner, p.corner)
	ratio := curveOf(byN.capture.Bands, signal).around(above, 0) /
		curveOf(byP.capture.Bands, signal).around(above, 0)
	const least = 0.2
	if math.Log(ratio)*math.Copysign(1, movedN) < -least {
		s.find(FindingSwapped, "%s speeds up with %s and slows down with %s, which is the wrong way round: the cables "+
			"of those two gates are swapped", s.bench.Readout[signal].Name, names[2], names[1])
	}
}

// tryLatent turns each transistor of each latent node on and off, and sees that the measured spectra change.
// A finding here does not end the run, since a node may be wired well and coupled too weakly to show.
func (s *survey) tryLatent(ctx context.Context) error {
	for node, inverter := range s.topology.Nodes {
		if !inverter.Latent {
			continue
		}
		supply := s.supply(node)
		var seen []observation
		for _, bias := range []chip.Bias{
			{Vdd: supply, Vp: supply}, {Vdd: supply, Vn: supply, Vp: supply}, {Vdd: supply},
		} {
			s.biases[node] = bias
			o, err := s.record(ctx, RoleWiring)
			if err != nil {
				return err
			}
			seen = append(seen, o)
		}
		s.biases[node] = s.resting(node)
		names := inverter.ControlNames()
		for gate, name := range names[1:] {
			if s.room.moves(name) && !spectraDiffer(seen[0], seen[1+gate]) {
				s.find(FindingLatent, "no signal's noise answers %s: check the cables of latent node %s, and its "+
					"couplings in the chip file", name, inverter.Name)
			}
		}
	}
	return nil
}

// spectraDiffer reports whether two records of the same timing differ by more than their scatter.
func spectraDiffer(a, b observation) bool {
	if a.spectrum == nil || b.spectrum == nil || !slices.Equal(a.spectrum.Width, b.spectrum.Width) {
		return true // nothing can be said
	}
	// The readout's floor may follow the oscilloscope's range, and flicker moves a corner by a few percent.
	const tolerance = 0.05
	sum, count := 0.0, 0.0
	for j := range a.spectrum.Density {
		for band, width := range a.spectrum.Width {
			// Neighbouring bins and overlapping pieces each hold about half as much as independent ones.
			modes := float64(a.spectrum.Pieces) * float64(width+1) / 2
			change := math.Log(a.spectrum.Density[j][j][band] / b.spectrum.Density[j][j][band])
			sum += change * change / (2/modes + tolerance*tolerance)
			count++
		}
	}
	return sum > count+5*math.Sqrt(2*count)
}

// findStrangers warns of nodes that the bench drives and the topology lacks.
func (p *pass) findStrangers() {
	strangers := slices.DeleteFunc(calibration.Nodes(p.bench.Rules.Names()), func(name string) bool {
		return slices.ContainsFunc(p.topology.Nodes, func(n chip.Node) bool { return n.Name == name })
	})
	if len(strangers) > 0 {
		p.find(FindingLatent, "the bench has controls but no signal for node %s, so the twin leaves it out, and holds "+
			"only while those controls stay where they are: give the topology with --chip",
			strings.Join(strangers, ", "))
	}
}

// stopAtFaults returns errFault if the wiring is wrong, since no fit could be right.
func (s *survey) stopAtFaults() error {
	if slices.ContainsFunc(s.outcome.Findings, func(f network.Finding) bool {
		return f.Kind == FindingDead || f.Kind == FindingSwapped
	}) {
		return errFault
	}
	return nil
}
