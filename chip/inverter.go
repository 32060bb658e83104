package chip

import "math"

// OperatingPoint is where an inverter's two currents balance, and its small-signal values there.
// Capacitors carry no steady current, so it does not depend on the other nodes.
type OperatingPoint struct {
	Mean        float64 // output voltage
	Current     float64 // through both transistors
	Conductance float64 // G
	Temperature float64 // effective: the current noise is 4·k·Temperature·G
	Power       float64
	GainN       float64 // |∂Mean/∂Vth| of the NMOS
	GainP       float64 // and of the PMOS
}

// Operate finds the node's operating point at the given temperature.
func (n Node) Operate(bias Bias, temperature float64) OperatingPoint {
	vt := Boltzmann * temperature / Charge
	v := n.balance(bias, vt)
	gateN, drainN := n.NMOS.slopes(bias.Vn, v, vt)
	gateP, drainP := n.PMOS.slopes(bias.Vdd-bias.Vp, bias.Vdd-v, vt)
	downN, upN := n.NMOS.Rates(bias.Vn, v, vt)
	upP, downP := n.PMOS.Rates(bias.Vdd-bias.Vp, bias.Vdd-v, vt)
	conductance := drainN + drainP
	diffusion := Charge * Charge / 2 * (downN + upN + upP + downP)
	// The transistor with the larger drop gives the current without cancellation.
	current := n.NMOS.Current(bias.Vn, v, vt)
	if math.Abs(v) < math.Abs(bias.Vdd-v) {
		current = n.PMOS.Current(bias.Vdd-bias.Vp, bias.Vdd-v, vt)
	}
	return OperatingPoint{
		Mean:        v,
		Current:     current,
		Conductance: conductance,
		Temperature: diffusion / (Boltzmann * conductance),
		Power:       bias.Vdd * current,
		GainN:       math.Abs(gateN) / conductance,
		GainP:       math.Abs(gateP) / conductance,
	}
}

// balance solves Ip = In by Newton's method inside a shrinking bracket.
// The net current falls as v rises, so the root is unique and lies between the rails.
func (n Node) balance(bias Bias, vt float64) float64 {
	low, high := min(0, bias.Vdd), max(0, bias.Vdd)
	v := bias.Vdd / 2
	for range 200 {
		net := n.PMOS.Current(bias.Vdd-bias.Vp, bias.Vdd-v, vt) - n.NMOS.Current(bias.Vn, v, vt)
		if net > 0 {
			low = v
		} else {
			high = v
		}
		_, drainN := n.NMOS.slopes(bias.Vn, v, vt)
		_, drainP := n.PMOS.slopes(bias.Vdd-bias.Vp, bias.Vdd-v, vt)
		step := net / (drainN + drainP)
		if math.Abs(step) <= 1e-14*math.Abs(v) || low == high {
			break
		}
		v += step
		if !(v > low && v < high) {
			v = (low + high) / 2
		}
	}
	return v
}
