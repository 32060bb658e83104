package characterize

import (
	"fmt"
	"maps"
	"slices"

	"acqd/chip"
	"acqd/chip/guard"
)

// room is where the bench lets the chip's controls go.
type room struct {
	nodes []chip.Node
	rules guard.Rules
	held  chip.Controls
	// levels holds the allowed voltages of each of the chip's controls, rising. One that is held has a single level.
	levels map[string][]float64
}

// rounding is the slack in comparing voltages, far below any DAC's step.
const rounding = 1e-12

func newRoom(topology *chip.Chip, rules guard.Rules, held chip.Controls) (*room, error) {
	r := &room{nodes: topology.Nodes, rules: rules, held: held, levels: map[string][]float64{}}
	for _, name := range topology.ControlNames() {
		control, err := rules.Control(name)
		if err != nil {
			return nil, fmt.Errorf("each node needs its supply and both gates on the bench: %w", err)
		}
		volts, isHeld := held[name]
		switch {
		case isHeld:
			level, err := control.Level(volts)
			if err != nil {
				return nil, err
			}
			r.levels[name] = []float64{control.Volts(level)}
		case control.Manual && control.Value == nil:
			return nil, fmt.Errorf("%s is set by hand: state its voltage with --set, or in [hold]", name)
		case control.Manual:
			r.levels[name] = []float64{*control.Value}
		default:
			r.levels[name] = slices.DeleteFunc(slices.Clone(control.Levels), func(v float64) bool {
				return v < control.Min-rounding || v > control.Max+rounding
			})
		}
	}
	for _, node := range r.nodes {
		if names := node.ControlNames(); !r.moves(names[1]) && !r.moves(names[2]) {
			return nil, fmt.Errorf("neither %s nor %s can move, so node %s cannot be balanced: free one of them",
				names[1], names[2], node.Name)
		}
	}
	return r, nil
}

func (r *room) moves(name string) bool { return len(r.levels[name]) > 1 }

func (r *room) free() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(r.levels)), func(name string) bool { return !r.moves(name) })
}

func (r *room) span(name string) (low, high float64) {
	levels := r.levels[name]
	return levels[0], levels[len(levels)-1]
}

func (r *room) clamp(name string, volts float64) float64 {
	low, high := r.span(name)
	return min(max(volts, low), high)
}

// round returns the allowed voltage nearest to the given one.
func (r *room) round(name string, volts float64) float64 {
	levels := r.levels[name]
	above, _ := slices.BinarySearch(levels, volts)
	if above == len(levels) || above > 0 && volts-levels[above-1] < levels[above]-volts {
		return levels[above-1]
	}
	return levels[above]
}

// nearest returns a setting of the bench, on its codes and within all its limits, that is near the wanted one.
func (r *room) nearest(wanted chip.Controls) (chip.Controls, error) {
	setting := chip.Controls{}
	maps.Copy(setting, r.held)
	for name := range r.levels {
		setting[name] = r.round(name, wanted[name])
	}
	// Mending one limit between two controls can break another, along a chain that is no longer than their number.
	for range r.rules.Relations {
		for _, relation := range r.rules.Relations {
			r.giveWay(setting, relation)
		}
	}
	_, err := r.rules.Resolve(setting)
	return setting, err
}

// giveWay mends a broken limit between two controls: it lowers the one as far as it must or can, and then raises the
// other.
func (r *room) giveWay(setting chip.Controls, relation guard.Relation) {
	low, hasLow := setting[relation.Low]
	high, hasHigh := setting[relation.High]
	if !hasLow || !hasHigh || low <= high+relation.Margin+rounding {
		return
	}
	if levels := r.levels[relation.Low]; levels != nil {
		above, _ := slices.BinarySearch(levels, high+relation.Margin+rounding)
		low = levels[max(above-1, 0)]
		setting[relation.Low] = low
	}
	if levels := r.levels[relation.High]; levels != nil {
		enough, _ := slices.BinarySearch(levels, low-relation.Margin-rounding)
		setting[relation.High] = max(high, levels[min(enough, len(levels)-1)])
	}
}

// drive is an inverter's controls in the terms that its behaviour follows. The NMOS is driven by vn, and the PMOS by
// vdd − vp.
type drive struct {
	supply float64
	level  float64 // the mean of the two drives, which sets the speed
	tilt   float64 // the NMOS's drive less the PMOS's, which sets the output's mean
}

func driveOf(b chip.Bias) drive {
	pmos := b.Vdd - b.Vp
	return drive{supply: b.Vdd, level: (b.Vn + pmos) / 2, tilt: b.Vn - pmos}
}

// bias returns a node's controls for a drive. Where the limits do not allow it, the level gives way before the tilt.
func (r *room) bias(node int, d drive) chip.Bias {
	names := r.nodes[node].ControlNames()
	supply := r.clamp(names[0], d.supply)
	vn := r.clamp(names[1], d.level+d.tilt/2)
	vp := r.clamp(names[2], supply-vn+d.tilt)
	return chip.Bias{Vdd: supply, Vn: r.clamp(names[1], supply-vp+d.tilt), Vp: vp}
}

// tilts returns the range of a node's tilt at a supply.
func (r *room) tilts(node int, supply float64) (low, high float64) {
	names := r.nodes[node].ControlNames()
	lowN, highN := r.span(names[1])
	lowP, highP := r.span(names[2])
	return lowN + lowP - supply, highN + highP - supply
}

// controls names the voltages of every node.
func (r *room) controls(biases []chip.Bias) chip.Controls {
	controls := chip.Controls{}
	for i, node := range r.nodes {
		names := node.ControlNames()
		controls[names[0]] = biases[i].Vdd
		controls[names[1]] = biases[i].Vn
		controls[names[2]] = biases[i].Vp
	}
	return controls
}

// own leaves out the controls that are not the chip's.
func (r *room) own(controls chip.Controls) chip.Controls {
	own := maps.Clone(controls)
	maps.DeleteFunc(own, func(name string, _ float64) bool { return r.levels[name] == nil })
	return own
}

func biasOf(node chip.Node, controls chip.Controls) chip.Bias {
	names := node.ControlNames()
	return chip.Bias{Vdd: controls[names[0]], Vn: controls[names[1]], Vp: controls[names[2]]}
}
