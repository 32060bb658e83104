package plan

import (
	"context"
	"encoding/json"
	"maps"
	"slices"

	"acqd/chip"
	"acqd/internal/config/suggest"
	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
	"acqd/internal/store/record"
)

// Axis is a set of controls that move together.
type Axis struct {
	Controls []string
	Values   [][]float64 // by control, then by step
}

// Len returns the number of steps along the axis.
func (a Axis) Len() int { return len(a.Values[0]) }

// Target returns the voltages asked for at a point of a sweep.
func (p *Plan) Target(index int) chip.Controls {
	target := maps.Clone(p.Hold)
	index /= p.Capture.Repeats
	for _, axis := range slices.Backward(p.Axes) {
		for i, name := range axis.Controls {
			target[name] = axis.Values[i][index%axis.Len()]
		}
		index /= axis.Len()
	}
	return target
}

// sweep is the Strategy of a plan whose points are the grid of its axes.
type sweep struct{ *Plan }

func (s sweep) MostPoints() int {
	n := s.Capture.Repeats
	for _, axis := range s.Axes {
		n *= axis.Len()
	}
	return n
}

func (s sweep) Start(c Conditions) (Course, error) { return gridCourse{s.Plan, c.Found}, nil }

type gridCourse struct {
	*Plan
	found chip.Controls
}

func (gridCourse) Needs(int) int                                    { return 0 }
func (gridCourse) Add(record.Point)                                 {}
func (gridCourse) Outcome(context.Context) (json.RawMessage, error) { return nil, nil }

func (g gridCourse) Next(_ context.Context, index int) (Step, error) {
	if index >= g.Len() {
		return Step{}, nil
	}
	target := g.Target(index)
	maps.Copy(target, g.found)
	return Step{Controls: target}, nil
}

func (p *Plan) parseSweep(axes []*tomlfile.Value) {
	points := p.Capture.Repeats
	for _, item := range axes {
		if axis := p.parseAxis(item.Table(), MaxPoints/points); len(axis.Controls) > 0 {
			p.Axes, points = append(p.Axes, axis), points*axis.Len()
		}
	}
}

// parseAxis reads one [[sweep]], which may have at most room steps. After a problem it returns an empty axis.
func (p *Plan) parseAxis(table *tomlfile.Table, room int) Axis {
	count := table.Get("points")
	steps := int(count.Int(0, 1, MaxPoints))
	controls := table.Rest()
	for _, value := range controls {
		if _, slip := suggest.Closest(value.Key(), []string{"points"}); slip && !value.IsTable() && !value.IsList() {
			value.Failf(`unknown key: did you mean "points"?`)
		} else if value.IsList() && steps == 0 {
			steps = len(value.List())
		}
	}
	switch {
	case len(controls) == 0:
		table.Failf(`this [[sweep]] moves nothing: add a control, as in vp1 = { from = "60 mV", to = "140 mV" }`)
	case steps == 0:
		table.Failf(`this [[sweep]] has no points: add points = 41, or list the values, as in vp1 = ["60 mV", "70 mV"]`)
	case steps > room:
		table.Failf("with this axis the plan has more than the limit of %d points: use fewer, or split it", MaxPoints)
	default:
		var axis Axis
		for _, value := range controls {
			if p.claim(value) {
				axis.Controls = append(axis.Controls, value.Key())
				axis.Values = append(axis.Values, parseValues(value, steps))
			}
		}
		return axis
	}
	return Axis{}
}

func parseValues(value *tomlfile.Value, steps int) []float64 {
	values := make([]float64, steps)
	switch {
	case value.IsTable():
		from := value.Table().Need("from").Quantity(units.Volt, 0)
		to := value.Table().Need("to").Quantity(units.Volt, 0)
		for i := range values {
			share := float64(i) / float64(max(steps-1, 1))
			values[i] = min(max(from*(1-share)+to*share, min(from, to)), max(from, to))
		}
	case !value.IsList():
		value.Failf(`write { from = "60 mV", to = "140 mV" } or a list of values; a control that stays put belongs in [hold]`)
	case len(value.List()) != steps:
		value.Failf("it lists %d values and the axis has %d points: make them equal", len(value.List()), steps)
	default:
		for i, item := range value.List() {
			values[i] = item.Quantity(units.Volt, 0)
		}
	}
	return values
}
