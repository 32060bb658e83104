package bench

import (
	"cmp"
	"slices"

	"acqd/instrument/dac"
	"acqd/internal/bench/sourceemu"
	"acqd/internal/config/tomlfile"
	"acqd/sim/dacemu"
	"acqd/sim/scopeemu"
)

const (
	defaultFaultAfter = 100
	maxFaultAfter     = 1e8
)

// OutputEmulation is the part of [simulate] that describes the emulated DACs, sources and meters.
type OutputEmulation struct {
	Part, Bridge string // of the DACs that the file leaves out
	DACFaults    []string
	SourceFaults []string // of meters too
	FaultAfter   int      // how many frames to a DAC, moves of a source or answers of a meter bring on its fault
}

func parseOutputEmulation(table *tomlfile.Table, overrides Overrides) OutputEmulation {
	faultAfter := cmp.Or(overrides.FaultAfter, table.Get("fault_after").Int(defaultFaultAfter, 0, maxFaultAfter))
	return OutputEmulation{
		Part:       cmp.Or(overrides.Part, table.Get("dac").Choice("ltc1665", dac.PresetNames()...)),
		Bridge:     cmp.Or(overrides.Bridge, table.Get("bridge").Choice("", Bridges()...)),
		FaultAfter: int(min(faultAfter, maxFaultAfter)),
	}
}

// Faults lists what a simulated bench's instruments can be made to do wrong.
func Faults() []string { return slices.Concat(scopeemu.Faults(), dacemu.Faults(), sourceemu.Faults()) }

// addFault gives a fault to the instruments that it is for.
func (s *Simulation) addFault(fault string) {
	switch {
	case slices.Contains(dacemu.Faults(), fault):
		s.DACFaults = append(s.DACFaults, fault)
	case slices.Contains(sourceemu.Faults(), fault):
		s.SourceFaults = append(s.SourceFaults, fault)
	default:
		s.ScopeFaults = append(s.ScopeFaults, fault)
	}
}
