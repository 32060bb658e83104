package bench

import (
	"context"
	"io"
	"net"
	"sync"

	"acqd/instrument"
	"acqd/sim"
	"acqd/sim/dacemu"
	"acqd/sim/scopeemu"
)

// Emulators are a simulated bench's instruments, wired to its chip.
type Emulators struct {
	Board *sim.Board
	Scope *scopeemu.Scope
	Parts map[string]dacemu.Part // by the DAC's name
}

// Emulate powers on the instruments of a bench that has a Simulation.
func (c *Config) Emulate(stream uint64) (*Emulators, error) {
	e := &Emulators{Board: c.Simulation.NewBoard(stream), Parts: map[string]dacemu.Part{}}
	for _, converter := range c.DACs {
		controls := map[int]string{}
		for name, wire := range c.Wiring {
			if wire.DAC == converter.Name {
				controls[wire.Channel] = name
			}
		}
		e.Parts[converter.Name] = dacemu.NewLTC1665(func(channel int, fraction float64) {
			if name, wired := controls[channel]; wired {
				e.Board.SetPin(name, fraction*converter.FullScale)
			}
		})
	}
	probes := map[int]sim.Readout{}
	for i, readout := range c.Readouts() {
		probes[c.Signals[i].Channel] = readout
	}
	var err error
	e.Scope, err = scopeemu.New(scopeemu.Config{Dialect: c.Scope.Dialect, Board: e.Board, Probes: probes})
	return e, err
}

// pipeTo returns a Dialer whose links lead to an emulator in this process. Each ends when its link is closed.
func pipeTo(servers *sync.WaitGroup, serve func(io.ReadWriteCloser) error) instrument.Dialer {
	return func(context.Context) (instrument.Link, error) {
		near, far := net.Pipe()
		servers.Go(func() {
			defer far.Close()
			_ = serve(far) // the driver sees the closed link, and reports that
		})
		return near, nil
	}
}
