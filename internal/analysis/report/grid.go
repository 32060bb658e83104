package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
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
	values  []float64 // rising
	cut     float64   // the value at which figures that lack this axis are drawn
}

func (a gridAxis) chartAxis() chart.Axis { return chart.Axis{Label: a.control, Unit: "V", Power: 1} }

// grid holds the axes that move, those with the most values first. It is empty if the points lie on none.
type grid []gridAxis

func newGrid(d record.Document, at chip.Controls) (grid, error) {
	var g grid
	cells := 1.0
	for _, controls := range slices.Backward(d.Axes) {
		for _, control := range controls {
			values := collect(d.Points, func(p record.Point) float64 { return p.Controls[control] })
			slices.Sort(values)
			values = slices.Compact(values)
			if len(values) > 1 {
				g = append(g, gridAxis{control, values, values[(len(values)-1)/2]})
				cells = cells * float64(len(values))
				break
			}
		}
	}
	// Scattered settings make a grid that is nearly all holes.
	if cells > 4*float64(len(d.Points)) || d.Kind.Adaptive() {
		g = nil
	}
	slices.SortStableFunc(g, func(a, b gridAxis) int { return cmp.Compare(len(b.values), len(a.values)) })
	return g, g.cutAt(at)
}

// cutAt moves the cuts, and puts the axes that it names last, so that the figures run along the others.
func (g grid) cutAt(at chip.Controls) error {
	names := collect(g, func(a gridAxis) string { return a.control })
	if len(at) > 0 && len(at) >= len(g) {
		return invalid.Errorf("--at cuts a run of several axes, and must leave one to draw along: this run's are [%s]",
			strings.Join(names, ", "))
	}
	for _, name := range slices.Sorted(maps.Keys(at)) {
		i := slices.IndexFunc(g, func(a gridAxis) bool { return a.control == name })
		if i < 0 {
			return invalid.Errorf("--at: no axis of the run is known by %q: %s", name, suggest.Hint(name, names))
		}
		a := g[i]
		low, high := a.values[0], a.values[len(a.values)-1]
		if slack := (high - low) / float64(len(a.values)-1); at[name] < low-slack || at[name] > high+slack {
			return invalid.Errorf("--at: %s = %s is outside the run: give %s to %s", name, units.Volts(at[name]),
				units.Volts(low), units.Volts(high))
		}
		a.cut = slices.MinFunc(a.values, func(x, y float64) int {
			return cmp.Compare(math.Abs(x-at[name]), math.Abs(y-at[name]))
		})
		copy(g[i:], g[i+1:])
		g[len(g)-1] = a
	}
	return nil
}

// slice returns the points that lie on the cuts of all but the first so many axes.
func (g grid) slice(points []record.Point, free int) (chosen []*record.Point) {
	for i := range points {
		if !slices.ContainsFunc(g[min(free, len(g)):], func(a gridAxis) bool {
			return points[i].Controls[a.control] != a.cut
		}) {
			chosen = append(chosen, &points[i])
		}
	}
	return chosen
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

// moving returns the names of the controls that vary, and of those that do not.
func (s *study) moving() (moving, held []string) {
	if len(s.Points) == 0 {
		return nil, nil
	}
	first := s.Points[0].Controls
	for _, name := range slices.Sorted(maps.Keys(first)) {
		if slices.ContainsFunc(s.Points, func(p record.Point) bool { return p.Controls[name] != first[name] }) {
			moving = append(moving, name)
		} else {
			held = append(held, name)
		}
	}
	return moving, held
}

// setting tells what was moved and held, and how long the captures were.
func (s *study) setting() string {
	if len(s.Points) == 0 {
		return ""
	}
	moving, held := s.moving()
	var sentences []string
	if len(moving) > 0 {
		sentences = append(sentences, "Moved: "+strings.Join(collect(moving, func(name string) string {
			return name + " " + span(collect(s.Points, func(p record.Point) float64 {
				return p.Controls[name]
			}), units.Volt, 4)
		}), ", ")+".")
	}
	if len(held) > 0 {
		sentences = append(sentences, "Held: "+settings(s.Points[0].Controls, held)+".")
	}
	return strings.Join(append(sentences, fmt.Sprintf("Captures of %s samples at %s.",
		span(collect(s.Points, func(p record.Point) float64 { return float64(p.Samples) }), units.Plain, 12),
		span(collect(s.Points, func(p record.Point) float64 { return p.SampleRate }), units.SampleRate, 4))), " ")
}

func settings(controls chip.Controls, names []string) string {
	return strings.Join(collect(names, func(name string) string {
		return name + "\u00a0=\u00a0" + units.Volts(controls[name])
	}), ", ")
}
