// Package lorentz describes the spectrum of one signal as thermal noise, flicker and a readout floor,
// and finds the narrow spurs that do not belong to it.
package lorentz

import "math"

// Estimate is a value with one standard error.
type Estimate struct {
	Value float64 `json:"value"`
	Error float64 `json:"error"`
}

// Flags that a Result can carry.
const (
	FlagCornerLow  = "corner_low"  // the corner lies below the measured band
	FlagCornerHigh = "corner_high" // the corner lies above the Nyquist frequency
	// The spectrum shows no thermal noise that rolls off, so Corner and Plateau mean nothing.
	FlagNoCorner = "no_corner"
	FlagDrift    = "drift"  // there is far more slow variance than the flicker explains
	FlagMisfit   = "misfit" // the model does not describe the spectrum
)

// Result is the fit of one signal's spectrum. The readout's pole and the aliases are part of the
// model, so the thermal noise and the flicker are those at the node.
type Result struct {
	Plateau  Estimate `json:"p0"`       // P0 in P0/(1 + (f/f0)²), V²/Hz
	Corner   Estimate `json:"f0"`       // Hz
	Flicker  Estimate `json:"flicker"`  // L in L/f^a: the density at 1 Hz
	Exponent Estimate `json:"exponent"` // a
	Floor    Estimate `json:"floor"`    // B, V²/Hz
	// Filtered is whether the flicker rolls off at the corner, as a node's does. In the published form it does not.
	Filtered bool `json:"filtered"`

	// The split of the variance, in V². Flicker is counted from one over the capture's length upward.
	ThermalVariance Estimate `json:"thermal_variance"`
	FlickerVariance Estimate `json:"flicker_variance"`
	FloorVariance   Estimate `json:"floor_variance"`

	// ReducedChiSquare is about 1 or less for a spectrum that the model describes.
	ReducedChiSquare float64  `json:"reduced_chi_square"`
	Flags            []string `json:"flags"`

	Rate      float64 `json:"sample_rate"`
	Bandwidth float64 `json:"bandwidth"` // of the readout; 0 for no limit
}

// Spur is a narrow line in a spectrum, such as a clock's.
type Spur struct {
	Signal    int     `json:"signal"`    // index
	Frequency float64 `json:"frequency"` // as sampled: a line above the Nyquist frequency shows at its alias
	RMS       float64 `json:"rms"`       // volts
}

// flickerAt returns the flicker's density at the node.
func (r *Result) flickerAt(f float64) float64 {
	density := r.Flicker.Value * math.Pow(f, -r.Exponent.Value)
	if r.Filtered {
		density *= lowpass(f, r.Corner.Value)
	}
	return density
}

// lowpass is the power response of a single pole. A corner of 0 means none.
func lowpass(f, corner float64) float64 {
	if corner == 0 {
		return 1
	}
	return 1 / (1 + f*f/(corner*corner))
}

// Density returns the three parts of the fitted spectrum at a frequency above zero, as they are measured.
func (r *Result) Density(f float64) (thermal, flicker, floor float64) {
	return r.Plateau.Value * sampledLorentzian(r.Corner.Value, r.Bandwidth, r.Rate)(math.Sin(math.Pi*f/r.Rate)),
		r.flickerAt(f) * lowpass(f, r.Bandwidth), r.Floor.Value
}

// sampledLorentzian returns 1/(1 + (f/corner)²) behind the readout's pole with all its aliases, as a function of
// sin(πf/rate).
func sampledLorentzian(corner, bandwidth, rate float64) func(sine float64) float64 {
	pole := func(corner float64) (height, width float64) {
		x := min(math.Pi*corner/rate, 20) // beyond that the samples are independent
		return math.Pi * corner / rate / math.Tanh(x), math.Sinh(x)
	}
	height, width := pole(corner)
	if bandwidth == 0 {
		return func(sine float64) float64 { return height * lowpass(sine, width) }
	}
	if math.Abs(bandwidth/corner-1) < 1e-5 { // the partial fractions need two distinct poles
		bandwidth = corner * (1 + 1e-5)
	}
	readoutHeight, readoutWidth := pole(bandwidth)
	ratio := corner * corner / (bandwidth * bandwidth)
	return func(sine float64) float64 {
		return (height*lowpass(sine, width) - ratio*readoutHeight*lowpass(sine, readoutWidth)) / (1 - ratio)
	}
}
