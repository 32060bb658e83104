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

// track follows one inverter through a sweep. A numerical derivative changes one node at a time,
// so it remembers its last answer.
type track struct {
	vt         float64
	biases     []chip.Bias
	blurs      []blur
	solvedFor  [2]chip.Transistor
	operations []operation
}

func newTrack(vt float64, node int, points []*point) *track {
	t := &track{vt: vt, blurs: make([]blur, len(points)), operations: make([]operation, len(points))}
	for _, p := range points {
		t.biases = append(t.biases, p.biases[node])
	}
	return t
}

func (t *track) setBlur(point int, b blur) { t.blurs[point], t.solvedFor = b, [2]chip.Transistor{} }

// at returns the operation at each point. It is valid until the next call.
func (t *track) at(node chip.Node) []operation {
	node.NMOS.Flicker, node.PMOS.Flicker = 0, 0
	if key := [2]chip.Transistor{node.NMOS, node.PMOS}; key != t.solvedFor {
		for i, bias := range t.biases {
			t.operations[i] = operate(&node, bias, t.vt, t.blurs[i], t.operations[i].mean)
		}
		t.solvedFor = key
	}
	return t.operations
}
