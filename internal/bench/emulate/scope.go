package emulate

import (
	"acqd/internal/bench"
	"acqd/sim"
	"acqd/sim/scopeemu"
)

// newScope powers on an oscilloscope whose channels see the board's signals.
func newScope(c *bench.Config, board *sim.Board) (*scopeemu.Scope, error) {
	probes := map[int]sim.Readout{}
	for i, readout := range c.Readouts() {
		if factor := c.Signals[i].Probe; factor != 0 { // the probe attenuates, and the channel multiplies again
			readout.Gain /= factor
			readout.Offset /= factor
		}
		probes[c.Signals[i].Channel] = readout
	}
	s := c.Simulation
	return scopeemu.New(scopeemu.Config{
		Dialect: c.Scope.Dialect, Model: s.Model, Board: board, Probes: probes, Faults: s.ScopeFaults,
		LinkRate: s.LinkRate, RealTime: s.RealTime, LeftOver: s.LeftOver,
	})
}
