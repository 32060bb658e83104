package network

import (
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
	flickerExponent
	flickerBackground // the paper's S0, as a standard deviation
	readoutGain
	meanOffset
	readoutBandwidth
	readoutSkew
	readoutHighPass
	plainTerm // any other term of the readout
	stated    // a relative error that no sweep can tell: it is never fitted
)

const millivolt = 1e-3

// kinds gives each kind's range, which lies within what a chip file may hold, and two widths on the optimiser's
// scale: of the weak prior that holds it where the data say nothing, and of the largest useful error.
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
	groundCapacitance:   {"c", units.Farad, 1e-19, 1e-9, 3, 0.3},
	couplingCapacitance: {"c", units.Farad, 0, 1e-9, 10, 0.2},
	flickerExponent:     {"flicker_exponent", units.Plain, 0.5, 1.5, 0.15, 0.15},
	flickerBackground:   {"s0", units.Volt, 0, 1, 1e3, 1e3},
	readoutGain:         {"gain", units.Plain, 1e-6, 1e6, DefaultGainError, 1},
	meanOffset:          {"offset", units.Volt, -100, 100, 3, 100},
	readoutBandwidth:    {"bandwidth", units.Hertz, 1, 1e13, 2, 0},
	readoutSkew:         {"skew", units.Second, -1e-3, 1e-3, 1, 1},
	readoutHighPass:     {"highpass", units.Hertz, 0, 1e12, 3, 0},
	plainTerm:           {"", units.Plain, math.Inf(-1), math.Inf(1), 1, 1},
	stated:              {"", units.Plain, math.Inf(-1), math.Inf(1), 1, 1},
}

// The places of a node's parameters.
const (
	placeCapacitance = 0
	placeNMOS        = 1
	placePMOS        = 6
	placeBackground  = 11
	placesPerNode    = 12
)

type parameter struct {
	name         string // empty for one that users do not see
	kind         kind
	node, other  int // other is a coupling's second node
	pmos         bool
	lower, upper float64
	constrained  bool    // by the user
	drive        float64 // a transistor's mean gate drive
	unit         float64 // the value that is 1 on the optimiser's scale, for the kinds that need one
	width        float64 // of its prior, on that scale

	// The rest describes a term of the readout.
	nominal  float64 // its value if the readout is as declared
	fault    fault   // what it would mean if it had another; zero for a term that is always fitted
	declared bool    // whether its prior is an uncertainty that the bench file can state
	coarse   bool    // whether the search for the right valley fits it
	// A term that acts by frequency adds its scaled value times its shape to each of its effects.
	effects []int
	shape   func(*band) float64
}

func (p *parameter) fixed() bool { return p.lower == p.upper }

func (p *parameter) ofChip() bool { return p.kind <= flickerExponent }

func (p *parameter) isCapacitance() bool {
	return p.kind == groundCapacitance || p.kind == couplingCapacitance
}

// scaled puts a value on the optimiser's scale, on which it is of order one and acts about linearly.
func (p *parameter) scaled(value float64) float64 {
	switch p.kind {
	case specificCurrent, groundCapacitance, readoutGain:
		return math.Log(value)
	case flickerAmplitude, flickerBackground: // the variance, on which the data still depend at zero
		return value * value / (millivolt * millivolt)
	case readoutBandwidth: // the time constant, for the same reason
		return p.unit / value
	case flickerExponent:
		return value - 1
	default:
		return value / p.unit
	}
}

func (p *parameter) unscaled(x float64) float64 {
	switch p.kind {
	case specificCurrent, groundCapacitance, readoutGain:
		return math.Exp(x)
	case flickerAmplitude, flickerBackground:
		return math.Sqrt(x) * millivolt
	case readoutBandwidth:
		return p.unit / x
	case flickerExponent:
		return x + 1
	default:
		return x * p.unit
	}
}

// layout lists a topology's parameters: those of each node, then the couplings, and then the readout's terms.
type layout struct {
	topology   *chip.Chip
	signals    []Signal
	parameters []parameter
	readout
}

func (l *layout) coupling(i int) int { return len(l.topology.Nodes)*placesPerNode + i }

// signalOf returns the index of a node's signal, or −1.
func (l *layout) signalOf(node int) int {
	return slices.IndexFunc(l.signals, func(s Signal) bool { return s.Node == node })
}

func (l *layout) signalName(j int) string { return l.topology.Nodes[l.signals[j].Node].Signal() }

// add appends a parameter, with its kind's range and, unless it has one, its kind's prior. It returns its index.
func (l *layout) add(p parameter) int {
	p.lower, p.upper = kinds[p.kind].lower, kinds[p.kind].upper
	if p.width == 0 {
		p.width = kinds[p.kind].prior
	}
	if p.unit == 0 {
		p.unit = 1
	}
	l.parameters = append(l.parameters, p)
	return len(l.parameters) - 1
}

// newLayout lists the chip's parameters. The readout's follow once the points are known.
func newLayout(topology *chip.Chip, signals []Signal) *layout {
	l := &layout{topology: topology, signals: signals}
	for i, node := range topology.Nodes {
		l.add(parameter{name: "c" + node.Name, kind: groundCapacitance, node: i})
		for _, device := range []string{"nmos", "pmos"} {
			for k := specificCurrent; k <= flickerAmplitude; k++ {
				name := device + node.Name + "." + kinds[k].name
				l.add(parameter{name: name, kind: k, node: i, pmos: device == "pmos"})
			}
		}
		l.add(parameter{kind: flickerBackground, node: i})
	}
	for _, c := range topology.Couplings {
		index := func(end int) int {
			return slices.IndexFunc(topology.Nodes, func(n chip.Node) bool { return n.Name == c.Between[end] })
		}
		l.add(parameter{
			name: "c" + c.Between[0] + "-" + c.Between[1], kind: couplingCapacitance, node: index(0), other: index(1),
		})
	}
	return l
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
			return invalid.Errorf("%s must lie between %s and %s: check the value, and write the unit with its prefix",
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

// stateOf takes the values of a chip with the layout's topology, and a readout that is as declared.
func (l *layout) stateOf(c *chip.Chip) state {
	s := state{layout: l}
	for _, node := range c.Nodes {
		s.values = append(s.values, node.Capacitance)
		for _, t := range []chip.Transistor{node.NMOS, node.PMOS} {
			s.values = append(s.values, t.I0, t.Vth, t.Slope, t.DIBL, t.Flicker)
		}
		s.values = append(s.values, 0)
	}
	for _, coupling := range c.Couplings {
		s.values = append(s.values, coupling.Capacitance)
	}
	return s.extended()
}

// extended gives the terms that have no value yet their nominal ones.
func (s state) extended() state {
	s = s.clone()
	for _, p := range s.parameters[len(s.values):] {
		s.values = append(s.values, p.nominal)
	}
	s.clamp()
	return s
}

func (s state) clone() state { return state{s.layout, slices.Clone(s.values)} }

func (s state) clamp() {
	for i := range s.values {
		s.values[i] = min(max(s.values[i], s.parameters[i].lower), s.parameters[i].upper)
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

// chip leaves out the flicker's exponent.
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
