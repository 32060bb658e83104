package calibration

import (
	"math"
	"sort"

	"acqd/chip"
	"acqd/chip/guard"
)

// slack is the tolerance in comparing voltages, far below any DAC's step.
const slack = 1e-13

// room holds the voltages that each control can still take, while controls are chosen one after another.
// Every limit between two controls has the form low <= high + margin. Once the ends of all ranges agree with such
// limits, any voltage in one range leaves a choice for all the others, so no choice has to be taken back.
type room struct {
	relations []guard.Relation
	allowed   map[string][]float64 // rising, and never empty
}

func newRoom(rules guard.Rules, fixed chip.Controls) *room {
	r := &room{relations: rules.Relations, allowed: map[string][]float64{}}
	for _, control := range rules.Controls {
		if !control.Manual {
			r.allowed[control.Name] = control.Levels
			r.keep(control.Name, control.Min, control.Max)
		}
	}
	for name, volts := range fixed {
		if control, err := rules.Control(name); err == nil {
			r.allowed[name] = []float64{control.Volts(control.Nearest(volts))}
		}
	}
	r.narrow()
	return r
}

// keep drops a control's voltages outside a range, and reports whether any went. It leaves at least one:
// limits that cannot be met are for guard.Rules.Resolve to name.
func (r *room) keep(name string, low, high float64) bool {
	all := r.allowed[name]
	first := min(sort.SearchFloat64s(all, low-slack), len(all)-1)
	end := max(sort.SearchFloat64s(all, high+slack), first+1)
	r.allowed[name] = all[first:end]
	return end-first < len(all)
}

func (r *room) narrow() {
	for changed := true; changed; {
		changed = false
		for _, relation := range r.relations {
			low := r.allowed[relation.Low]
			high := r.allowed[relation.High]
			if low == nil || high == nil {
				continue
			}
			lowered := r.keep(relation.Low, math.Inf(-1), high[len(high)-1]+relation.Margin)
			raised := r.keep(relation.High, low[0]-relation.Margin, math.Inf(1))
			changed = changed || lowered || raised
		}
	}
}

// choose fixes a control at the allowed voltage nearest to the wanted one.
func (r *room) choose(name string, wanted float64) float64 {
	all := r.allowed[name]
	i := min(sort.SearchFloat64s(all, wanted), len(all)-1)
	if i > 0 && wanted-all[i-1] < all[i]-wanted {
		i--
	}
	r.allowed[name] = all[i : i+1]
	r.narrow()
	return all[i]
}
