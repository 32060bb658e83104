package guard

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"acqd/chip"
	"acqd/internal/suggest"
)

// Levels gives the level of each control's output, by name.
type Levels map[string]int

// Rules is everything that limits a bench's controls. It needs no instruments, so plans can be checked beforehand.
type Rules struct {
	Controls []Control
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
	for _, c := range r.Controls {
		if c.Name == name {
			return c, nil
		}
	}
	return Control{}, fmt.Errorf("the bench has no control %.40q: %s", name, suggest.Hint(name, r.Names()))
}

// Resolve rounds voltages to levels, and refuses any that break a limit.
func (r Rules) Resolve(target chip.Controls) (Levels, error) {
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
	for _, c := range r.Controls {
		if level, ok := levels[c.Name]; ok {
			volts[c.Name] = c.Levels[level]
		}
	}
	return volts
}

// Parked returns every control's park voltage.
func (r Rules) Parked() chip.Controls {
	parked := make(chip.Controls, len(r.Controls))
	for _, c := range r.Controls {
		parked[c.Name] = c.Park
	}
	return parked
}

// RampTime returns the least seconds that the slew limits allow for a move.
func (r Rules) RampTime(from, to chip.Controls) float64 {
	longest := 0.0
	for _, c := range r.Controls {
		if volts, ok := to[c.Name]; ok {
			longest = max(longest, math.Abs(volts-from[c.Name])/c.Slew)
		}
	}
	return longest
}
