package network

import (
	"cmp"
	"math"
	"slices"

	"acqd/chip"
	"acqd/internal/config/suggest"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
)

// kind is what a parameter stands for. A transistor's five come first, in the order of their places.
type kind int

const (
	specificCurrent kind = iota
	threshold
	slope
	dibl
	flickerAmplitude
	groundCapacitance
	couplingCapacitance
	meanOffset
	readoutBandwidth
	readoutSkew
	flickerExponent
	commonFloor       // of all signals and captures, over the lowest density of any
	flickerBackground // the paper's S0, as a standard deviation
)

// kinds gives each kind's range, which lies within what a chip file may hold, and two widths on the scale of
// search.scaled: of the weak prior that holds it where the data say nothing, and of the largest useful error.
var kinds = [...]struct {
	name          string
	unit          units.Unit
	lower, upper  float64
	prior, useful float64
}{
	specificCurrent:     {"i0", units.Ampere, 1e-18, 1, 4, 0.5},
	threshold:           {"vth", units.Volt, 0, 2, 0.2, 0.02},
	slope:               {"slope", units.Plain, 0.5, 10, 0.3, 0.1},
	dibl:                {"dibl", units.Plain, 0, 1, 0.2, 0.03},
	flickerAmplitude:    {"flicker", units.Volt, 0, 0.02, 4, 0.002},
	groundCapacitance:   {"c", units.Farad, 1e-19, 1e-9, 3, 0.2},
	couplingCapacitance: {"c", units.Farad, 0, 1e-9, 10, 0.2},
	meanOffset:          {"offset", units.Volt, -2, 2, 2, 1},
	readoutBandwidth:    {"bandwidth", units.Hertz, 1, 1e13, 0.3, 0.2},
	readoutSkew:         {"skew", units.Second, -1e-3, 1e-3, 0.3, 0.2},
	flickerExponent:     {"flicker_exponent", units.Plain, 0.5, 1.5, 0.15, 0.1},
	commonFloor:         {"floor", units.Plain, -1, 2, 10, 10},
	flickerBackground:   {"s0", units.Volt, 0, 1, 1e3, 1e3},
}

// The places of a node's parameters.
const (
	placeCapacitance = 0
	placeNMOS        = 1
	placePMOS        = 6
	placeOffset      = 11
	placeBackground  = 12
	placeBandwidth   = 13
	placeSkew        = 14
	placesPerNode    = 15
)

type parameter struct {
	name         string // empty for one that users do not see
	kind         kind
	node, other  int // other is a coupling's second node
	pmos         bool
	lower, upper float64
	constrained  bool    // by the user
	drive        float64 // a transistor's mean gate drive
}

func (p *parameter) fixed() bool { return p.lower == p.upper }

// layout lists a topology's parameters: those of each node, then the couplings, the common floor and the flicker's
// exponent.
type layout struct {
	topology   *chip.Chip
	signals    []Signal
	parameters []parameter
	floorUnit  float64 // the lowest density in any capture
}

func (l *layout) coupling(i int) int { return len(l.topology.Nodes)*placesPerNode + i }
func (l *layout) floor() int         { return len(l.parameters) - 2 }
func (l *layout) exponent() int      { return len(l.parameters) - 1 }

// readout returns a node's signal as it was given, and zeros for a latent node.
func (l *layout) readout(node int) Signal {
	if j := l.signalOf(node); j >= 0 {
		return l.signals[j]
	}
	return Signal{}
}

// signalOf returns the index of a node's signal, or −1.
func (l *layout) signalOf(node int) int {
	return slices.IndexFunc(l.signals, func(s Signal) bool { return s.Node == node })
}

func newLayout(topology *chip.Chip, signals []Signal, constraints []Constraint) (*layout, error) {
	l := &layout{topology: topology, signals: signals}
	add := func(p parameter) {
		p.lower, p.upper = kinds[p.kind].lower, kinds[p.kind].upper
		l.parameters = append(l.parameters, p)
	}
	// addIf holds a parameter that does not apply at a value, and hides it.
	addIf := func(applies bool, k kind, node int, value float64) {
		if applies {
			add(parameter{name: kinds[k].name + topology.Nodes[node].Name, kind: k, node: node})
		} else {
			l.parameters = append(l.parameters, parameter{kind: k, node: node, lower: value, upper: value})
		}
	}
	for i, node := range topology.Nodes {
		add(parameter{name: "c" + node.Name, kind: groundCapacitance, node: i})
		for _, device := range []string{"nmos", "pmos"} {
			for k := specificCurrent; k <= flickerAmplitude; k++ {
				add(parameter{name: device + node.Name + "." + kinds[k].name, kind: k, node: i, pmos: device == "pmos"})
			}
		}
		addIf(!node.Latent, meanOffset, i, 0)
		add(parameter{kind: flickerBackground, node: i})
		// No amplifier is quite the pole and the delay that its data sheet says, and a spectrum is exact enough to
		// notice.
		readout := l.readout(i)
		addIf(readout.Bandwidth > 0, readoutBandwidth, i, 0)
		addIf(readout.Bandwidth > 0 && signals[0].Bandwidth > 0 && i != signals[0].Node, readoutSkew, i, readout.Skew)
	}
	for _, c := range topology.Couplings {
		index := func(end int) int {
			return slices.IndexFunc(topology.Nodes, func(n chip.Node) bool { return n.Name == c.Between[end] })
		}
		add(parameter{
			name: "c" + c.Between[0] + "-" + c.Between[1], kind: couplingCapacitance, node: index(0), other: index(1),
		})
	}
	add(parameter{kind: commonFloor})
	add(parameter{name: kinds[flickerExponent].name, kind: flickerExponent})
	for _, constraint := range constraints {
		if err := l.constrain(constraint); err != nil {
			return nil, err
		}
	}
	return l, nil
}

func (l *layout) constrain(c Constraint) error {
	var names []string
	for i := range l.parameters {
		p := &l.parameters[i]
		if p.name == "" {
			continue
		}
		names = append(names, p.name)
		if p.name != c.Name {
			continue
		}
		format := func(value float64) string { return units.Format(value, kinds[p.kind].unit) }
		lower, upper := max(p.lower, c.Lower), min(p.upper, c.Upper)
		switch {
		case p.constrained:
			return invalid.Errorf("%s is fixed or bounded twice: give it once", c.Name)
		case c.Lower > c.Upper:
			return invalid.Errorf("the bounds of %s are %s and %s: give the lower one first", c.Name, format(c.Lower),
				format(c.Upper))
		case !(lower <= upper):
			return invalid.Errorf("%s must lie between %s and %s: a bare number is in SI units, so write the unit",
				c.Name, format(p.lower), format(p.upper))
		}
		p.lower, p.upper, p.constrained = lower, upper, true
		return nil
	}
	return invalid.Errorf("the model has no parameter %.40q: %s", c.Name, suggest.Hint(c.Name, names))
}

// pick lists the parameters that are wanted and not fixed.
func (l *layout) pick(wanted func(*parameter) bool) (indices []int) {
	for i := range l.parameters {
		if p := &l.parameters[i]; !p.fixed() && wanted(p) {
			indices = append(indices, i)
		}
	}
	return indices
}

// state gives every parameter a value, in SI units.
type state struct {
	*layout
	values []float64
}

// stateOf takes the values of a chip with the layout's topology.
func (l *layout) stateOf(c *chip.Chip) state {
	s := state{layout: l}
	for i, node := range c.Nodes {
		n, p := node.NMOS, node.PMOS
		s.values = append(s.values, node.Capacitance, n.I0, n.Vth, n.Slope, n.DIBL, n.Flicker, p.I0, p.Vth, p.Slope,
			p.DIBL, p.Flicker,
			0, 0, l.readout(i).Bandwidth, l.readout(i).Skew)
	}
	for _, coupling := range c.Couplings {
		s.values = append(s.values, coupling.Capacitance)
	}
	s.values = append(s.values, 0, 1)
	s.clamp()
	return s
}

func (s state) clone() state { return state{s.layout, slices.Clone(s.values)} }

func (s state) clamp() {
	for i, p := range s.parameters {
		s.values[i] = min(max(s.values[i], p.lower), p.upper)
	}
}

// of returns the values of one node, by place.
func (s state) of(node int) []float64 { return s.values[node*placesPerNode:][:placesPerNode] }

func (s state) node(i int) chip.Node {
	node, v := s.topology.Nodes[i], s.of(i)
	transistor := func(v []float64) chip.Transistor {
		return chip.Transistor{
			I0: v[specificCurrent], Vth: v[threshold], Slope: v[slope], DIBL: v[dibl], Flicker: v[flickerAmplitude],
		}
	}
	node.Capacitance = v[placeCapacitance]
	node.NMOS = transistor(v[placeNMOS:])
	node.PMOS = transistor(v[placePMOS:])
	return node
}

func (s state) chip() *chip.Chip {
	c := &chip.Chip{
		Name: s.topology.Name, Temperature: s.topology.Temperature,
		Couplings: append([]chip.Coupling{}, s.topology.Couplings...),
	}
	for i := range s.topology.Nodes {
		c.Nodes = append(c.Nodes, s.node(i))
	}
	for i := range c.Couplings {
		c.Couplings[i].Capacitance = s.values[s.coupling(i)]
	}
	return c
}

func (s state) readouts() []Signal {
	signals := slices.Clone(s.signals)
	for j, signal := range signals {
		signals[j].Bandwidth = s.of(signal.Node)[placeBandwidth]
		signals[j].Skew = s.of(signal.Node)[placeSkew]
	}
	return signals
}

// skewUnit is the scale on which a node's skew matters: one period of its readout's bandwidth.
func (l *layout) skewUnit(node int) float64 { return 1 / cmp.Or(l.readout(node).Bandwidth, 1e9) }

// couplingScale is the geometric mean of the capacitances that a coupling joins.
func (s state) couplingScale(i int) float64 {
	return math.Sqrt(s.of(s.parameters[i].node)[placeCapacitance] * s.of(s.parameters[i].other)[placeCapacitance])
}

// logDrive returns the logarithm of a transistor's saturation current over i0 at its mean gate drive, given the index
// of its i0.
func (s state) logDrive(i int) float64 {
	a := (s.parameters[i].drive - s.values[i+int(threshold)]) /
		(2 * s.values[i+int(slope)] * s.topology.ThermalVoltage())
	return 2 * math.Log(max(a, 0)+math.Log1p(math.Exp(-math.Abs(a))))
}
