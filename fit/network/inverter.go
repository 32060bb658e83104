package network

import (
	"math"

	"acqd/chip"
)

// operation is how an inverter runs at one point.
type operation struct {
	mean, conductance float64
	noise             float64 // one-sided density of the thermal current noise
	gmN, gmP          float64 // transconductances
}

// flicker returns the density of the current noise from flicker, times the frequency.
func (o operation) flicker(node *chip.Node) float64 {
	n, p := o.gmN*node.NMOS.Flicker, o.gmP*node.PMOS.Flicker
	return n*n + p*p
}

// blur is what the linear model neglects: that an inverter's currents are curved over the
// range of its own noise, and that each electron moves its voltage. The zero value is the linear model.
type blur struct {
	spread float64 // rms voltage
	jump   float64 // of one electron
}

// operate linearises an inverter statistically: its mean makes the average net current zero, and its conductance
// and noise are averages too. The search for the mean begins at guess.
func operate(node *chip.Node, bias chip.Bias, vt float64, b blur, guess float64) operation {
	// flow returns the net and the total rate of charges at a voltage.
	flow := func(v float64) (net, total float64) {
		downN, upN := node.NMOS.Rates(bias.Vn, v+b.jump/2, vt)
		upP, downP := node.PMOS.Rates(bias.Vdd-bias.Vp, bias.Vdd-v-b.jump/2, vt)
		if b.jump != 0 {
			downN, _ = node.NMOS.Rates(bias.Vn, v-b.jump/2, vt)
			_, downP = node.PMOS.Rates(bias.Vdd-bias.Vp, bias.Vdd-v+b.jump/2, vt)
		}
		return upN + upP - downN - downP, upN + upP + downN + downP
	}
	reach := math.Sqrt(3) * max(b.spread, vt/1000) // of Gauss and Hermite's three-point rule
	low, high := min(0, bias.Vdd)-2*vt, max(0, bias.Vdd)+2*vt
	o := operation{mean: guess}
	if !(guess > low && guess < high) {
		o.mean = bias.Vdd / 2
	}
	for range 100 {
		netBelow, totalBelow := flow(o.mean - reach)
		netAbove, totalAbove := flow(o.mean + reach)
		net, total := (netBelow+netAbove)/2, (totalBelow+totalAbove)/2
		if b.spread > 0 {
			netAt, totalAt := flow(o.mean)
			net, total = (net+2*netAt)/3, (total+2*totalAt)/3
		}
		o.conductance = chip.Charge * (netBelow - netAbove) / (2 * reach)
		o.noise = 2 * chip.Charge * chip.Charge * total
		step := chip.Charge * net / o.conductance
		if !(math.Abs(step) > 1e-13) {
			break
		}
		if net > 0 {
			low = o.mean
		} else {
			high = o.mean
		}
		o.mean += step
		if !(o.mean > low && o.mean < high) {
			o.mean = (low + high) / 2
		}
	}
	transconductance := func(t chip.Transistor, gate, drop float64) float64 {
		h := vt / 500
		return (t.Current(gate+h, drop, vt) - t.Current(gate-h, drop, vt)) / (2 * h)
	}
	o.gmN = transconductance(node.NMOS, bias.Vn, o.mean)
	o.gmP = transconductance(node.PMOS, bias.Vdd-bias.Vp, bias.Vdd-o.mean)
	return o
}

// track follows one inverter through a sweep. A numerical derivative changes one node at a time, so it remembers its
// last answers. Averaging over the blur is costly, so the difference that it makes is held until setBlur is called
// again.
type track struct {
	node    int
	points  []*point
	blurred []operation // the change of the mean, and the factors of the rest
	means   []float64   // of the linear model, as a guess
	recent  [2]*solution
}

// solution is an inverter's operation at each point.
type solution struct {
	conditions
	operations               []operation
	logConductance, logNoise []float64
}

type conditions struct {
	nmos, pmos        chip.Transistor
	warming, dacScale float64
}

func newTrack(node int, points []*point) *track {
	t := &track{
		node: node, points: points, blurred: make([]operation, len(points)), means: make([]float64, len(points)),
	}
	for i := range points {
		t.blurred[i] = operation{0, 1, 1, 1, 1}
	}
	return t
}

// setBlur returns the operation at one point with a new blur. Call forget before the track is used again.
func (t *track) setBlur(i int, node *chip.Node, b blur, guess float64) operation {
	p := t.points[i]
	plain := operate(node, p.biases[t.node], p.vt, blur{}, t.means[i])
	t.blurred[i] = operation{0, 1, 1, 1, 1}
	if b == (blur{}) {
		return plain
	}
	o := operate(node, p.biases[t.node], p.vt, b, guess)
	// A transconductance vanishes at rest, where its ratio means nothing, and neither does the flicker.
	ratio := func(blurred, plain float64) float64 {
		if x := blurred / plain; x > 0.5 && x < 2 {
			return x
		}
		return 1
	}
	t.blurred[i] = operation{
		o.mean - plain.mean, o.conductance / plain.conductance, o.noise / plain.noise, ratio(o.gmN, plain.gmN),
		ratio(o.gmP, plain.gmP),
	}
	return o
}

func (t *track) forget() { t.recent = [2]*solution{} }

// at returns the operation at each point.
func (t *track) at(node chip.Node) []operation { return t.scaledBy(node, 1, 1).operations }

// scaledBy solves the inverter with the temperature and the controls multiplied by these factors.
func (t *track) scaledBy(node chip.Node, warming, dacScale float64) *solution {
	node.NMOS.Flicker, node.PMOS.Flicker = 0, 0
	key := conditions{node.NMOS, node.PMOS, warming, dacScale}
	for _, s := range t.recent {
		if s != nil && s.conditions == key {
			return s
		}
	}
	count := len(t.points)
	s := &solution{key, make([]operation, count), make([]float64, count), make([]float64, count)}
	for i, p := range t.points {
		bias, by := p.biases[t.node], &t.blurred[i]
		bias = chip.Bias{Vdd: dacScale * bias.Vdd, Vn: dacScale * bias.Vn, Vp: dacScale * bias.Vp}
		o := operate(&node, bias, warming*p.vt, blur{}, t.means[i])
		t.means[i] = o.mean
		s.operations[i] = operation{
			o.mean + by.mean, o.conductance * by.conductance, o.noise * by.noise, o.gmN * by.gmN, o.gmP * by.gmP,
		}
		s.logConductance[i] = math.Log(s.operations[i].conductance)
		s.logNoise[i] = math.Log(s.operations[i].noise)
	}
	t.recent = [2]*solution{s, t.recent[0]}
	return s
}
