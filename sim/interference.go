package sim

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/floats"

	"acqd/sim/internal/random"
)

// stage changes a record's samples in place. It is given them in order, in pieces that are not empty.
type stage func(samples []float64)

// Each kind of interference has its own child of a key.
const (
	keyAmplifierFlicker = iota
	keyRisingFloor
	keySharedFloor
	keyPickup
	keyLines
	keyBursts
	keyTelegraph
)

// driftPeriod is the number of acquisitions in which a drifting offset swings to and fro.
const driftPeriod = 64

// exposure is what the interference in one readout's record depends on.
type exposure struct {
	rate        float64
	samples     int64
	own, shared random.Key // this readout's, and the one that all readouts of the acquisition have
	driftPhase  float64    // in cycles, at the record's start
}

// stages returns what happens to a readout's samples while they are still node volts.
func (e exposure) stages(r Readout) (stages []stage) {
	f := r.faults()
	if f.Flicker > 0 {
		depth := max(0, math.Log2(float64(e.samples)/4))
		source := newOctaves(f.Flicker, depth, 1, e.own.Sub(keyAmplifierFlicker))
		stages = append(stages, adding(1, source.fill))
	}
	if f.FloorCorner > 0 && r.Gain != 0 {
		size := r.Noise / r.Gain * e.rate / (2 * math.Pi * f.FloorCorner)
		stages = append(stages, adding(size, differentiated(e.own.Sub(keyRisingFloor))))
	}
	if f.SharedFloor > 0 {
		stages = append(stages, adding(f.SharedFloor, white(e.shared.Sub(keySharedFloor))))
	}
	if f.Pickup > 0 {
		stages = append(stages, adding(f.Pickup, bandLimited(e.shared.Sub(keyPickup), f.PickupBandwidth/e.rate)))
	}
	for _, line := range f.Lines {
		phase := 2 * math.Pi * e.shared.Sub(keyLines).Sub(math.Float64bits(line.Frequency)).Rand().Float64()
		stages = append(stages, sine(line.Amplitude, line.Frequency/e.rate, phase+line.Phase))
	}
	if f.Drift != 0 {
		stages = append(stages, sine(f.Drift, 1/(driftPeriod*float64(e.samples)), 2*math.Pi*e.driftPhase))
	}
	if f.Bursts.Amplitude != 0 && f.Bursts.Rate > 0 {
		stages = append(stages, e.bursts(f.Bursts))
	}
	if f.Telegraph != 0 {
		stages = append(stages, e.telegraph(f.Telegraph, f.TelegraphRate))
	}
	if f.ACCoupling > 0 {
		stages = append(stages, highPass(f.ACCoupling/e.rate))
	}
	return stages
}

// adding returns a stage that adds a source's values, times a size.
func adding(size float64, fill func([]float64)) stage {
	var values []float64
	return func(samples []float64) {
		values = resize(values, len(samples))
		fill(values)
		floats.AddScaled(samples, size, values)
	}
}

func white(key random.Key) func([]float64) {
	return func(values []float64) { key.Normals(values) }
}

// differentiated is the slope of white noise of unit variance, in one sample: its spectrum rises as f².
func differentiated(key random.Key) func([]float64) {
	const half = 12
	taps := make([]float64, 2*half)
	for i := range taps {
		offset := float64(i-half) + 0.5 // the slope is taken between two samples, where the taps fall as 1/offset²
		taps[i] = math.Sin(math.Pi*offset) / (math.Pi * offset * offset)
	}
	noise := key.Normals(make([]float64, len(taps)))
	return func(values []float64) {
		noise = append(noise, key.Normals(values)...)
		for i := range values {
			values[i] = floats.Dot(taps, noise[i:i+len(taps)])
		}
		noise = noise[:copy(noise, noise[len(values):])]
	}
}

// bandLimited is noise of unit variance behind a fourth-order Butterworth filter, whose edge is in cycles a sample.
func bandLimited(key random.Key, edge float64) func([]float64) {
	if !(edge > 0 && edge < 0.45) {
		return white(key)
	}
	warped := math.Tan(math.Pi * edge)
	sections := [2]biquad{newBiquad(warped, 2*math.Cos(math.Pi/8)), newBiquad(warped, 2*math.Cos(3*math.Pi/8))}
	// The filter passes the mean of 1/(1 + x⁸) over the band, with x = tan(πf)/warped.
	passed := integrateOverLog(1e-4, 1e4, func(x float64) float64 {
		return 2 / math.Pi * warped / (1 + x*x*warped*warped) / (1 + math.Pow(x, 8))
	})
	scale := 1 / math.Sqrt(passed)
	fill := func(values []float64) {
		for i, x := range key.Normals(values) {
			values[i] = sections[1].next(sections[0].next(scale * x))
		}
	}
	fill(make([]float64, int(min(4/edge, 1<<20)))) // so that the record starts at full strength
	return fill
}

// integrateOverLog integrates a smooth function between two positive bounds that lie decades apart.
func integrateOverLog(low, high float64, f func(float64) float64) (sum float64) {
	const steps = 2000
	width := math.Log(high/low) / steps
	for i := range steps {
		x := low * math.Exp((float64(i)+0.5)*width)
		sum += f(x) * x * width
	}
	return sum
}

// biquad is a second-order low-pass filter, by the bilinear transform.
type biquad struct {
	gain, feedback1, feedback2 float64
	state1, state2             float64
}

func newBiquad(warped, damping float64) biquad {
	square := warped * warped
	norm := 1 + damping*warped + square
	return biquad{
		gain: square / norm, feedback1: 2 * (square - 1) / norm, feedback2: (1 - damping*warped + square) / norm,
	}
}

func (b *biquad) next(x float64) float64 {
	y := b.gain*x + b.state1
	b.state1 = 2*b.gain*x - b.feedback1*y + b.state2
	b.state2 = b.gain*x - b.feedback2*y
	return y
}

// sine adds a tone whose frequency is in cycles a sample.
func sine(amplitude, frequency, phase float64) stage {
	turn := cmplx.Rect(1, 2*math.Pi*frequency)
	tone := cmplx.Rect(amplitude, phase)
	return func(samples []float64) {
		for i := range samples {
			samples[i] += imag(tone)
			tone *= turn
		}
	}
}

// events returns a function that reports, sample by sample, whether an event of a Poisson process falls there.
func (e exposure) events(key random.Key, perSecond float64) func() bool {
	source := key.Rand()
	wait := source.ExpFloat64() * e.rate / perSecond
	return func() bool {
		wait--
		if !(wait < 0) {
			return false
		}
		wait = max(wait, -1) + source.ExpFloat64()*e.rate/perSecond
		return true
	}
}

func (e exposure) bursts(b Bursts) stage {
	starts := e.events(e.shared.Sub(keyBursts), b.Rate)
	turn := cmplx.Rect(math.Exp(-1/(b.Decay*e.rate)), 2*math.Pi*b.Frequency/e.rate)
	var ring complex128
	return func(samples []float64) {
		for i := range samples {
			if starts() {
				ring += complex(b.Amplitude, 0)
			}
			samples[i] += real(ring)
			ring *= turn
			if math.Abs(real(ring))+math.Abs(imag(ring)) < 1e-15 { // denormal numbers are slow
				ring = 0
			}
		}
	}
}

func (e exposure) telegraph(height, perSecond float64) stage {
	key := e.own.Sub(keyTelegraph)
	switches := e.events(key.Sub(0), perSecond)
	level := math.Copysign(height/2, key.Sub(1).Rand().NormFloat64())
	return func(samples []float64) {
		for i := range samples {
			if switches() {
				level = -level
			}
			samples[i] += level
		}
	}
}

// highPass removes what lies below a corner in cycles a sample. Its capacitor starts charged to the early samples'
// mean.
func highPass(corner float64) stage {
	warped := math.Tan(math.Pi * min(corner, 0.49))
	held := math.NaN()
	return func(samples []float64) {
		if math.IsNaN(held) {
			early := samples[:int(min(1+1/warped, float64(len(samples))))]
			held = floats.Sum(early) / float64(len(early))
		}
		for i, v := range samples {
			samples[i] = (v - held) / (1 + warped)
			held += 2 * warped * samples[i]
		}
	}
}
