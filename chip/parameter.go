package chip

import "slices"

// Parameter is one number of a chip, under the name that a fit gives it.
type Parameter struct {
	// Name is c1 for node 1's capacitance to ground, c1-2 for a coupling, nmos1.vth and so on for a transistor,
	// temperature, or flicker_exponent.
	Name string
	// Value points into the chip, so writing through it changes the chip.
	Value *float64
}

// Parameters lists every number of the chip: each node's, then the couplings, the temperature and the flicker's
// exponent.
func (c *Chip) Parameters() []Parameter {
	var all []Parameter
	for i := range c.Nodes {
		node := &c.Nodes[i]
		all = append(all, Parameter{"c" + node.Name, &node.Capacitance})
		all = append(all, node.NMOS.parameters("nmos"+node.Name)...)
		all = append(all, node.PMOS.parameters("pmos"+node.Name)...)
	}
	for i := range c.Couplings {
		coupling := &c.Couplings[i]
		all = append(all, Parameter{"c" + coupling.Between[0] + "-" + coupling.Between[1], &coupling.Capacitance})
	}
	return append(all, Parameter{"temperature", &c.Temperature}, Parameter{"flicker_exponent", &c.FlickerExponent})
}

func (t *Transistor) parameters(device string) []Parameter {
	return []Parameter{
		{device + ".i0", &t.I0},
		{device + ".vth", &t.Vth},
		{device + ".slope", &t.Slope},
		{device + ".dibl", &t.DIBL},
		{device + ".flicker", &t.Flicker},
	}
}

// Clone returns a copy whose Parameters can be changed. It shares Unreliable, Uncertainty and Measured with c.
func (c *Chip) Clone() *Chip {
	clone := *c
	clone.Nodes = slices.Clone(c.Nodes)
	clone.Couplings = slices.Clone(c.Couplings)
	return &clone
}
