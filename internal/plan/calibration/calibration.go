// Package calibration chooses the settings at which a chip calibrates its own readout.
//
// The amplifiers are on the die, where no known voltage can be put on their inputs. But the chip has two states whose
// signal is known. At rest, with no supply, it is in equilibrium: its noise is Johnson noise, which shows the readout's
// response, skew and floor. At the rail, with only its PMOS on, a node sits within a few millivolts of its supply,
// which shows the gain, offset and compression against the DAC. One node at the rail and the rest at rest shows
// crosstalk.
package calibration

import (
	"maps"
	"math"
	"slices"
	"strings"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
)

// Kind is the state that a point puts the chip in.
type Kind string

// The kinds of point, in the order in which they are taken.
const (
	AtRest Kind = "rest"
	AtRail Kind = "rail"
	Alone  Kind = "alone" // one node at the rail, and the others at rest
)

const (
	restPoints = 6
	railPoints = 4

	lowestSupply  = 0.050
	highestSupply = 0.170
	// GateStep changes a subthreshold transistor's conductance about fourfold.
	GateStep = 0.040
	// offGround is how far from zero a supply or a gate's drive may be and still count as off.
	offGround = 0.002
)

// Drive is how hard a node's transistors are turned on, which sets the node's corner frequency.
type Drive struct {
	NMOS float64 // the highest vn at rest; the other points at rest lie one and two GateSteps lower
	PMOS float64 // vdd − vp at the rail
}

// defaultDrive puts the corners of a node of 1 fF with 1 nA of leakage between 10 and 150 MHz.
var defaultDrive = Drive{NMOS: 0.120, PMOS: 0.075}

// Request says which chip to calibrate, and on which bench.
type Request struct {
	Rules guard.Rules
	// Nodes names every node, latent ones too. Node "1" has the controls vdd1, vn1 and vp1.
	Nodes []string
	// Held gives the voltages of manual controls, and of those that belong to no node. They stay as they are.
	Held chip.Controls
	// Drives is by node. A node that it lacks gets drives that suit the shipped chips at 1 GS/s.
	Drives map[string]Drive
}

// Point is one setting. Its voltages lie on DAC codes, within every limit.
type Point struct {
	Kind     Kind
	Node     string // the one at the rail, if the kind is Alone
	Controls chip.Controls
}

// Count returns the number of points for a chip with so many nodes.
func Count(nodes int) int {
	if nodes < 2 {
		return restPoints + railPoints
	}
	return restPoints + railPoints + nodes
}

// Nodes lists, in order, the nodes to which some of the given controls belong.
func Nodes(controls []string) []string {
	var nodes []string
	for _, name := range controls {
		for _, prefix := range []string{"vdd", "vn", "vp"} {
			node, found := strings.CutPrefix(name, prefix)
			// Two of the three must be there, or "vpump" would make a node "ump".
			if found && node != "" && countAmong(controls, controlsOf(node)) >= 2 {
				nodes = append(nodes, node)
			}
		}
	}
	slices.Sort(nodes)
	return slices.Compact(nodes)
}

func countAmong(controls []string, wanted [3]string) (n int) {
	for _, name := range wanted {
		if slices.Contains(controls, name) {
			n++
		}
	}
	return n
}

func controlsOf(node string) [3]string { return chip.Node{Name: node}.ControlNames() }

// DrivesFor returns the drives that put a known chip's fastest corner at a sixth of the sample rate.
func DrivesFor(model *chip.Chip, rate float64) map[string]Drive {
	drives := map[string]Drive{}
	for _, node := range model.Nodes {
		// No mode of the network is faster than the fastest node would be without its couplings.
		conductance := 2 * math.Pi * rate / 6 * node.Capacitance
		drives[node.Name] = Drive{
			NMOS: driveFor(node.NMOS, conductance, model.ThermalVoltage()),
			PMOS: driveFor(node.PMOS, conductance, model.ThermalVoltage()),
		}
	}
	return drives
}

// driveFor inverts the conductance at zero drop, deep in subthreshold.
func driveFor(t chip.Transistor, conductance, thermal float64) float64 {
	return t.Vth + t.Slope*thermal*math.Log(conductance*thermal/t.I0)
}

// Points returns Count(len(r.Nodes)) settings. Where the bench's limits or a manual supply keep the chip from a state,
// it comes as near as it may, and a warning says what is lost.
func (r Request) Points() (points []Point, warnings []string, err error) {
	fixed, err := r.fixedControls()
	if err != nil {
		return nil, nil, err
	}
	for index := range Count(len(r.Nodes)) {
		point, states := r.wanted(index)
		if point.Controls, err = r.nearest(states, fixed); err != nil {
			return nil, nil, invalid.Errorf("no calibration point keeps to the bench's limits: %w", err)
		}
		points = append(points, point)
	}
	return points, r.shortcomings(points, fixed), nil
}

// fixedControls returns the voltages that the calibration cannot or does not move.
func (r Request) fixedControls() (chip.Controls, error) {
	if len(r.Nodes) == 0 {
		return nil, invalid.Errorf("calibration moves each node's supply and gates, and finds none: name them as in vdd1, vn1 and vp1")
	}
	fixed := chip.Controls{}
	for _, control := range r.Rules.Controls {
		if control.Manual && control.Value != nil {
			fixed[control.Name] = *control.Value
		}
	}
	maps.Copy(fixed, r.Held)
	for _, node := range r.Nodes {
		for i, name := range controlsOf(node) {
			control, err := r.Rules.Control(name)
			_, stated := fixed[name]
			switch isGate := i > 0; {
			case err != nil:
				return nil, invalid.Errorf("calibration moves each node's supply and gates, but %w", err)
			case !control.Manual:
				delete(fixed, name)
			case isGate:
				return nil, invalid.Errorf("calibration must move %s, which is set by hand: drive it from a DAC or a source, or do without calibration", name)
			case !stated:
				return nil, invalid.Errorf("calibration must know %s, which is set by hand: state its voltage", name)
			}
		}
	}
	return fixed, nil
}

// state is what one node is asked to do: a supply, vn, and vdd − vp.
type state struct{ supply, nmos, pmos float64 }

// wanted returns the kind of a point, and each node's state.
func (r Request) wanted(index int) (Point, []state) {
	point := Point{Kind: AtRest}
	if index >= restPoints+railPoints {
		point = Point{Kind: Alone, Node: r.Nodes[index-restPoints-railPoints]}
	} else if index >= restPoints {
		point.Kind = AtRail
	}
	states := make([]state, len(r.Nodes))
	for i, node := range r.Nodes {
		drive, given := r.Drives[node]
		if !given {
			drive = defaultDrive
		}
		switch {
		case point.Kind == AtRest:
			// Three points drive all nodes alike, and three drive neighbours differently.
			stepsDown := (index + index/3*i) % 3
			states[i] = state{nmos: drive.NMOS - float64(stepsDown)*GateStep}
		case point.Kind == AtRail:
			states[i] = state{supply: r.railSupply(node, index-restPoints), pmos: drive.PMOS}
		case node == point.Node:
			states[i] = state{supply: r.railSupply(node, railPoints-2), pmos: drive.PMOS}
		default:
			states[i] = state{nmos: drive.NMOS - GateStep}
		}
	}
	return point, states
}

// railSupply spreads the points at the rail evenly over what the supply may do.
func (r Request) railSupply(node string, step int) float64 {
	control, _ := r.Rules.Control(controlsOf(node)[0]) // fixedControls has found it
	high := min(highestSupply, control.Max)
	low := max(min(lowestSupply, high/2), control.Min)
	return low + (high-low)*float64(step)/(railPoints-1)
}

// nearest returns the allowed setting that comes nearest to the states. The supplies have the first choice.
func (r Request) nearest(states []state, fixed chip.Controls) (chip.Controls, error) {
	room := newRoom(r.Rules, fixed)
	setting := maps.Clone(fixed)
	for i, node := range r.Nodes {
		supply := controlsOf(node)[0]
		setting[supply] = room.choose(supply, states[i].supply)
	}
	for i, node := range r.Nodes {
		names := controlsOf(node)
		setting[names[1]] = room.choose(names[1], max(0, states[i].nmos))
		setting[names[2]] = room.choose(names[2], max(0, setting[names[0]]-states[i].pmos))
	}
	_, err := r.Rules.Resolve(setting)
	return setting, err
}

// shortcomings describes each node that cannot reach the states that were wanted of it.
func (r Request) shortcomings(points []Point, fixed chip.Controls) (warnings []string) {
	rest := points[0].Controls
	rail := points[restPoints+railPoints-1].Controls
	for _, node := range r.Nodes {
		names := controlsOf(node)
		supply, nmos, pmos := names[0], names[1], names[2]
		if _, manual := fixed[supply]; manual {
			warnings = append(warnings,
				supply+" is set by hand, so calibration turns that node's PMOS off in place of "+
					"its supply: the chip is only near equilibrium, and that node's compression is not measured")
		} else if math.Abs(rest[supply]) > offGround {
			warnings = append(warnings, "the bench's limits keep "+supply+" at "+units.Volts(rest[supply])+
				", so calibration turns that node's PMOS off in place of its supply: the chip is only near equilibrium")
		}
		if rail[supply]-rail[pmos] < rail[nmos]+GateStep/2 {
			warnings = append(warnings, "the bench's limits on "+nmos+" and "+pmos+" keep that node from its rail, "+
				"so its gain will be less well known")
		}
	}
	return warnings
}
