// Package emulate wires emulated instruments to a simulated chip, as a bench file describes them.
package emulate

import (
	"context"
	"io"
	"maps"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/instrument"
	"acqd/internal/bench"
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
	// Dialers lead straight to those of the Servers that need no goroutine in this process.
	Dialers map[string]instrument.Dialer

	config *bench.Config
	watch  func(control string, volts float64)
}

// Start says how a simulated bench begins.
type Start struct {
	Stream uint64 // selects the chip's random numbers
	// Levels is where an earlier use left the controls, or nil for instruments that have just been switched on.
	Levels guard.Levels
	// Watch, if not nil, is told of each voltage that reaches the chip, beginning with those that it starts at.
	Watch func(control string, volts float64)
}

// PowerOn powers on the instruments of a bench that has a bench.Simulation.
func (start Start) PowerOn(ctx context.Context, c *bench.Config) (*Emulators, error) {
	s := c.Simulation
	e := &Emulators{
		Board: s.NewBoard(start.Stream), Sources: map[string]*scopeemu.Source{}, Bridges: map[string]*dacemu.Bridge{},
		Servers: map[string]Server{}, Dialers: map[string]instrument.Dialer{}, config: c,
	}
	levels := c.PowerOnLevels()
	maps.Copy(levels, start.Levels)
	for _, converter := range c.DACs {
		name := converter.Device().Name
		drive := e.pins(name, func(wire bench.Wire) int { return wire.Channel })
		bridge, err := newDAC(converter, nil, s.FaultAfter, drive)
		if err != nil {
			return nil, err
		}
		e.Bridges[converter.Name], e.Servers[name], e.Dialers[name] = bridge, bridge.Serve, feeder(bridge.Feed).dial
		if err := presetDAC(ctx, c, converter, e.Dialers[name], levels); err != nil {
			return nil, err
		}
		for i, fault := range s.DACFaults {
			bridge.Inject(dacemu.Fault(fault), (i+1)*s.FaultAfter)
		}
	}
	for _, supply := range c.VoltageSources {
		name := supply.Device().Name
		drive := e.pins(name, func(wire bench.Wire) int { return outputNumber(supply.Outputs[wire.Channel].Set) })
		faulty := &faultySource{Simulation: s}
		source := scopeemu.NewSource(func(output int, volts float64) {
			drive(output, volts)
			faulty.moved()
		})
		e.Sources[supply.Name] = source
		e.Servers[name] = func(conn io.ReadWriteCloser) error {
			return source.ServeSocket(context.Background(), faultyLink{conn, faulty})
		}
		if !maps.Equal(levels, c.PowerOnLevels()) {
			presetSource(c, supply, e.Servers[name], levels)
		}
	}
	e.watch = start.Watch
	for name, volts := range c.Outputs(c.Rules.Volts(levels)).Controls {
		e.setPin(name, volts)
	}
	var err error
	e.Scope, err = newScope(c, e.Board)
	e.Servers[bench.ScopeName] = func(conn io.ReadWriteCloser) error {
		return e.Scope.ServeSocket(context.Background(), conn)
	}
	return e, err
}

// pins returns what carries a device's outputs to the chip. The simulated wiring is just as the calibration says.
func (e *Emulators) pins(device string, number func(bench.Wire) int) func(output int, setting float64) {
	controls, last := map[int]string{}, map[int]float64{} // an output is driven by one caller at a time
	for _, name := range e.config.ControlsOn(device) {
		controls[number(e.config.Wiring[name])] = name
	}
	return func(output int, setting float64) {
		name, wired := controls[output]
		if !wired {
			return
		}
		if volts := e.config.Wiring[name].Calibration.At(setting); volts != last[output] {
			last[output] = volts
			e.setPin(name, volts)
		}
	}
}

func (e *Emulators) setPin(control string, volts float64) {
	e.Board.SetPin(control, volts)
	if e.watch != nil {
		e.watch(control, volts)
	}
}

// SetManual stands in for the user, who sets the manual controls to what was stated.
func (e *Emulators) SetManual(stated chip.Controls) {
	for name, volts := range stated {
		if e.config.Rules.Manual(name) {
			e.Board.SetPin(name, volts)
		}
	}
}
