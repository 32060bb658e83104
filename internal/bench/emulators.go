package bench

import (
	"context"
	"io"
	"net"
	"sync"

	"acqd/chip"
	"acqd/instrument"
	"acqd/sim"
	"acqd/sim/dacemu"
	"acqd/sim/scopeemu"
)

// Server speaks an emulated instrument's protocol until the link ends.
type Server func(io.ReadWriteCloser) error

// Emulators are a simulated bench's instruments, wired to its chip.
type Emulators struct {
	Board   *sim.Board
	Scope   *scopeemu.Scope
	Sources map[string]*scopeemu.Source // by the source's name
	Bridges map[string]*dacemu.Bridge   // by the DAC's name
	Servers map[string]Server           // by table: "scope", "dac.NAME" and "source.NAME"

	config *Config
	watch  func(control string, volts float64)
}

// Emulate powers on the instruments of a bench that has a Simulation. watch, if not nil, is told of each voltage that reaches the chip.
func (c *Config) Emulate(stream uint64, watch func(control string, volts float64)) (*Emulators, error) {
	s := c.Simulation
	e := &Emulators{Board: s.NewBoard(stream), Sources: map[string]*scopeemu.Source{}, Bridges: map[string]*dacemu.Bridge{}, Servers: map[string]Server{}, config: c, watch: watch}
	start := c.outputs(c.Rules.Volts(c.powerOnLevels())).Controls
	for name, volts := range start {
		e.setPin(name, volts)
	}
	for _, converter := range c.DACs {
		name := converter.device().name
		drive := e.pins(name, func(wire Wire) int { return wire.Channel })
		bridge, err := converter.emulate(s.DACFaults, s.FaultAfter, drive)
		if err != nil {
			return nil, err
		}
		e.Bridges[converter.Name], e.Servers[name] = bridge, bridge.Serve
	}
	for _, supply := range c.Supplies {
		name := supply.device().name
		drive, faulty := e.pins(name, func(wire Wire) int { return outputNumber(supply.Outputs[wire.Channel].Set) }), &faultySource{Simulation: s}
		source := scopeemu.NewSource(func(output int, volts float64) {
			drive(output, volts)
			faulty.moved()
		})
		e.Sources[supply.Name] = source
		e.Servers[name] = func(conn io.ReadWriteCloser) error {
			return source.ServeSocket(context.Background(), faultyLink{conn, faulty})
		}
	}
	probes := map[int]sim.Readout{}
	for i, readout := range c.Readouts() {
		probes[c.Signals[i].Channel] = readout
	}
	var err error
	e.Scope, err = scopeemu.New(scopeemu.Config{
		Dialect: c.Scope.Dialect, Model: s.Model, Board: e.Board, Probes: probes, Faults: s.ScopeFaults, LinkRate: s.LinkRate, RealTime: s.RealTime,
	})
	e.Servers[scopeName] = func(conn io.ReadWriteCloser) error { return e.Scope.ServeSocket(context.Background(), conn) }
	return e, err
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

// pins returns what carries a device's outputs to the chip. The simulated wiring is just as the calibration says.
func (e *Emulators) pins(device string, number func(Wire) int) func(output int, setting float64) {
	controls, last := map[int]string{}, map[int]float64{} // an output is driven by one caller at a time
	for _, name := range e.config.controlsOn(device) {
		controls[number(e.config.Wiring[name])] = name
	}
	return func(output int, setting float64) {
		name, wired := controls[output]
		if !wired {
			return
		}
		if volts := e.config.Wiring[name].calibration.at(setting); volts != last[output] {
			last[output] = volts
			e.setPin(name, volts)
		}
	}
}

func (e *Emulators) setPin(control string, volts float64) {
	if e.Board.SetPin(control, volts); e.watch != nil {
		e.watch(control, volts)
	}
}

// turnKnobs stands in for the user, who sets the manual controls to what was stated.
func (e *Emulators) turnKnobs(stated chip.Controls) {
	for name, volts := range stated {
		if e.config.Rules.Manual(name) {
			e.Board.SetPin(name, volts)
		}
	}
}

// pipeTo returns a Dialer whose links lead to an emulator in this process. Each ends when its link is closed.
func pipeTo(servers *sync.WaitGroup, serve Server) instrument.Dialer {
	return func(context.Context) (instrument.Link, error) {
		near, far := net.Pipe()
		servers.Go(func() {
			defer far.Close()
			_ = serve(far) // the driver sees the closed link, and reports that
		})
		return near, nil
	}
}
