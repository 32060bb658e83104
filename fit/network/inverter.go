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
// range of its own noise, and that each electron moves its voltage.
type blur struct {
	spread float64 // rms voltage
	jump   float64 // of one electron
}

// conduction is one transistor at one bias.
type conduction struct{ current, conductance, transconductance, noise float64 }

// conduct is chip.Transistor's model with its derivatives, from one pair of exponentials. A fit spends much of its time
// here.
func conduct(t *chip.Transistor, gate, drop, vt float64) conduction {
	a, d := (gate-t.Vth)/(2*t.Slope*vt), drop/(2*vt)
	forward, forwardSlope := softplus(a + t.DIBL*d)
	reverse, reverseSlope := softplus(a - d - t.DIBL*d)
	c := conduction{
		current:          t.I0 * (forward - reverse) * (forward + reverse),
		conductance:      t.I0 * (t.DIBL*forward*forwardSlope + (1+t.DIBL)*reverse*reverseSlope) / vt,
		transconductance: t.I0 * (forward*forwardSlope - reverse*reverseSlope) / (t.Slope * vt),
	}
	c.noise = 4 * chip.Charge * vt * c.conductance // Johnson's, where the drop vanishes
	if math.Abs(d) > 1e-5 {
		c.noise = 2 * chip.Charge * c.current / math.Tanh(d)
	}
	return c
}

// softplus returns ln(1 + eˣ) and its derivative.
func softplus(x float64) (value, slope float64) {
	if x > 40 {
		return x, 1
	}
	e := math.Exp(x)
	return math.Log1p(e), e / (1 + e)
}

// balance finds the mean at which a step of Newton's method vanishes, within a shrinking bracket. It begins at guess.
func balance(bias chip.Bias, vt, guess float64, step func(mean float64) float64) {
	low, high := min(0, bias.Vdd)-2*vt, max(0, bias.Vdd)+2*vt
	mean := guess
	if !(mean > low && mean < high) {
		mean = bias.Vdd / 2
	}
	for range 100 {
		by := step(mean)
		if !(math.Abs(by) > 1e-13) {
			return
		}
		if by > 0 {
			low = mean
		} else {
			high = mean
		}
		if mean += by; !(mean > low && mean < high) {
			mean = (low + high) / 2
		}
	}
}

// operate linearises an inverter where its two currents are equal.
func operate(node *chip.Node, bias chip.Bias, vt, guess float64) (o operation) {
	balance(bias, vt, guess, func(mean float64) float64 {
		n := conduct(&node.NMOS, bias.Vn, mean, vt)
		p := conduct(&node.PMOS, bias.Vdd-bias.Vp, bias.Vdd-mean, vt)
		o = operation{mean, n.conductance + p.conductance, n.noise + p.noise, n.transconductance, p.transconductance}
		return (p.current - n.current) / o.conductance
	})
	return o
}

// operateBlurred linearises an inverter statistically: its mean makes the average net current zero, and its conductance
// and noise are averages too.
func operateBlurred(node *chip.Node, bias chip.Bias, vt float64, b blur, guess float64) (o operation) {
	// flow returns the net and the total rate of charges at a voltage.
	flow := func(v float64) (net, total float64) {
		_, upN := node.NMOS.Rates(bias.Vn, v+b.jump/2, vt)
		upP, _ := node.PMOS.Rates(bias.Vdd-bias.Vp, bias.Vdd-v-b.jump/2, vt)
		downN, _ := node.NMOS.Rates(bias.Vn, v-b.jump/2, vt)
		_, downP := node.PMOS.Rates(bias.Vdd-bias.Vp, bias.Vdd-v+b.jump/2, vt)
		return upN + upP - downN - downP, upN + upP + downN + downP
	}
	reach := math.Sqrt(3) * max(b.spread, vt/1000) // of Gauss and Hermite's three-point rule
	balance(bias, vt, guess, func(mean float64) float64 {
		netBelow, totalBelow := flow(mean - reach)
		netAbove, totalAbove := flow(mean + reach)
		net, total := flow(mean)
		o.conductance = chip.Charge * (netBelow - netAbove) / (2 * reach)
		o.noise = 2 * chip.Charge * chip.Charge * (totalBelow + 4*total + totalAbove) / 6
		step := chip.Charge * (netBelow + 4*net + netAbove) / 6 / o.conductance
		o.mean = mean + step
		if math.Abs(step) < 1e-7 { // nobody takes its derivative
			return 0
		}
		return step
	})
	o.gmN = conduct(&node.NMOS, bias.Vn, o.mean, vt).transconductance
	o.gmP = conduct(&node.PMOS, bias.Vdd-bias.Vp, bias.Vdd-o.mean, vt).transconductance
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

// setBlur takes a new blur at one point, and returns the operation there without it. Call forget before the track is
// used again.
func (t *track) setBlur(i int, node *chip.Node, b blur) operation {
	p, shift := t.points[i], t.blurred[i].mean
	plain := operate(node, p.biases[t.node], p.vt, t.means[i])
	t.blurred[i] = operation{0, 1, 1, 1, 1}
	if b == (blur{}) {
		return plain
	}
	o := operateBlurred(node, p.biases[t.node], p.vt, b, plain.mean+shift)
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
	return plain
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
		o := operate(&node, bias, warming*p.vt, t.means[i])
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
