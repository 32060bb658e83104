package guard

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"acqd/chip"
	"acqd/internal/config/units"
)

// Relation is a limit between two controls: Low <= High + Margin.
type Relation struct {
	Low, High string
	Margin    float64
}

func (r Relation) String() string {
	switch {
	case r.Margin > 0:
		return fmt.Sprintf("%s <= %s + %s", r.Low, r.High, units.Volts(r.Margin))
	case r.Margin < 0:
		return fmt.Sprintf("%s <= %s - %s", r.Low, r.High, units.Volts(-r.Margin))
	}
	return r.Low + " <= " + r.High
}

// check passes if either voltage is missing.
func (r Relation) check(volts chip.Controls) error {
	low, hasLow := volts[r.Low]
	high, hasHigh := volts[r.High]
	if hasLow && hasHigh && low > high+r.Margin+rounding {
		return fmt.Errorf("%s = %s with %s = %s breaks the limit %v by %s", r.Low, units.Volts(low), r.High,
			units.Volts(high), r, units.Volts(low-high-r.Margin))
	}
	return nil
}

// checkRelations holds the relations that involve a target against where it would leave the controls.
func (r Rules) checkRelations(present, target Levels) error {
	if len(r.Relations) == 0 {
		return nil
	}
	volts := r.Volts(present)
	maps.Copy(volts, r.Volts(target))
	for _, relation := range r.Relations {
		_, setsLow := target[relation.Low]
		_, setsHigh := target[relation.High]
		if err := relation.check(volts); err != nil && (setsLow || setsHigh) {
			return fmt.Errorf("%w, as rounded to DAC codes: change either voltage", err)
		}
	}
	return nil
}

// validateRelations makes sure that any allowed setting can be reached from any other. Outputs move one at a time,
// so they can block each other only in a ring of relations whose margins add up to less than their steps.
func (r Rules) validateRelations() error {
	names := r.Names()
	room := make([][]float64, len(names)) // the least slack along any chain of relations from one control to another
	for i := range room {
		room[i] = slices.Repeat([]float64{math.Inf(1)}, len(names))
	}
	for _, relation := range r.Relations {
		low := slices.Index(names, relation.Low)
		high := slices.Index(names, relation.High)
		if low < 0 || high < 0 || low == high || math.IsNaN(relation.Margin) {
			return fmt.Errorf("the limit %v must join two different controls of the bench", relation)
		}
		room[low][high] = min(room[low][high], relation.Margin-r.Controls[low].coarsest())
	}
	for via := range room {
		for from := range room {
			for to := range room {
				room[from][to] = min(room[from][to], room[from][via]+room[via][to])
			}
			if room[from][from] < -rounding {
				return fmt.Errorf("the limits between %s and other controls leave it no room for one DAC step: widen them", names[from])
			}
		}
	}
	return nil
}
