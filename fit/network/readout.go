package network

import (
	"cmp"
	"math"
	"slices"

	"acqd/chip"
)

// fault is one way in which a readout can differ from what was declared. Its terms are fitted or held together.
type fault struct {
	kind string // of its finding
	part string // tells the faults of one kind apart
	j, k int    // the signals that it concerns; a node for FindingTelegraph
}

// The parts of faults.
const (
	partPole     = "pole"
	partAliases  = "aliases"
	partShape    = "shape" // a free curve
	partSmooth   = "smooth"
	partPhase    = "phase"
	partWhite    = "white"
	partSlow     = "1/f"
	partRising   = "f²"
	partSquare   = "square"
	partCube     = "cube"
	partDC       = "dc"
	partExponent = "exponent"
)

const (
	// compressionVolts is where the compression is stated: the example sweep's nodes go about so high.
	compressionVolts = 0.13
	// Up to this many signals, each pair has a shared floor and a crosstalk that may vary with frequency.
	// Beyond it, their number would grow too fast: all share one floor, and crosstalk is flat.
	fewSignals = 3
	// responseKnots is the number of intervals of a response's spline, and rippleOnset the share of the band above
	// which it is quite free. That suits echoes of up to 10 ns in a band of 200 MHz.
	responseKnots, rippleOnset = 12, 0.15
	// The knots in a decade, of a floor's spline and of the flicker's.
	floorKnots, flickerKnots = 4, 2
)

// The widths of the priors. They are generous for a bench, and data that contradict one widen it.
const (
	compressionWidth = 0.05
	curvatureWidth   = 0.03
	crosstalkWidth   = 0.02
	leakWidth        = 0.004 // into a mean, unless more leaks into the noise
	driftWidth       = 1     // mV over the run
	responseWidth    = 0.3   // in nepers or radians, at the top of the band
	rippleWidth      = 0.05
	floorWidth       = 0.2 // of the lowest density that any capture has at that frequency
	flickerWidth     = 0.2 // in its logarithm
	bandwidthWidth   = 0.3 // of one that was declared
)

// readout finds the readout's terms among the parameters.
type readout struct {
	rate        float64 // the highest sample rate
	bottom, top float64 // of the fitted band
	channels    []channel
	effects     []effect
	slots       map[int]bool // that have terms of their own

	exponent, temperature, dacScale int
}

// channel holds the indices of one signal's terms.
type channel struct {
	gain, offset, compression, curvature, drift, noiseGain int
	floor, bandwidth, skew, highPass                       int
	leaks, crosstalk                                       []int // from each other signal, into the mean and the noise

	floorUnit float64 // the lowest density of any capture, at the highest rate
	meansLost bool
}

// addReadout lists the terms of the readout.
func (d *sweep) addReadout() {
	d.channels = make([]channel, len(d.signals))
	d.slots = map[int]bool{}
	d.temperature = d.add(parameter{
		kind: stated, width: cmp.Or(d.in.TemperatureError, DefaultTemperatureError) / d.topology.Temperature,
	})
	d.dacScale = d.add(parameter{kind: stated, width: cmp.Or(d.in.DACScaleError, DefaultDACScaleError)})
	d.addFlickerShape()
	for j := range d.signals {
		d.channels[j].meansLost = d.meansLost(j)
		d.addDCCurve(j)
		d.addPole(j)
		d.addResponse(j)
		d.addFloor(j)
		d.addCrosstalk(j)
	}
	aliases := d.addEffect(parameter{width: 0.5, fault: fault{kind: FindingResponse, part: partAliases}},
		effect{what: aliasEffect}, flat)
	d.parameters[aliases].lower = -1
	for _, pair := range d.sharers() {
		d.addSharedFloor(pair)
	}
}

func flat(*band) float64 { return 1 }

// addEffect adds a term that acts by frequency.
func (l *layout) addEffect(p parameter, e effect, shape func(*band) float64) int {
	if p.kind == specificCurrent { // none was given
		p.kind = plainTerm
	}
	p.effects, p.shape = []int{l.effectIndex(e)}, shape
	return l.add(p)
}

func (l *layout) effectIndex(e effect) int {
	if !slices.Contains(l.effects, e) {
		l.effects = append(l.effects, e)
	}
	return slices.Index(l.effects, e)
}

func (l *layout) termName(name string, j int) string {
	return name + l.topology.Nodes[l.signals[j].Node].Name
}

func (d *sweep) addDCCurve(j int) {
	c, signal := &d.channels[j], d.signals[j]
	c.gain = d.add(parameter{
		name: d.termName("gain", j), kind: readoutGain, node: signal.Node, nominal: 1, width: signal.GainError,
		fault: fault{kind: FindingGain, j: j}, coarse: true, declared: true,
	})
	c.offset = d.add(parameter{
		name: d.termName("offset", j), kind: meanOffset, node: signal.Node, unit: millivolt,
		width: signal.OffsetError / millivolt,
	})
	c.compression = d.add(parameter{
		name: d.termName("compression", j), kind: plainTerm, width: compressionWidth,
		fault: fault{kind: FindingCompression, part: partCube, j: j},
	})
	c.curvature = d.add(parameter{
		name: d.termName("curvature", j), kind: plainTerm, width: curvatureWidth,
		fault: fault{kind: FindingCompression, part: partSquare, j: j},
	})
	c.drift = d.add(parameter{
		kind: plainTerm, unit: millivolt, width: driftWidth, fault: fault{kind: FindingDrift, j: j},
	})
	c.noiseGain = d.add(parameter{kind: stated, width: cmp.Or(signal.NoiseGainError, DefaultNoiseGainError)})
}

// addPole adds a signal's bandwidth, its skew, and the high-pass of AC coupling.
func (d *sweep) addPole(j int) {
	c, signal := &d.channels[j], d.signals[j]
	period := func(*band) float64 { return 1 / d.rate }
	pole := parameter{
		name: d.termName("bandwidth", j), kind: readoutBandwidth, unit: d.rate, coarse: true, declared: true,
		nominal: kinds[readoutBandwidth].upper,
	}
	if signal.Bandwidth > 0 {
		pole.nominal = signal.Bandwidth
		pole.width = cmp.Or(signal.BandwidthError, bandwidthWidth) * d.rate / signal.Bandwidth
		pole.fault = fault{kind: FindingResponse, part: partPole, j: j}
	}
	c.bandwidth = d.addEffect(pole, effect{what: poleEffect, j: j}, period)

	c.skew = d.addEffect(parameter{
		name: d.termName("skew", j), kind: readoutSkew, unit: 1 / d.rate, nominal: signal.Skew, coarse: true,
		declared: true,
		width:    signal.SkewError * d.rate, fault: fault{kind: FindingSkew, j: j},
	}, effect{what: skewEffect, j: j}, period)
	if j == 0 { // only differences show
		d.hide(c.skew)
	}

	c.highPass = d.addEffect(parameter{name: d.termName("highpass", j), kind: readoutHighPass, unit: d.bottom},
		effect{what: highPassEffect, j: j}, func(*band) float64 { return d.bottom })
	if !c.meansLost {
		d.hide(c.highPass)
	}
}

// hide holds a term that does not apply at its nominal value.
func (l *layout) hide(i int) {
	p := &l.parameters[i]
	p.name, p.lower, p.upper = "", p.nominal, p.nominal
}

// spline is the quadratic B-spline with knots one apart, centred on zero.
func spline(x float64) float64 {
	x = math.Abs(x)
	if x < 0.5 {
		return 0.75 - x*x
	}
	rest := max(0, 1.5-x)
	return rest * rest / 2
}

// height returns a band's frequency over the top of the fitted band, and 1 beyond it.
func (r *readout) height(b *band) float64 { return min(b.frequency/r.top, 1) }

// addResponse lets a signal's amplitude and phase differ from a pole and a delay: by low powers of the frequency, as a
// filter makes them, and by a spline, for ripple. Like any real path's, the amplitude is flat at DC, where the gain
// holds. The phase has no slope there, which would be a skew.
func (d *sweep) addResponse(j int) {
	amplitude, phase := effect{what: amplitudeEffect, j: j}, effect{what: phaseEffect, j: j}
	add := func(part string, width float64, e effect, shape func(height float64) float64) {
		if j > 0 || e == amplitude { // only differences of phase show
			d.addEffect(parameter{width: width, fault: fault{FindingResponse, part, j, 0}}, e,
				func(b *band) float64 { return shape(d.height(b)) })
		}
	}
	add(partSmooth, responseWidth, amplitude, func(h float64) float64 { return h * h })
	add(partSmooth, responseWidth, amplitude, func(h float64) float64 { return h * h * h * h })
	add(partPhase, responseWidth, phase, func(h float64) float64 { return h * h * h })
	onset := func(h float64) float64 { return h * h / (h*h + rippleOnset*rippleOnset) }
	add(partShape, rippleWidth, amplitude, onset) // an echo ripples about a level that is not that at DC
	for knot := range responseKnots + 1 {
		bump := func(h float64) float64 { return spline(h*responseKnots-float64(knot)-0.5) * onset(h) }
		add(partShape, rippleWidth, amplitude, bump)
		add(partPhase, rippleWidth, phase, bump)
	}
}

// eachKnot visits the B-splines of a curve in the logarithm of the frequency, with their centres.
func (r *readout) eachKnot(perDecade float64, visit func(centre float64, bump func(*band) float64)) {
	span := math.Log(r.top / r.bottom)
	intervals := max(1, math.Round(span/math.Ln10*perDecade))
	for knot := -0.5; knot < intervals+1; knot++ {
		visit(r.bottom*math.Exp(knot/intervals*span), func(b *band) float64 {
			return spline(min(max(math.Log(b.frequency/r.bottom)/span, 0), 1)*intervals - knot)
		})
	}
}

// addFlickerShape lets the flicker differ from 1/f: by its exponent, and at each node by a free curve, as single traps
// make it.
func (d *sweep) addFlickerShape() {
	var all []int
	for node := range d.topology.Nodes {
		all = append(all, d.effectIndex(effect{what: flickerEffect, j: node}))
		d.eachKnot(flickerKnots, func(_ float64, bump func(*band) float64) {
			d.addEffect(parameter{width: flickerWidth, fault: fault{kind: FindingTelegraph, j: node}},
				effect{what: flickerEffect, j: node}, bump)
		})
	}
	d.exponent = d.add(parameter{
		name: kinds[flickerExponent].name, kind: flickerExponent, nominal: 1, fault: fault{part: partExponent},
		effects: all, shape: func(b *band) float64 { return math.Log(chip.FlickerPivot/b.centre) + 1.5*b.spread },
	})
}

// addCrosstalk lets each other signal leak into signal j: into its mean, and by another amount into its noise.
func (d *sweep) addCrosstalk(j int) {
	c := &d.channels[j]
	c.leaks, c.crosstalk = make([]int, len(d.signals)), make([]int, len(d.signals))
	for k := range d.signals {
		if k == j {
			continue
		}
		term := func(part string) parameter {
			return parameter{kind: plainTerm, width: crosstalkWidth, fault: fault{FindingCrosstalk, part, j, k}}
		}
		c.leaks[k] = d.add(term(partDC))
		d.parameters[c.leaks[k]].width = leakWidth
		d.parameters[c.leaks[k]].name = d.termName(d.termName("leak", j)+"-", k)
		c.crosstalk[k] = d.addEffect(term(""), effect{crosstalkEffect, j, k}, flat)
		d.parameters[c.crosstalk[k]].name = d.termName(d.termName("crosstalk", j)+"-", k)
		if len(d.signals) <= fewSignals { // as through a capacitor
			d.addEffect(term(partShape), effect{laggedCrosstalkEffect, j, k}, d.height)
			d.addEffect(term(partShape), effect{crosstalkEffect, j, k},
				func(b *band) float64 { return d.height(b) * d.height(b) })
		}
	}
}

// dcCurve turns a node's voltage into the one that is read, less the offset.
type dcCurve struct{ gain, compression, curvature float64 }

func (s state) dcCurve(j int) dcCurve {
	c := &s.channels[j]
	return dcCurve{s.values[c.gain], s.values[c.compression], s.values[c.curvature]}
}

func (c dcCurve) at(volts float64) (read, slope float64) {
	u := volts / compressionVolts
	read = c.gain * volts * (1 - c.curvature*u/2 - c.compression*u*u/3)
	return read, c.gain * (1 - c.curvature*u - c.compression*u*u)
}

// readouts returns the signals with their fitted bandwidths and skews.
func (s state) readouts() []Signal {
	signals := slices.Clone(s.signals)
	for j, c := range s.channels {
		signals[j].Skew = s.values[c.skew]
		if bandwidth := s.values[c.bandwidth]; bandwidth < 0.99*kinds[readoutBandwidth].upper {
			signals[j].Bandwidth = bandwidth
		}
	}
	return signals
}
