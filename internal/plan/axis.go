package plan

import (
	"encoding/binary"
	"fmt"
	"math"
	"strings"

	"acqd/chip/guard"
	"acqd/internal/config/suggest"
	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
	"acqd/internal/store/record"
)

// Axis is a set of controls that move together.
type Axis struct {
	Controls []string
	Values   [][]float64 // by control, then by step
	Order    string      // record.Forward, or another of the orders there
}

// Len returns the number of steps along the axis.
func (a Axis) Len() int { return len(a.Values[0]) }

func (p *Plan) parseSweep(axes []*tomlfile.Value) {
	for _, item := range axes {
		if axis := p.parseAxis(item.Table(), MaxPoints/p.Grid().Len()); len(axis.Controls) > 0 {
			p.Axes = append(p.Axes, axis)
		}
	}
}

// parseAxis reads one [[sweep]], which may have at most room steps. After a problem it returns an empty axis.
func (p *Plan) parseAxis(table *tomlfile.Table, room int) Axis {
	steps := int(table.Get("points").Int(0, 1, MaxPoints))
	order := table.Get("order").Choice(record.Forward, record.Forward, record.Snake, record.ThereAndBack, record.Random)
	if order == record.ThereAndBack {
		room /= 2
	}
	var ranges []valueRange
	for _, value := range table.Rest() {
		moved := parseRange(value)
		ranges = append(ranges, moved)
		if steps == 0 {
			steps = moved.count
		}
	}
	switch {
	case len(ranges) == 0:
		table.Failf(`this [[sweep]] moves nothing: add a control, as in vp1 = { from = "60 mV", to = "140 mV" }`)
	case steps == 0:
		table.Failf(`this [[sweep]] has no points: add points = 41, or step = "2 mV" beside from and to, or list the values, as in vp1 = ["60 mV", "70 mV"]`)
	case steps > room:
		table.Failf("with this axis the plan has more than the limit of %d points: use fewer, or split it", MaxPoints)
	default:
		axis := Axis{Order: order}
		for _, moved := range ranges {
			if p.claim(moved.value) {
				axis.Controls = append(axis.Controls, moved.value.Key())
				axis.Values = append(axis.Values, moved.values(steps))
			}
		}
		return axis
	}
	return Axis{}
}

// valueRange is one control of an axis: a list of voltages, or two ends.
type valueRange struct {
	value    *tomlfile.Value
	from, to float64
	log      bool
	count    int // how many values its list or its step makes; 0 if it leaves that to the axis
}

func parseRange(value *tomlfile.Value) valueRange {
	r := valueRange{value: value}
	switch {
	case value.IsList():
		r.count = len(value.List())
	case value.IsTable():
		r.parseEnds(value.Table())
	case value.Key() == "step" || value.Key() == "spacing":
		value.Failf(`it belongs beside from and to, as in vp1 = { from = "60 mV", to = "140 mV", %s = ... }`,
			value.Key())
	default:
		if key, slip := suggest.Closest(value.Key(), []string{"points", "order"}); slip {
			value.Failf("unknown key: did you mean %q?", key)
		} else {
			value.Failf(`write { from = "60 mV", to = "140 mV" } or a list of values; a control that stays put belongs in [hold]`)
		}
	}
	return r
}

func (r *valueRange) parseEnds(table *tomlfile.Table) {
	r.from = table.Need("from").Quantity(units.Volt, 0)
	r.to = table.Need("to").Quantity(units.Volt, 0)
	spacing := table.Get("spacing")
	r.log = spacing.Choice("linear", "linear", "log") == "log"
	if r.log && !(r.from/r.to > 0 && !math.IsInf(r.from/r.to, 0)) {
		spacing.Failf("a logarithmic sweep cannot reach or cross zero: give from and to the same sign")
		r.log = false
	}
	if step := table.Get("step"); step.Present() {
		r.parseStep(step)
	}
}

// parseStep counts the values. If the step does not divide the range, the last one falls short of its end.
func (r *valueRange) parseStep(value *tomlfile.Value) {
	const rounding = 1e-6 // of a step: 80 mV in steps of 2 mV are 40 steps, though the quotient is 39.99999999999999
	step := math.Abs(value.Quantity(units.Volt, 0))
	span := math.Abs(r.to - r.from)
	steps := math.Floor(span/step + rounding)
	switch {
	case r.log:
		value.Failf("a logarithmic sweep has no one step: give the axis its points instead")
	case step == 0:
		value.Failf(`it cannot be zero: give a voltage such as "2 mV"`)
	case steps == 0 && span > 0:
		value.Failf("%s is more than the %s between from and to: give a smaller step, with its unit",
			units.Volts(step), units.Volts(span))
	case !(steps < MaxPoints):
		value.Failf("it makes more than the limit of %d points: give a larger step", MaxPoints)
	default:
		r.count = int(steps) + 1
		if span/step-steps > rounding {
			r.to = r.from + math.Copysign(steps*step, r.to-r.from)
		}
	}
}

func (r valueRange) values(steps int) []float64 {
	values := make([]float64, steps)
	switch {
	case r.value.IsList() && r.count != steps:
		r.value.Failf("it lists %d values and the axis has %d points: make them equal", r.count, steps)
	case r.value.IsList():
		for i, item := range r.value.List() {
			values[i] = item.Quantity(units.Volt, 0)
		}
	case r.count != 0 && r.count != steps:
		r.value.Failf("its step makes %d values and the axis has %d points: make them equal, or give only one of the two",
			r.count, steps)
	default:
		for i := range values {
			values[i] = r.at(float64(i) / float64(max(steps-1, 1)))
		}
	}
	return values
}

// at returns the voltage a share of the way along. Rounding never takes it past an end, where a limit may lie.
func (r valueRange) at(share float64) float64 {
	volts := r.from*(1-share) + r.to*share
	if r.log && share < 1 {
		volts = r.from * math.Pow(r.to/r.from, share)
	}
	return min(max(volts, min(r.from, r.to)), max(r.from, r.to))
}

// RepeatedCodes warns of each axis on which different voltages round to the same DAC codes, so that a curve has fewer
// settings than points. A voltage that the plan itself repeats is meant.
func (p *Plan) RepeatedCodes(rules guard.Rules) (warnings []string) {
	for _, axis := range p.Axes {
		asked := axis.distinct(func(_ string, volts float64) float64 { return volts })
		applied := axis.distinct(func(name string, volts float64) float64 {
			control, err := rules.Control(name)
			if err != nil {
				return volts
			}
			return control.Volts(control.Nearest(volts))
		})
		if applied < asked {
			warnings = append(warnings, fmt.Sprintf("%s: the %d settings of %s round to only %d different DAC codes, "+
				"so some points repeat others: take larger steps, or use repeats if that is meant",
				p.Place(axis.Controls[0]), asked, strings.Join(axis.Controls, " and "), applied))
		}
	}
	return warnings
}

// distinct counts the axis's different settings, after each voltage has gone through round.
func (a Axis) distinct(round func(control string, volts float64) float64) int {
	seen := map[string]bool{}
	var setting []byte
	for step := range a.Len() {
		setting = setting[:0]
		for i, name := range a.Controls {
			setting = binary.LittleEndian.AppendUint64(setting, math.Float64bits(round(name, a.Values[i][step])))
		}
		seen[string(setting)] = true
	}
	return len(seen)
}
