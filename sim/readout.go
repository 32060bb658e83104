package sim

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"acqd/sim/internal/random"
)

// Readout is the path from a node to an oscilloscope's input: Gain·node + Offset, low-passed, delayed, plus noise.
type Readout struct {
	Signal    string // such as "v1"
	Gain      float64
	Offset    float64 // volts at the oscilloscope
	Bandwidth float64 // of a single pole, in Hz; 0 for no limit
	Skew      float64 // delay in seconds
	Noise     float64 // white, in volts rms at the oscilloscope
}

// ADC rounds volts to signed codes: volts = Centre + code·Step, clipped to ±Limit.
type ADC struct {
	Centre, Step float64
	Limit        int
}

// Code converts one voltage.
func (a ADC) Code(volts float64) int {
	code := (volts - a.Centre) / a.Step
	if limit := float64(a.Limit); !(math.Abs(code) < limit) {
		return int(math.Copysign(limit, code))
	}
	return int(code+float64(a.Limit)+0.5) - a.Limit // truncation rounds down only above zero
}

// oversampling returns how many simulated values one sample needs, since filter and delay act before the sampling.
func (r Readout) oversampling(rate float64) int64 {
	factor := math.Ceil(4 * r.Bandwidth / rate)
	if r.Skew != 0 {
		factor = max(factor, 4)
	}
	return int64(min(max(factor, 1), 31)) // odd, like maxFlickerSteps
}

// amplifier applies a Readout to a stream of finely spaced node voltages.
type amplifier struct {
	Readout
	decay, lag    float64 // the pole's exact response to a straight line between two inputs
	input, output float64
	started       bool
	wait          int64   // inputs until the next sample
	early         float64 // the sample lies this fraction of an input before then
	stride        int64
	left          int64 // samples still wanted
	noise         random.Key
	samples, hiss []float64
}

// newAmplifier takes its first sample at the given position, counted in inputs.
func newAmplifier(r Readout, inputRate, position float64, stride, samples int64, noise random.Key) *amplifier {
	a := &amplifier{
		Readout: r, wait: int64(math.Ceil(position)), early: math.Ceil(position) - position, stride: stride,
		left: samples, noise: noise,
	}
	if r.Bandwidth > 0 {
		x := 2 * math.Pi * r.Bandwidth / inputRate
		a.decay, a.lag = math.Exp(-x), -math.Expm1(-x)/x
	}
	return a
}

// pass returns the samples that fall among these inputs. They are valid until the next call.
func (a *amplifier) pass(node []float64) []float64 {
	if a.Bandwidth == 0 && a.stride == 1 && a.early == 0 && a.wait == 0 { // nothing to filter, delay or skip
		a.samples = resize(a.samples, int(min(int64(len(node)), a.left)))
		floats.AddConst(a.Offset, floats.ScaleTo(a.samples, a.Gain, node[:len(a.samples)]))
		a.left -= int64(len(a.samples))
	} else {
		a.filter(node)
	}
	if a.Noise != 0 {
		a.hiss = a.noise.Normals(resize(a.hiss, len(a.samples)))
		floats.AddScaled(a.samples, a.Noise, a.hiss)
	}
	return a.samples
}

func (a *amplifier) filter(node []float64) {
	if !a.started {
		a.input, a.output, a.started = node[0], node[0], true
	}
	a.samples = a.samples[:0]
	input, output, wait := a.input, a.output, a.wait
	for _, v := range node {
		before := output
		output = a.decay*output + (v - a.decay*input - a.lag*(v-input))
		input = v
		wait--
		if wait < 0 && a.left > 0 {
			a.samples = append(a.samples, a.Gain*(output+a.early*(before-output))+a.Offset)
			wait += a.stride
			a.left--
		}
	}
	a.input, a.output, a.wait = input, output, wait
}
