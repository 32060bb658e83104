package bench

import (
	"cmp"
	"slices"

	"acqd/instrument/dac"
	"acqd/internal/config/tomlfile"
	"acqd/sim/dacemu"
	"acqd/sim/scopeemu"
)

// The faults of an emulated source. Each strikes when an output has moved and the
// answer is still to come, which is the worst moment: the driver cannot tell that it did.
const (
	SourceGlitch = "source-glitch" // the connection closes, and a new one works
	SourceGone   = "source-gone"   // the connection closes, and so does every later one
)

const (
	defaultFaultAfter = 100
	maxFaultAfter     = 1e8
)

// OutputEmulation is the part of [simulate] that describes the emulated DACs and sources.
type OutputEmulation struct {
	Part, Bridge string // of the DACs that the file leaves out
	DACFaults    []string
	SourceFault  string
	FaultAfter   int // how many frames to a DAC, or moves of a source, bring on its fault
}

func parseOutputEmulation(table *tomlfile.Table, overrides Overrides) OutputEmulation {
	faultAfter := cmp.Or(overrides.FaultAfter, table.Get("fault_after").Int(defaultFaultAfter, 1, maxFaultAfter))
	return OutputEmulation{
		Part:       cmp.Or(overrides.Part, table.Get("dac").Choice("ltc1665", dac.PresetNames()...)),
		Bridge:     cmp.Or(overrides.Bridge, table.Get("bridge").Choice("", Bridges()...)),
		FaultAfter: int(min(faultAfter, maxFaultAfter)),
	}
}

// Faults lists what a simulated bench's instruments can be made to do wrong.
func Faults() []string {
	return slices.Concat(scopeemu.Faults(), dacemu.Faults(), []string{SourceGlitch, SourceGone})
}

// addFault gives a fault to the instruments that it is for.
func (s *Simulation) addFault(fault string) {
	switch {
	case slices.Contains(scopeemu.Faults(), fault):
		s.ScopeFaults = append(s.ScopeFaults, fault)
	case slices.Contains(dacemu.Faults(), fault):
		s.DACFaults = append(s.DACFaults, fault)
	default:
		s.SourceFault = fault
	}
}
