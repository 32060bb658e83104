package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"acqd/chip"
	"acqd/internal/analysis/report/chart"
	"acqd/internal/config/suggest"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
	"acqd/internal/store/record"
)

// gridAxis is an axis of a sweep, known by the first of its controls that moves.
type gridAxis struct {
	control string
	number  int       // among the run's axes
	values  []float64 // rising
	cut     float64   // the value at which figures that lack this axis are drawn
}

func (a gridAxis) chartAxis() chart.Axis { return chart.Axis{Label: a.control, Unit: "V", Power: 1} }

// grid holds the axes that move, those with the most values first. It is empty if the points lie on none.
type grid []gridAxis

// newGrid knows an axis by the same control as another grid does, where it can.
func (s *study) newGrid(at chip.Controls, like grid) (grid, error) {
	var g grid
	cells := 1.0
	for number, controls := range slices.Backward(s.Axes) {
		shared := slices.DeleteFunc(slices.Clone(controls), func(name string) bool { return like.find(name) < 0 })
		for _, control := range slices.Concat(shared, controls) {
			if values := s.voltagesOf(control); len(values) > 1 {
				g = append(g, gridAxis{control, number, values, values[(len(values)-1)/2]})
				cells *= float64(len(values))
				break
			}
		}
	}
	// Scattered settings make a grid that is nearly all holes.
	if cells > 4*float64(len(s.swept)) || s.Kind.Adaptive() {
		g = nil
	}
	slices.SortStableFunc(g, func(a, b gridAxis) int { return cmp.Compare(len(b.values), len(a.values)) })
	return g, g.cutAt(at)
}

// voltagesOf returns the different voltages that a control has in the sweep, rising.
func (s *study) voltagesOf(control string) (values []float64) {
	for _, p := range s.swept {
		if volts, set := p.Controls[control]; set {
			values = append(values, volts)
		}
	}
	slices.Sort(values)
	return slices.Compact(values)
}

// cutAt moves the cuts, and puts the axes that it names last, so that the figures run along the others.
func (g grid) cutAt(at chip.Controls) error {
	names := collect(g, func(a gridAxis) string { return a.control })
	if len(at) > 0 && len(at) >= len(g) {
		return invalid.Errorf("--at cuts a run of several axes, and must leave one to draw along: this run's are [%s]",
			strings.Join(names, ", "))
	}
	for _, name := range slices.Sorted(maps.Keys(at)) {
		i := g.find(name)
		if i < 0 {
			return invalid.Errorf("--at: no axis of the run is known by %q: %s", name, suggest.Hint(name, names))
		}
		a := g[i]
		low, high := a.values[0], a.values[len(a.values)-1]
		if slack := (high - low) / float64(len(a.values)-1); at[name] < low-slack || at[name] > high+slack {
			return invalid.Errorf("--at: %s = %s is outside the run: give %s to %s", name, units.Volts(at[name]),
				units.Volts(low), units.Volts(high))
		}
		a.cut = nearest(a.values, at[name])
		copy(g[i:], g[i+1:])
		g[len(g)-1] = a
	}
	return nil
}

// slice returns the points that lie on the cuts of all but the first so many axes.
func (g grid) slice(points []*record.Point, free int) []*record.Point {
	cuts := g[min(free, len(g)):]
	return slices.DeleteFunc(slices.Clone(points), func(p *record.Point) bool {
		return slices.ContainsFunc(cuts, func(a gridAxis) bool { return p.Controls[a.control] != a.cut })
	})
}

// where is a sentence on the cuts that slice makes, or empty.
func (g grid) where(free int) string {
	if len(g) <= free {
		return ""
	}
	return " Drawn at " + strings.Join(collect(g[free:], func(a gridAxis) string {
		return a.control + " = " + units.Volts(a.cut)
	}), ", ") + "."
}

// moving returns the names of the controls that vary, and of those that do not. Calibration points do not count.
func (s *study) moving() (moving, held []string) {
	first := chip.Controls{}
	moves := map[string]bool{}
	for _, p := range s.swept {
		for name, volts := range p.Controls {
			if before, seen := first[name]; !seen {
				first[name] = volts
			} else if volts != before {
				moves[name] = true
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(first)) {
		if moves[name] {
			moving = append(moving, name)
		} else {
			held = append(held, name)
		}
	}
	return moving, held
}

// setting tells what was moved and held, and how long the captures were.
func (s *study) setting() string {
	if len(s.swept) == 0 {
		return ""
	}
	moving, held := s.moving()
	var sentences []string
	if len(moving) > 0 {
		ranges := collect(moving, func(name string) string {
			return name + " " + span(s.voltagesOf(name), units.Volt, 4)
		})
		sentences = append(sentences, "Moved: "+strings.Join(ranges, ", ")+".")
	}
	if len(held) > 0 {
		values := chip.Controls{}
		for _, name := range held {
			values[name] = s.voltagesOf(name)[0]
		}
		sentences = append(sentences, "Held: "+settings(values, held)+".")
	}
	for number, order := range s.Order {
		if order != record.Forward && number < len(s.Axes) {
			sentences = append(sentences, fmt.Sprintf("Order of %s: %s.", strings.Join(s.Axes[number], " and "), order))
		}
	}
	samples := collect(s.swept, func(p *record.Point) float64 { return float64(p.Samples) })
	rates := collect(s.swept, func(p *record.Point) float64 { return p.SampleRate })
	sentences = append(sentences,
		fmt.Sprintf("Captures of %s samples at %s.", span(samples, units.Plain, 12), span(rates, units.SampleRate, 4)))
	if apart := len(s.Points) - len(s.swept); apart > 0 {
		sentences = append(sentences, "The curves leave out "+counted(apart, "calibration point")+".")
	}
	return strings.Join(sentences, " ")
}

func settings(controls chip.Controls, names []string) string {
	return strings.Join(collect(names, func(name string) string {
		return name + "\u00a0=\u00a0" + units.Volts(controls[name])
	}), ", ")
}
