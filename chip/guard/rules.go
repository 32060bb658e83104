package guard

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"acqd/chip"
	"acqd/internal/config/suggest"
	"acqd/internal/config/units"
)

// Levels gives the level of each control's output, by name.
type Levels map[string]int

// Rules is everything that limits a bench's controls. It needs no instruments, so plans can be checked beforehand.
type Rules struct {
	Controls  []Control
	Relations []Relation
	// PowerUp lists groups of controls in the order in which they move. Those that it leaves out move last, and
	// parking takes it backwards. The Relations come first: a later control moves as far as an earlier one needs it to.
	PowerUp [][]string
	// AnyManual takes every name that is not among the Controls for a manual control. It suits a bench that drives
	// nothing.
	AnyManual bool
}

// Validate reports rules that contradict each other or the outputs.
func (r Rules) Validate() error {
	for i, c := range r.Controls {
		if slices.ContainsFunc(r.Controls[:i], func(other Control) bool { return other.Name == c.Name }) {
			return fmt.Errorf("two controls are named %s", c.Name)
		}
		if err := c.Validate(); err != nil {
			return err
		}
	}
	if err := r.validateRelations(); err != nil {
		return err
	}
	if err := r.validateOrder(); err != nil {
		return err
	}
	if _, err := r.Resolve(r.Parked()); err != nil {
		return fmt.Errorf("at the park voltages, %w", err)
	}
	return nil
}

// Manual reports whether a control is set by hand. A plan may hold such a control, but not sweep it.
func (r Rules) Manual(name string) bool {
	c, ok := r.find(name)
	return ok && c.Manual
}

// Names lists the controls.
func (r Rules) Names() []string {
	names := make([]string, len(r.Controls))
	for i, c := range r.Controls {
		names[i] = c.Name
	}
	return names
}

// Control finds a control by name.
func (r Rules) Control(name string) (Control, error) {
	if c, ok := r.find(name); ok {
		return c, nil
	}
	return Control{}, fmt.Errorf("the bench has no control %.40q: %s", name, suggest.Hint(name, r.Names()))
}

func (r Rules) find(name string) (Control, bool) {
	for i := range r.Controls {
		if r.Controls[i].Name == name {
			return r.Controls[i], true
		}
	}
	return Control{Name: name, Manual: true, Min: -maxManualVolts, Max: maxManualVolts}, r.AnyManual
}

// Resolve rounds voltages to levels, and refuses any that break a limit. A limit between two controls is checked
// if target gives both, or gives one and the other has a Value; Guard.Ramp checks the rest against the outputs.
func (r Rules) Resolve(target chip.Controls) (Levels, error) {
	levels, err := r.round(target)
	if err != nil || len(r.Relations) == 0 {
		return levels, err
	}
	if err := r.checkRelations(r.stated(), levels); err != nil {
		return nil, err
	}
	return levels, nil
}

// stated returns the levels of the manual controls that have a Value.
func (r Rules) stated() Levels {
	levels := Levels{}
	for _, c := range r.Controls {
		if c.Manual && c.Value != nil {
			levels[c.Name] = c.Nearest(*c.Value)
		}
	}
	return levels
}

func (r Rules) round(target chip.Controls) (Levels, error) {
	levels := make(Levels, len(target))
	for _, name := range slices.Sorted(maps.Keys(target)) {
		control, err := r.Control(name)
		if err != nil {
			return nil, err
		}
		if levels[name], err = control.Level(target[name]); err != nil {
			return nil, err
		}
	}
	return levels, nil
}

// Volts returns the voltages that levels apply.
func (r Rules) Volts(levels Levels) chip.Controls {
	volts := make(chip.Controls, len(levels))
	for name, level := range levels {
		if c, ok := r.find(name); ok {
			volts[name] = c.Volts(level)
		}
	}
	return volts
}

// Breaches describes each limit that the given levels break.
func (r Rules) Breaches(levels Levels) []string {
	var breaches []string
	for _, c := range r.Controls {
		if level, ok := levels[c.Name]; ok && !c.allows(level) {
			breaches = append(breaches,
				fmt.Sprintf("%s is at %s, outside its limits of %s to %s", c.Name, units.Volts(c.Volts(level)),
					units.Volts(c.Min), units.Volts(c.Max)))
		}
	}
	volts := r.Volts(levels)
	for _, relation := range r.Relations {
		if err := relation.check(volts); err != nil {
			breaches = append(breaches, err.Error())
		}
	}
	return breaches
}

// Parked returns the park voltage of every control that is not manual.
func (r Rules) Parked() chip.Controls {
	parked := make(chip.Controls, len(r.Controls))
	for _, c := range r.Controls {
		if !c.Manual {
			parked[c.Name] = c.Park
		}
	}
	return parked
}

// RampTime returns the least seconds that the slew limits allow for a move.
func (r Rules) RampTime(from, to chip.Controls) float64 {
	longest := 0.0
	for _, c := range r.Controls {
		if volts, ok := to[c.Name]; ok && !c.Manual {
			longest = max(longest, math.Abs(volts-from[c.Name])/c.Slew)
		}
	}
	return longest
}
