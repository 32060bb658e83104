package network

import (
	"math"

	"acqd/chip"
	"acqd/fit/internal/lsq"
	"acqd/fit/lorentz"
)

const (
	// slowFlicker is the variance of a threshold's mean over a capture, in units of A², for flicker that reaches down
	// to the capture's length. Slower flicker shows as scatter of the gates.
	slowFlicker = 0.5
	// meanTolerance covers what the model neglects in a mean.
	meanTolerance = 20e-6
)

// setCapacitanceLocals fills in the values that all captures share.
func (s state) setCapacitanceLocals(local []float64) {
	nodes := len(s.topology.Nodes)
	totals := make([]float64, nodes)
	for i := range totals {
		totals[i] = s.of(i)[placeCapacitance]
	}
	for i := range s.topology.Couplings {
		p := &s.parameters[s.coupling(i)]
		totals[p.node] += s.values[s.coupling(i)]
		totals[p.other] += s.values[s.coupling(i)]
	}
	for i, total := range totals {
		local[i*localsPerNode+localCapacitance] = math.Log(total)
	}
	for i := range s.topology.Couplings {
		p := &s.parameters[s.coupling(i)]
		local[nodes*localsPerNode+i] = s.values[s.coupling(i)] / math.Sqrt(totals[p.node]*totals[p.other])
	}
}

// localValues fills dst with the local values of each capture.
func (e *descent) localValues(at state, dst lsq.Matrix) {
	shared := make([]float64, e.locals())
	at.setCapacitanceLocals(shared)
	solved := make([]*solution, len(e.tracks))
	for node, track := range e.tracks {
		solved[node] = track.scaledBy(at.node(node), 1+at.values[e.temperature], 1+at.values[e.dacScale])
	}
	for i, c := range e.captures {
		local := dst[i]
		copy(local, shared)
		for node, s := range solved {
			v, o := local[node*localsPerNode:], &s.operations[i]
			n := o.gmN * at.of(node)[placeNMOS+flickerAmplitude]
			p := o.gmP * at.of(node)[placePMOS+flickerAmplitude]
			v[localConductance], v[localThermal] = s.logConductance[i], s.logNoise[i]
			v[localFlicker] = (n*n + p*p) / (o.noise * chip.FlickerPivot)
		}
		for j := range e.channels {
			channel, v := &e.channels[j], local[e.signalLocal(j, 0):]
			read, slope := at.dcCurve(j).at(solved[e.signals[j].Node].operations[i].mean)
			read += at.values[channel.offset] + at.values[channel.drift]*c.position
			for k, other := range e.signals {
				if k != j {
					read += at.values[channel.leaks[k]] * solved[other.Node].operations[i].mean
				}
			}
			v[localSlope] = math.Log(slope) + at.values[channel.noiseGain]
			v[localFloor] = at.values[channel.floor] * e.rate / c.Bands.Rate
			v[localReading] = read / millivolt
		}
	}
}

// refresh updates what is held during a step: the priors' widths, each inverter's blur, what the own unknowns do, and
// the errors of the means.
func (e *descent) refresh() {
	e.widenPriors()
	twin := e.state.chip()
	effective := EffectiveCapacitances(twin)
	e.each(len(e.captures), func(_, i int) {
		c := e.captures[i]
		blurs := make([]blur, len(twin.Nodes))
		if e.regime == nonlinear {
			c.findBlurs(twin, effective, blurs)
		}
		for node, track := range e.tracks {
			o := track.setBlur(i, &twin.Nodes[node], blurs[node])
			e.refreshInverter(c, node, o)
		}
		for k, x := range c.own {
			c.variance[k] = c.expected[k] + e.scatter[e.scatterOf(k)]
			// An unknown far out in the tail widens its own prior, and so does not drag the fit. During the search
			// the gates get no such freedom, with which they would stand in for a wrong chip.
			if e.regime != rough || e.scatterOf(k) != gateScatter {
				c.variance[k] = max(c.variance[k], x*x/9)
			}
		}
	})
	for _, track := range e.tracks {
		track.forget()
	}
}

func (c *capture) findBlurs(twin *chip.Chip, effective []float64, blurs []blur) {
	model, err := twin.Linearize(c.Controls)
	if err != nil {
		return
	}
	covariance, vt := model.TotalCovariance(1/c.Duration), twin.ThermalVoltage()
	for node := range blurs {
		// The caps keep a wild start, or a node of a few electrons, within the reach of a three-point average.
		blurs[node] = blur{
			spread: min(math.Sqrt(covariance[node][node]), vt), jump: min(chip.Charge/effective[node], vt),
		}
	}
}

// refreshInverter finds what a shift of each threshold by a millivolt does, and the error of the node's mean.
func (e *descent) refreshInverter(c *capture, node int, o operation) {
	signal, slope, wander := e.signalOf(node), 0.0, 0.0
	if signal >= 0 {
		_, slope = e.state.dcCurve(signal).at(o.mean)
	}
	for device := range 2 {
		moved := e.state.node(node)
		transistor := [2]*chip.Transistor{&moved.NMOS, &moved.PMOS}[device]
		const h = 0.01 // mV
		transistor.Vth += h * millivolt
		after := operate(&moved, c.biases[node], c.vt, o.mean)
		own := 2*len(e.signals) + 2*node + device
		shift := c.shifts[own]
		shift[node*localsPerNode+localConductance] = math.Log(after.conductance/o.conductance) / h
		shift[node*localsPerNode+localThermal] = math.Log(after.noise/o.noise) / h
		gain := slope * (after.mean - o.mean) / millivolt / h
		if signal >= 0 {
			shift[e.signalLocal(signal, localReading)] = gain
		}
		c.expected[own] = slowFlicker * math.Pow(transistor.Flicker/millivolt, 2)
		if e.regime != nonlinear { // there, flicker moves the mean and nothing else
			wander += c.expected[own] * gain * gain
			c.expected[own] = 0
		}
	}
	if signal < 0 {
		return
	}
	variance := c.Summary.Covariance[signal][signal]
	thermal := min(slope*slope*o.noise/(o.conductance*o.conductance)/(2*c.Duration), variance)
	thermal = max(thermal, variance/(c.Duration*c.Bands.Rate))
	if c.flagged(signal, lorentz.FlagDrift) {
		thermal = max(thermal, 4*c.slowVariance(signal)) // a ramp moves the mean by about twice its deviation
	}
	c.expected[len(e.signals)+signal] = wander
	c.meanError[signal] = math.Sqrt(thermal+meanTolerance*meanTolerance) / millivolt
	if e.channels[signal].meansLost {
		c.meanError[signal] = math.Inf(1)
	}
}
