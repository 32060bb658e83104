package sim

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
)

const (
	// guardTaps lie on both sides of a filter's response, to hold the ringing of a delay between two inputs.
	guardTaps = 24
	maxTaps   = 1 << 16
	// brickWallEdge is half the width over which a brick wall falls, as a fraction of its frequency.
	brickWallEdge = 0.05
)

// filter is a finite impulse response.
type filter struct {
	taps []float64 // the oldest input's first
	past int       // how many of them weigh inputs from before the sample's time
}

// cutoffs lists the frequencies at which the faults' filters begin to cut.
func (f Faults) cutoffs() []float64 {
	cutoffs := append([]float64{f.Bessel, f.BrickWall}, f.Poles...)
	if f.Boxcar > 0 {
		cutoffs = append(cutoffs, 0.5/f.Boxcar)
	}
	return slices.DeleteFunc(cutoffs, func(cutoff float64) bool { return cutoff <= 0 })
}

// filters reports whether the readout does more to the signal's shape than its one pole does.
func (r Readout) filters() bool {
	faults := r.faults()
	return r.Skew != 0 || faults.Echo != 0 || len(faults.cutoffs()) > 0
}

// Response returns what the readout does to a small fluctuation of its own node at a frequency, over Gain.
// It leaves out compression, whose slope depends on the mean.
func (r Readout) Response(frequency float64) complex128 {
	faults := r.faults()
	response := complex(1+faults.NoiseGain, 0) * lowPass(frequency, r.Bandwidth) * delay(frequency, r.Skew)
	if faults.ACCoupling > 0 {
		response *= 1 - lowPass(frequency, faults.ACCoupling)
	}
	return response * faults.response(frequency)
}

func (f Faults) response(frequency float64) complex128 {
	response := (1 + complex(f.Echo, 0)*delay(frequency, f.EchoDelay)) / complex(1+f.Echo, 0)
	for _, pole := range f.Poles {
		response *= lowPass(frequency, pole)
	}
	if f.Bessel > 0 {
		const halfPower = 2.113917674904 // where the Bessel polynomial of unit delay is 3 dB down
		s := complex(0, halfPower*frequency/f.Bessel)
		response *= 105 / ((((s+10)*s+45)*s+105)*s + 105)
	}
	if f.BrickWall > 0 {
		across := min(max((frequency/f.BrickWall-1)/brickWallEdge, -1), 1)
		response *= complex((1-math.Sin(across*math.Pi/2))/2, 0)
	}
	if x := math.Pi * frequency * f.Boxcar; x > 0 {
		response *= complex(math.Sin(x)/x, 0)
	}
	return response
}

// lowPass is the response of a single pole. A corner of 0 means none.
func lowPass(frequency, corner float64) complex128 {
	if corner <= 0 {
		return 1
	}
	return 1 / complex(1, frequency/corner)
}

func delay(frequency, seconds float64) complex128 { return cmplx.Rect(1, -2*math.Pi*frequency*seconds) }

// memory returns for how long before and after an impulse the filters' response to it lasts.
func (f Faults) memory() (before, after float64) {
	before = f.Boxcar / 2
	if f.BrickWall > 0 {
		before += 3 / (brickWallEdge * f.BrickWall)
	}
	after = before + f.EchoDelay
	for _, corner := range append([]float64{f.Bessel}, f.Poles...) {
		if corner > 0 {
			after += settlingTime(corner)
		}
	}
	return before, after
}

// settlingTime is when a pole has come within 4 parts in a million of its end.
func settlingTime(corner float64) float64 { return 2 / corner }

// designFilter returns the filter with a given response, which lasts so many inputs before and after an impulse.
// The response is a function of cycles for each input.
func designFilter(response func(cycles float64) complex128, before, after int) filter {
	length := 256
	for length < 4*(before+after+2*guardTaps) {
		length *= 2
	}
	spectrum := make([]complex128, length/2+1)
	for k := range spectrum {
		spectrum[k] = response(float64(k) / float64(length))
	}
	impulse := fourier.NewFFT(length).Sequence(nil, spectrum)
	f := filter{past: after + guardTaps}
	for lag := f.past; lag >= -before-guardTaps; lag-- {
		intoGuard := float64(max(0, lag-after, -before-lag)) / (guardTaps + 1)
		taper := (1 + math.Cos(math.Pi*intoGuard)) / 2
		f.taps = append(f.taps, taper*impulse[(lag+length)%length])
	}
	floats.Scale(1/floats.Sum(f.taps), f.taps) // means pass exactly
	return f
}
