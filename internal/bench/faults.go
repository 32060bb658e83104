package bench

import (
	"errors"
	"io"
	"slices"
	"sync/atomic"

	"acqd/sim/dacemu"
	"acqd/sim/scopeemu"
)

// The faults of an emulated source. Each strikes when an output has moved and the
// answer is still to come, which is the worst moment: the driver cannot tell that it did.
const (
	sourceGlitch = "source-glitch" // the connection closes, and a new one works
	sourceGone   = "source-gone"   // the connection closes, and so does every later one
)

const defaultFaultAfter = 100

// Faults lists what a simulated bench's instruments can be made to do wrong.
func Faults() []string {
	return slices.Concat(scopeemu.Faults(), dacemu.Faults(), []string{sourceGlitch, sourceGone})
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

var errHungUp = errors.New("the emulated source hung up")

// faultySource counts a source's moves, and breaks its links.
type faultySource struct {
	*Simulation
	moves atomic.Int64
	due   atomic.Bool
}

func (s *faultySource) moved() {
	if s.SourceFault != "" && s.moves.Add(1)%int64(s.FaultAfter) == 0 {
		s.due.Store(true)
	}
}

// faultyLink is a link to a faultySource.
type faultyLink struct {
	io.ReadWriteCloser
	source *faultySource
}

func (l faultyLink) Write(answer []byte) (int, error) {
	if l.source.due.CompareAndSwap(true, l.source.SourceFault == sourceGone) {
		return 0, errHungUp
	}
	return l.ReadWriteCloser.Write(answer)
}
