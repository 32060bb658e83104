package chip

import "math"

// Transistor holds the parameters of the EKV model with drain-induced barrier lowering.
type Transistor struct {
	I0      float64 `json:"i0"`      // specific current
	Vth     float64 `json:"vth"`     // threshold, positive for both kinds
	Slope   float64 `json:"slope"`   // subthreshold slope factor
	DIBL    float64 `json:"dibl"`    // barrier lowering by the drain
	Flicker float64 `json:"flicker"` // A: the threshold fluctuates with the one-sided spectrum A²/f
}

func (t Transistor) valid() bool {
	return positive(t.I0) && positive(t.Slope) && t.DIBL >= 0 && t.Flicker >= 0 &&
		positive(1+math.Abs(t.Vth)+t.DIBL+t.Flicker)
}

// ekv is the model at one bias: I = i0·(forward² − reverse²).
type ekv struct {
	d                float64 // Vds / 2VT
	forward, reverse float64
	gap              float64 // forward − reverse, without the cancellation
	reverseSlope     float64 // derivative of reverse by its exponent
}

func (t Transistor) at(vg, vds, vt float64) ekv {
	a, d := (vg-t.Vth)/(2*t.Slope*vt), vds/(2*vt)
	xReverse, apart := a-d-t.DIBL*d, d*(1+2*t.DIBL)
	if math.Abs(apart) > 1 || xReverse > 30 {
		forward := softplus(xReverse + apart)
		reverse := softplus(xReverse)
		return ekv{d, forward, reverse, forward - reverse, -math.Expm1(-reverse)}
	}
	e := math.Exp(xReverse)
	reverse, slope := math.Log1p(e), e/(1+e)
	gap := math.Log1p(slope * math.Expm1(apart))
	return ekv{d, reverse + gap, reverse, gap, slope}
}

func softplus(x float64) float64 { return max(x, 0) + math.Log1p(math.Exp(-math.Abs(x))) }

// Current returns the drain current at gate drive vg and drop vds, for the thermal voltage vt.
func (t Transistor) Current(vg, vds, vt float64) float64 {
	e := t.at(vg, vds, vt)
	return t.I0 * e.gap * (e.forward + e.reverse)
}

// Rates returns how many charges a second cross the channel along the drop, and against it.
// Their difference is Current/q and their ratio exp(vds/vt).
func (t Transistor) Rates(vg, vds, vt float64) (along, against float64) {
	e := t.at(vg, vds, vt)
	scale := t.I0 * (e.forward + e.reverse) / Charge
	if math.Abs(e.d) < 1e-100 {
		rate := scale * e.reverseSlope * (1 + 2*t.DIBL) / 2
		return rate, rate
	}
	larger := scale * math.Abs(e.gap) / -math.Expm1(-2*math.Abs(e.d))
	smaller := larger * math.Exp(-2*math.Abs(e.d))
	if e.d < 0 {
		return smaller, larger
	}
	return larger, smaller
}

// slopes returns ∂I/∂vg and ∂I/∂vds.
func (t Transistor) slopes(vg, vds, vt float64) (transconductance, conductance float64) {
	e := t.at(vg, vds, vt)
	forward := e.forward * -math.Expm1(-e.forward)
	reverse := e.reverse * e.reverseSlope
	return t.I0 * (forward - reverse) / (t.Slope * vt), t.I0 * (t.DIBL*forward + (1+t.DIBL)*reverse) / vt
}
