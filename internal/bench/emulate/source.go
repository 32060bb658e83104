package emulate

import (
	"errors"
	"io"
	"sync/atomic"

	"acqd/internal/bench"
)

var errHungUp = errors.New("the emulated source hung up")

// faultySource counts a source's moves, and breaks its links.
type faultySource struct {
	*bench.Simulation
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
	if l.source.due.CompareAndSwap(true, l.source.SourceFault == bench.SourceGone) {
		return 0, errHungUp
	}
	return l.ReadWriteCloser.Write(answer)
}

// outputNumber returns the output that a command such as "SOUR2:VOLT {volts}" sets on the emulated source.
func outputNumber(command string) int {
	for _, r := range command {
		if r >= '1' && r <= '9' {
			return int(r - '0')
		}
	}
	return 1
}
