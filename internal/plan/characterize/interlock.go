package characterize

import (
	"fmt"
	"math"

	"acqd/chip"
	"acqd/internal/store/record"
)

// Limit is the range that a reading must keep to. Either end may be infinite.
type Limit struct {
	Reading, Unit string
	Min, Max      float64
}

// A reading beyond its limit pauses the run, so a characterization keeps away from one. It does not know how a reading
// depends on the controls. It assumes the worst that a subthreshold current can do: to grow e-fold for each thermal
// voltage by which a supply or a gate's drive rises. So every point taken vouches for the settings near it, and for all
// that drive the chip less.
const (
	// mostLoad is how far a reading may be expected to go, from its value at rest towards its limit.
	mostLoad = 0.8
	// leastLoad stands in for a change that is too small for the meter to show.
	leastLoad = 1e-3
)

// load returns how far a point's readings have gone towards their limits, at the most.
func (p *pass) load(point record.Point) float64 {
	load := leastLoad
	for _, limit := range p.bench.Limits {
		value, known := point.Readings[limit.Reading]
		if !known {
			return math.Inf(1)
		}
		first := p.points[0].Readings[limit.Reading]
		load = max(load, limit.share(first, value))
		// A held supply draws current at the first point too, so a current counts from zero. A temperature does not.
		if limit.Min <= 0 && limit.Max > 0 && (limit.Unit == "A" || limit.share(0, first) < 0.2) {
			load = max(load, limit.share(0, value))
		}
	}
	return load
}

// share returns how far a value has gone from an origin towards the limit on its side.
func (l Limit) share(origin, value float64) float64 {
	switch {
	case value > origin:
		return (value - origin) / (l.Max - origin)
	case value < origin:
		return (value - origin) / (l.Min - origin)
	}
	return 0
}

// growth returns the largest factor by which a current can grow from one setting to another.
func (p *pass) growth(from, to chip.Controls) float64 {
	vt := p.topology.ThermalVoltage()
	growth := 1.0
	for _, node := range p.topology.Nodes {
		before := biasOf(node, from)
		after := biasOf(node, to)
		rise := max(0, after.Vdd-before.Vdd, after.Vn-before.Vn, after.Vdd-after.Vp-(before.Vdd-before.Vp))
		factor := math.Exp(rise / vt)
		// Without a supply no current flows, whatever the gates do, so such a point says nothing of one that has it.
		if after.Vdd > before.Vdd+rounding && before.Vdd < vt {
			factor *= min(after.Vdd, vt) / max(before.Vdd, rounding)
		}
		growth = max(growth, factor)
	}
	return growth
}

// safe reports whether the points so far show that a setting keeps the readings within their limits.
func (p *pass) safe(setting chip.Controls) bool {
	if len(p.bench.Limits) == 0 {
		return true
	}
	for _, point := range p.points[:p.read] {
		if growth := p.growth(point.Controls, setting); growth <= 1 || growth*p.load(point) <= mostLoad {
			return true
		}
	}
	return false
}

// gentlePoints is how many points begin a run with interlocks: at rest, and then supplied with every transistor off.
// Nothing can vouch for them, and nothing draws less.
const gentlePoints = 2

// approach returns the allowed setting that is nearest to the wanted one. If the readings might pass a limit there, it
// goes only part of the way from an earlier point.
func (p *pass) approach(wanted chip.Controls) (chip.Controls, error) {
	target, err := p.room.nearest(wanted)
	if err != nil {
		return nil, fmt.Errorf("no setting was found that keeps to the limits between the controls: %w", err)
	}
	if p.read < gentlePoints || p.safe(target) {
		return target, nil
	}
	best := p.points[0].Controls
	for _, point := range p.points[:p.read] {
		const steps = 16
		for step := steps - 1; step >= 0; step-- {
			between := chip.Controls{}
			for name, volts := range point.Controls {
				between[name] = volts + (target[name]-volts)*float64(step)/steps
			}
			setting, err := p.room.nearest(between)
			if err != nil || p.distance(setting, target) >= p.distance(best, target) {
				break
			}
			if p.safe(setting) {
				best = setting
			}
		}
	}
	return p.room.nearest(best)
}

// distance returns the root of the summed squares of the differences in the chip's controls.
func (p *pass) distance(a, b chip.Controls) float64 {
	distance := 0.0
	for _, name := range p.topology.ControlNames() {
		distance = math.Hypot(distance, a[name]-b[name])
	}
	return distance
}
