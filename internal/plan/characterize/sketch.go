package characterize

import (
	"math"

	"acqd/chip"
	"acqd/fit/network"
)

// matchInverter moves a node's thresholds until it has the mean and the corner of a record. It returns the effective
// capacitance that the thermal variance then implies.
func matchInverter(node *chip.Node, found balance, temperature float64) (capacitance float64) {
	vt := chip.Boltzmann * temperature / chip.Charge
	bias := found.bias
	v := bias.Vdd * min(max(found.output, 0.01), 0.99)
	// Below threshold one round is exact. The others make up for a transistor that is nearly on.
	for range 3 {
		down := node.NMOS.Current(bias.Vn, v, vt)
		up := node.PMOS.Current(bias.Vdd-bias.Vp, bias.Vdd-v, vt)
		strengthen(&node.PMOS, down/up, vt)
		point := node.Operate(bias, temperature)
		capacitance = min(max(chip.Boltzmann*point.Temperature/found.variance, 1e-18), 1e-10)
		shortfall := 2 * math.Pi * found.corner * capacitance / point.Conductance
		strengthen(&node.NMOS, shortfall, vt)
		strengthen(&node.PMOS, shortfall, vt)
	}
	return capacitance
}

// strengthen multiplies a transistor's subthreshold current by moving its threshold.
func strengthen(t *chip.Transistor, factor, vt float64) {
	if factor > 0 {
		t.Vth = min(max(t.Vth-t.Slope*vt*math.Log(factor), 0), 1)
	}
}

// matchCapacitances gives some nodes about the wanted effective capacitances. It scales the whole network first, so
// that its proportions are kept where the records say nothing.
func matchCapacitances(c *chip.Chip, nodes []int, wanted []float64) {
	effective := network.EffectiveCapacitances(c)
	scale := 1.0
	for i, node := range nodes {
		scale *= math.Pow(wanted[i]/effective[node], 1/float64(len(nodes)))
	}
	for i := range c.Nodes {
		c.Nodes[i].Capacitance *= scale
	}
	for i := range c.Couplings {
		c.Couplings[i].Capacitance *= scale
	}
	for i, node := range nodes {
		ground := &c.Nodes[node].Capacitance
		*ground = max(*ground+wanted[i]-scale*effective[node], *ground/10)
	}
}

// place returns the bias at which a twin's node has the given output, as a share of its supply, and the given C/G.
// Where the bench's limits do not allow both, the output comes first.
func (r *room) place(twin *chip.Chip, node int, supply, output, tau float64) chip.Bias {
	inverter := twin.Nodes[node]
	conductance := twin.Maxwell().At(node, node) / tau
	d := drive{supply: r.clamp(inverter.ControlNames()[0], supply), level: supply / 2}
	var bias chip.Bias
	for range 4 {
		var point chip.OperatingPoint
		low, high := r.tilts(node, d.supply)
		for range 16 {
			d.tilt = (low + high) / 2
			bias = r.bias(node, d)
			point = inverter.Operate(bias, twin.Temperature)
			if point.Mean > output*d.supply {
				low = d.tilt
			} else {
				high = d.tilt
			}
		}
		eFold := inverter.NMOS.Slope * twin.ThermalVoltage()
		d.level = driveOf(bias).level + eFold*min(max(math.Log(conductance/point.Conductance), -10), 10)
	}
	return bias
}
