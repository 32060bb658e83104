// Package emulate wires emulated instruments to a simulated chip, as a bench file describes them.
package emulate

import (
	"context"
	"io"

	"acqd/chip"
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

	config *bench.Config
	watch  func(control string, volts float64)
}

// PowerOn powers on the instruments of a bench that has a bench.Simulation. watch, if not nil, is told of each voltage
// that reaches the chip.
func PowerOn(c *bench.Config, stream uint64, watch func(control string, volts float64)) (*Emulators, error) {
	s := c.Simulation
	e := &Emulators{
		Board: s.NewBoard(stream), Sources: map[string]*scopeemu.Source{}, Bridges: map[string]*dacemu.Bridge{},
		Servers: map[string]Server{}, config: c, watch: watch,
	}
	start := c.Outputs(c.Rules.Volts(c.PowerOnLevels())).Controls
	for name, volts := range start {
		e.setPin(name, volts)
	}
	for _, converter := range c.DACs {
		name := converter.Device().Name
		drive := e.pins(name, func(wire bench.Wire) int { return wire.Channel })
		bridge, err := newDAC(converter, s.DACFaults, s.FaultAfter, drive)
		if err != nil {
			return nil, err
		}
		e.Bridges[converter.Name], e.Servers[name] = bridge, bridge.Serve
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
