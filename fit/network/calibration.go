package network

import (
	"math"
	"strings"

	"acqd/chip"
)

// Calibration says what a point's controls make it good for. It is empty for an ordinary point.
type Calibration string

// The kinds of calibration point.
const (
	// AtRest has every supply at 0. The chip is in equilibrium, so its noise has a known shape and no gyration.
	AtRest Calibration = "rest"
	// AtRail has every node pulled up to its supply, which shows the DC gain and the compression.
	AtRail Calibration = "rail"
	// OneAtATime has some nodes at the rail and the others at rest, which shows the crosstalk.
	OneAtATime Calibration = "single"
)

const (
	restSupply = 1e-3  // a supply below this is off: a DAC's step is 0.7 mV
	railGate   = 10e-3 // an NMOS gate below this is off
	railDrive  = 40e-3 // by this much the PMOS must be driven harder than the NMOS
)

// CalibrationOf recognises a calibration point by its controls alone. It ignores those that belong to no inverter.
func CalibrationOf(controls chip.Controls) Calibration {
	var resting, railed int
	for name, supply := range controls {
		node, isSupply := strings.CutPrefix(name, "vdd")
		vn, hasN := controls["vn"+node]
		vp, hasP := controls["vp"+node]
		switch bias := (chip.Bias{Vdd: supply, Vn: vn, Vp: vp}); {
		case !isSupply || !hasN || !hasP:
		case atRest(bias):
			resting++
		case atRail(bias):
			railed++
		default:
			return ""
		}
	}
	switch {
	case resting > 0 && railed > 0:
		return OneAtATime
	case resting > 0:
		return AtRest
	case railed > 0:
		return AtRail
	}
	return ""
}

func atRest(b chip.Bias) bool { return math.Abs(b.Vdd) < restSupply }

func atRail(b chip.Bias) bool { return b.Vn < railGate && b.Vdd-b.Vp-b.Vn > railDrive }
