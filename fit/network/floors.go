package network

import (
	"math"
	"slices"
)

func (d *sweep) addFloor(j int) {
	c, own := &d.channels[j], effect{what: floorEffect, j: j}
	c.floorUnit = math.Inf(1)
	for _, p := range d.points {
		c.floorUnit = min(c.floorUnit, slices.Min(p.Bands.Density[j][j][:p.fitted])*p.Bands.Rate/d.rate)
	}
	c.floor = d.add(parameter{kind: plainTerm})
	slow := d.quietest(j, d.bottom) * d.bottom
	d.addEffect(parameter{width: floorWidth, fault: fault{FindingFloor, partSlow, j, 0}, coarse: true}, own,
		func(b *band) float64 { return slow * (1 + b.spread) / b.centre })
	d.addEffect(parameter{width: floorWidth, fault: fault{FindingFloor, partRising, j, 0}}, own,
		func(b *band) float64 { return c.floorUnit * (1 + b.spread) * math.Pow(b.centre/d.top, 2) })
	d.eachKnot(floorKnots, func(centre float64, bump func(*band) float64) {
		level := d.quietest(j, centre)
		d.addEffect(parameter{width: floorWidth, fault: fault{FindingFloor, partShape, j, 0}}, own,
			func(b *band) float64 { return level * bump(b) })
	})
}

// sharers lists the effects by which signals share a floor.
func (l *layout) sharers() (pairs []effect) {
	if len(l.signals) > fewSignals {
		return []effect{{what: commonFloorEffect}}
	}
	for j := range l.signals {
		for k := range j {
			pairs = append(pairs, effect{sharedFloorEffect, j, k}, effect{laggedFloorEffect, j, k})
		}
	}
	return pairs
}

func (d *sweep) addSharedFloor(e effect) {
	if e.what != laggedFloorEffect {
		level := min(d.channels[e.j].floorUnit, d.channels[e.k].floorUnit)
		d.addEffect(parameter{width: floorWidth, fault: fault{FindingPickup, partWhite, e.j, e.k}, coarse: true}, e,
			func(b *band) float64 { return level * d.rate / b.rate })
	}
	d.eachKnot(floorKnots, func(centre float64, bump func(*band) float64) {
		level := d.quietestShared(e, centre)
		d.addEffect(parameter{width: floorWidth, fault: sharedFault(e)}, e,
			func(b *band) float64 { return level * bump(b) })
	})
}

func sharedFault(e effect) fault {
	if e.what == laggedFloorEffect {
		return fault{FindingPickup, partPhase, e.j, e.k}
	}
	return fault{FindingPickup, partShape, e.j, e.k}
}

// quietest returns the lowest density that a signal has near a frequency, in any capture. No floor can exceed it.
func (d *sweep) quietest(j int, frequency float64) float64 {
	near, anywhere := math.Inf(1), math.Inf(1)
	frequency = min(max(frequency, d.bottom), d.top)
	for _, p := range d.points {
		band, _ := slices.BinarySearch(p.Bands.Frequency[:p.fitted-1], frequency)
		density := p.Bands.Density[j][j][band]
		anywhere = min(anywhere, density)
		if ratio := p.Bands.Frequency[band] / frequency; ratio > 0.6 && ratio < 1.6 {
			near = min(near, density)
		}
	}
	if math.IsInf(near, 1) {
		return anywhere
	}
	return near
}

func (d *sweep) quietestShared(e effect, frequency float64) float64 {
	return min(d.quietest(e.j, frequency), d.quietest(e.k, frequency))
}

// resetFloors makes every floor white, and none negative. Free terms can cancel each other, so that what is left when
// some are held is no spectrum at all.
func (e *descent) resetFloors() {
	e.state = e.state.clone()
	for i, p := range e.parameters {
		if p.fault.kind == FindingFloor || p.fault.kind == FindingPickup {
			e.state.values[i] = 0
		}
	}
	for j, channel := range e.channels {
		e.state.values[channel.floor] = max(0, e.state.values[channel.floor])
		for _, c := range e.captures {
			c.own[j] = 0
		}
	}
}
