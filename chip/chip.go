// Package chip describes a network of capacitively coupled subthreshold inverters, and predicts its noise.
//
// The model follows Freitas et al., "Taming non-equilibrium thermal fluctuations in subthreshold
// CMOS circuits"; docs/physics.md states its equations. All values are in SI units and radians.
//
// # The model
//
// A [Chip] is a list of inverters, called nodes, and the capacitors between their outputs. Each node has three
// [Controls]: its supply and its two gates. Capacitors carry no steady current, so each node finds its own
// [OperatingPoint], where its two transistors' currents balance. That fixes its conductance G and its effective
// temperature. [Chip.Linearize] joins the nodes into a [Linear] network of noisy resistors and capacitors, from which
// follow the covariance, the spectra and the gyration. [Chip.Predict] gathers the usual numbers.
//
// A twin is a Chip that was fitted to captures. It carries its [Uncertainty], which [Chip.Propagate] turns into the
// error of any prediction, and [Chip.Warnings] says where it is not to be trusted.
//
// # Traps
//
//   - The PMOS is driven by vdd − vp, so raising vp turns it off. Thresholds are positive for both kinds.
//
// - Lists and matrices cover every node, latent ones too. [Chip.Visible] gives the indices of those that are measured.
//   - Covariance counts thermal noise alone. A capture also holds flicker, whose variance grows with its length.
//   - An ellipse's angle is measured from the second signal's axis.
//   - Below threshold only i0·exp(−vth/(slope·kT/q)) matters, so a twin's i0 and vth mean little apart.
package chip

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"acqd/internal/config/suggest"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
)

// Physical constants, exact in the SI.
const (
	Charge    = 1.602176634e-19 // of an electron, C
	Boltzmann = 1.380649e-23    // J/K
)

// MaxNodes is the size of the largest network.
const MaxNodes = 16

// maxControl bounds the voltages that the model takes. It catches millivolts written as volts.
const maxControl = 2.0

// Chip is a network of inverters.
type Chip struct {
	Name        string     `json:"name"`
	Temperature float64    `json:"temperature"`
	Nodes       []Node     `json:"nodes"`
	Couplings   []Coupling `json:"couplings"`
	// FlickerExponent is the a of the thresholds' 1/f^a noise: see FlickerPivot. Zero means 1.
	FlickerExponent float64 `json:"flicker_exponent,omitempty"`

	// A twin is a chip that was fitted to captures. These say how far it can be trusted, and each may be nil.
	Unreliable  *Doubt       `json:"unreliable,omitempty"`
	Uncertainty *Uncertainty `json:"uncertainty,omitempty"`
	Measured    Region       `json:"measured,omitempty"` // what the captures covered
}

// Node is one inverter. A node named "1" has the controls vdd1, vn1 and vp1, and the signal v1.
type Node struct {
	Name        string     `json:"name"`
	Latent      bool       `json:"latent"`      // it has controls, but its signal is not measured
	Capacitance float64    `json:"capacitance"` // to ground, without the couplings
	NMOS        Transistor `json:"nmos"`
	PMOS        Transistor `json:"pmos"`
}

// Coupling is a capacitor between two nodes, given by name.
type Coupling struct {
	Between     [2]string `json:"between"`
	Capacitance float64   `json:"capacitance"`
}

// Controls gives the voltage of each control by name.
type Controls map[string]float64

// Bias is the three controls of one node.
type Bias struct{ Vdd, Vn, Vp float64 }

// Signal returns the name of the node's output.
func (n Node) Signal() string { return "v" + n.Name }

// ControlNames returns the names of the node's supply, NMOS gate and PMOS gate.
func (n Node) ControlNames() [3]string {
	return [3]string{"vdd" + n.Name, "vn" + n.Name, "vp" + n.Name}
}

// ThermalVoltage returns kT/q.
func (c *Chip) ThermalVoltage() float64 { return Boltzmann * c.Temperature / Charge }

// ControlNames lists the supplies, then the NMOS gates, then the PMOS gates.
func (c *Chip) ControlNames() []string {
	var names []string
	for kind := range 3 {
		for _, node := range c.Nodes {
			names = append(names, node.ControlNames()[kind])
		}
	}
	return names
}

// Visible returns the indices of the nodes that are not latent.
func (c *Chip) Visible() []int {
	var visible []int
	for i, node := range c.Nodes {
		if !node.Latent {
			visible = append(visible, i)
		}
	}
	return visible
}

func (c *Chip) index(name string) int {
	return slices.IndexFunc(c.Nodes, func(n Node) bool { return n.Name == name })
}

// Maxwell returns the capacitance matrix of a valid chip.
func (c *Chip) Maxwell() *mat.SymDense {
	maxwell := mat.NewSymDense(len(c.Nodes), nil)
	for i, node := range c.Nodes {
		maxwell.SetSym(i, i, node.Capacitance)
	}
	for _, coupling := range c.Couplings {
		i := c.index(coupling.Between[0])
		j := c.index(coupling.Between[1])
		maxwell.SetSym(i, i, maxwell.At(i, i)+coupling.Capacitance)
		maxwell.SetSym(j, j, maxwell.At(j, j)+coupling.Capacitance)
		maxwell.SetSym(i, j, maxwell.At(i, j)-coupling.Capacitance)
	}
	return maxwell
}

// Biases sorts controls by node. Every control of the chip must be given, and no other.
func (c *Chip) Biases(controls Controls) ([]Bias, error) {
	names := c.ControlNames()
	for _, name := range slices.Sorted(maps.Keys(controls)) {
		if !slices.Contains(names, name) {
			return nil, invalid.Errorf("chip %s has no control %q: %s", c.Name, name, suggest.Hint(name, names))
		}
		if v := controls[name]; !(math.Abs(v) <= maxControl) {
			return nil, invalid.Errorf("%s = %s is outside the model's range of ±%s: %s",
				name, units.Volts(v), units.Volts(maxControl), units.MeantMillivolts(v))
		}
	}
	if missing := slices.DeleteFunc(names, func(name string) bool {
		_, ok := controls[name]
		return ok
	}); len(missing) > 0 {
		return nil, invalid.Errorf("chip %s needs a voltage for every control: add %s", c.Name,
			strings.Join(missing, ", "))
	}
	biases := make([]Bias, len(c.Nodes))
	for i, node := range c.Nodes {
		own := node.ControlNames()
		biases[i] = Bias{Vdd: controls[own[0]], Vn: controls[own[1]], Vp: controls[own[2]]}
	}
	return biases, nil
}

// Names become parts of keys, column headings and variable names.
var nodeName = regexp.MustCompile(`^[a-z0-9_]{1,16}$`)

// Validate reports the first thing that keeps c from being a physical network.
func (c *Chip) Validate() error {
	if err := c.validateNetwork(); err != nil {
		return err
	}
	return cmp.Or(c.validateUncertainty(), c.validateMeasured())
}

// validateNetwork checks all that the linear model rests on.
func (c *Chip) validateNetwork() error {
	if len(c.Nodes) < 1 || len(c.Nodes) > MaxNodes {
		return fmt.Errorf("a chip has 1 to %d nodes, not %d: give one [[node]] for each inverter", MaxNodes,
			len(c.Nodes))
	}
	if !positive(c.Temperature) {
		return errors.New("the temperature must be above 0 K")
	}
	for i := range c.Nodes {
		if err := c.validateNode(i); err != nil {
			return err
		}
	}
	for i := range c.Couplings {
		if err := c.validateCoupling(i); err != nil {
			return err
		}
	}
	if len(c.Visible()) == 0 {
		return errors.New("every node is latent: at least one must be measured")
	}
	if a := c.flickerExponent(); !(a >= minFlickerExponent && a <= maxFlickerExponent) {
		return fmt.Errorf("the flicker's exponent must lie from %g to %g", minFlickerExponent, maxFlickerExponent)
	}
	return nil
}

func (c *Chip) validateNode(i int) error {
	node := c.Nodes[i]
	switch {
	case !nodeName.MatchString(node.Name):
		return fmt.Errorf("node name %.40q: use 1 to 16 lower-case letters, digits or underscores", node.Name)
	case c.index(node.Name) != i:
		return fmt.Errorf("two nodes are named %q: rename one", node.Name)
	case !positive(node.Capacitance):
		return fmt.Errorf("node %s needs a capacitance above zero", node.Name)
	case !node.NMOS.valid() || !node.PMOS.valid():
		return fmt.Errorf("node %s: each transistor needs i0 and slope above zero, and dibl and flicker of zero or more", node.Name)
	}
	return nil
}

func (c *Chip) validateCoupling(i int) error {
	coupling := c.Couplings[i]
	a, b := coupling.Between[0], coupling.Between[1]
	for _, name := range coupling.Between {
		if c.index(name) < 0 {
			return fmt.Errorf("a coupling names node %.40q, which the chip lacks: use the name of a [[node]]", name)
		}
	}
	if a == b {
		return fmt.Errorf("a coupling joins node %s to itself: name two different nodes", a)
	}
	if coupling.Capacitance != 0 && !positive(coupling.Capacitance) {
		return fmt.Errorf("the coupling of %s and %s needs a capacitance of zero or more", a, b)
	}
	for _, earlier := range c.Couplings[:i] {
		if earlier.Between == [2]string{a, b} || earlier.Between == [2]string{b, a} {
			return fmt.Errorf("nodes %s and %s are coupled twice: give the sum once", a, b)
		}
	}
	return nil
}

func positive(x float64) bool { return x > 0 && !math.IsInf(x, 1) }
