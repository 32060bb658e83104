package network

import "fmt"

// advise names the controls that would determine a parameter.
func (d *sweep) advise(p *parameter) (controls []string, advice string) {
	node := d.topology.Nodes[p.node]
	names := node.ControlNames()
	supply, gate, opposite := names[0], names[1], names[2]
	if p.pmos {
		gate, opposite = opposite, gate
	}
	switch {
	case p.kind == flickerExponent:
		return []string{gate, opposite},
			fmt.Sprintf("little flicker shows: sweep %s or %s through the balance, where the gain is highest",
				gate, opposite)
	case p.kind == readoutBandwidth || p.kind == readoutSkew:
		return nil, "it hardly acts within the fitted band, or the free response stands in for it"
	case p.kind == readoutHighPass:
		return nil, "it lies below the measured band"
	case !p.ofChip():
		return nil, "add the calibration points"
	case p.isCapacitance() && d.unscaledNeighbour(p) != "":
		return nil, fmt.Sprintf("no sweep shows the scale of latent node %[1]s's voltage: fix c%[1]s, or one of its couplings", d.unscaledNeighbour(p))
	case p.isCapacitance():
		if p.kind == couplingCapacitance && d.topology.Nodes[p.other].Latent {
			node = d.topology.Nodes[p.other]
			names = node.ControlNames()
		}
		return names[1:], fmt.Sprintf("sweep %s and %s, or change the sample rate, to bring the corner of node %s into the measured band", names[1], names[2], node.Name)
	case p.kind == dibl:
		return []string{supply, opposite},
			fmt.Sprintf("sweep %s, or %s until %s reaches both rails", supply, opposite, node.Signal())
	case !d.moves(p):
		return []string{gate}, fmt.Sprintf("%s hardly moves: sweep it", gate)
	case p.kind == flickerAmplitude:
		return []string{gate}, fmt.Sprintf("below threshold only the sum of both transistors' flicker shows: sweep %s nearer to the threshold", gate)
	case p.kind == specificCurrent || p.kind == threshold:
		return []string{gate}, fmt.Sprintf("below threshold only i0·exp(−vth/(slope·V_T)) shows: sweep %s nearer to the threshold", gate)
	default:
		return []string{gate}, fmt.Sprintf("sweep %s further, and through the balance of node %s", gate, node.Name)
	}
}

// unscaledNeighbour names a latent node that a capacitance depends on, and none of whose own capacitances is fixed.
// Its voltage times s, its total capacitance and currents over s², and its couplings over s give the same signals.
func (d *sweep) unscaledNeighbour(p *parameter) string {
	touches := func(p *parameter, node int) bool {
		return p.kind == groundCapacitance && p.node == node ||
			p.kind == couplingCapacitance && (p.node == node || p.other == node)
	}
	for n, node := range d.topology.Nodes {
		near, scaled := touches(p, n), false
		for i := range d.parameters {
			q := &d.parameters[i]
			near = near || p.kind == groundCapacitance && touches(q, n) && touches(q, p.node)
			scaled = scaled || touches(q, n) && q.fixed() && q.lower > 0
		}
		if node.Latent && near && !scaled {
			return node.Name
		}
	}
	return ""
}
