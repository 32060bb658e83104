package sim

import (
	"math"
	"slices"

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
	Faults    *Faults // nil for none
}

// faults returns the readout's faults, which are all zero if it has none.
func (r Readout) faults() Faults {
	if r.Faults == nil {
		return Faults{}
	}
	return *r.Faults
}

// ADC rounds volts to signed codes: volts = Centre + code·Step, clipped to ±Limit.
type ADC struct {
	Centre, Step float64
	Limit        int
}

// Code converts one voltage. NaN gives +Limit.
func (a ADC) Code(volts float64) int {
	code := (volts - a.Centre) / a.Step
	if !(math.Abs(code) < float64(a.Limit)) {
		if code < 0 {
			return -a.Limit
		}
		return a.Limit
	}
	return int(code+float64(a.Limit)+0.5) - a.Limit // truncation rounds down only above zero
}

// amplifier is all of a Readout that follows its pole: compression, further filters and the delay, sampling,
// interference, and the gain.
type amplifier struct {
	Readout
	compression float64
	filter      filter
	hop         int       // inputs from one sample to the next
	wait        int       // inputs to drop before the next sample's first
	pending     []float64 // inputs that later samples still need
	left        int64     // samples still wanted
	stages      []stage
	noise       random.Key

	samples, hiss []float64
}

// pass returns the samples that fall among these inputs, which it may change. They are valid until the next call.
func (a *amplifier) pass(inputs []float64) []float64 {
	if a.compression > 0 {
		for i, v := range inputs {
			inputs[i] = a.compression * math.Tanh(v/a.compression)
		}
	}
	samples := a.sample(inputs)
	if len(samples) == 0 {
		return samples
	}
	for _, apply := range a.stages {
		apply(samples)
	}
	a.samples = resize(a.samples, len(samples))
	floats.AddConst(a.Offset, floats.ScaleTo(a.samples, a.Gain, samples))
	if a.Noise != 0 {
		a.hiss = a.noise.Normals(resize(a.hiss, len(a.samples)))
		floats.AddScaled(a.samples, a.Noise, a.hiss)
	}
	return a.samples
}

// sample filters the inputs, and keeps one in every hop.
func (a *amplifier) sample(inputs []float64) []float64 {
	dropped := min(a.wait, len(inputs))
	a.wait -= dropped
	inputs = inputs[dropped:]
	taps := a.filter.taps
	if a.hop == 1 && len(taps) == 1 {
		inputs = inputs[:min(int64(len(inputs)), a.left)]
		a.left -= int64(len(inputs))
		return inputs
	}
	a.pending = append(a.pending, inputs...)
	a.samples = a.samples[:0]
	next := 0
	for ; next+len(taps) <= len(a.pending) && a.left > 0; next += a.hop {
		a.samples = append(a.samples, floats.Dot(taps, a.pending[next:next+len(taps)]))
		a.left--
	}
	if a.left == 0 {
		next = len(a.pending)
	}
	a.wait += max(0, next-len(a.pending))
	a.pending = slices.Delete(a.pending, 0, min(next, len(a.pending)))
	return a.samples
}
