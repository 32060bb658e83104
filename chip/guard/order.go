package guard

import (
	"fmt"
	"slices"
)

// stages returns each control's turn in a move to target: the lower, the earlier. A move that only brings controls
// to their park voltages takes PowerUp backwards. It is nil if the rules give no order.
func (r Rules) stages(present, target Levels) map[string]int {
	if len(r.PowerUp) == 0 {
		return nil
	}
	direction := -1
	for name, goal := range target {
		control, _ := r.find(name)
		level, known := present[name]
		if control.Manual || !known || level == goal {
			continue
		}
		if park, err := control.Level(control.Park); err != nil || goal != park {
			direction = 1
		}
	}
	stages := map[string]int{}
	for _, c := range r.Controls {
		stage := slices.IndexFunc(r.PowerUp, func(group []string) bool { return slices.Contains(group, c.Name) })
		if stage < 0 {
			stage = len(r.PowerUp)
		}
		stages[c.Name] = direction * stage
	}
	return stages
}

func (r Rules) validateOrder() error {
	listed := slices.Concat(r.PowerUp...)
	for i, name := range listed {
		control, err := r.Control(name)
		switch {
		case err != nil:
			return err
		case control.Manual:
			return fmt.Errorf("%s is set by hand, so acqd cannot power it up in its turn: remove it", name)
		case slices.Contains(listed[:i], name):
			return fmt.Errorf("%s powers up twice: list it once", name)
		}
	}
	return nil
}
