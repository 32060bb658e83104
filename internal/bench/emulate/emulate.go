// Package emulate wires emulated instruments to a simulated chip, as a bench file describes them.
package emulate

import (
	"context"
	"errors"
	"io"
	"maps"
	"sync"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/instrument"
	"acqd/internal/bench"
	"acqd/internal/bench/sourceemu"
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
	Sources map[string]*sourceemu.Instrument // by the source's name
	Meters  map[string]*sourceemu.Instrument // by the meter's name
	Bridges map[string]*dacemu.Bridge        // by the DAC's name
	Servers map[string]Server                // by table: "scope", "dac.NAME", "source.NAME" and "meter.NAME"
	// Dialers lead straight to those of the Servers that need no goroutine in this process.
	Dialers map[string]instrument.Dialer

	config  *bench.Config
	watch   func(control string, volts float64)
	mu      sync.Mutex
	outputs chip.Controls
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
	e := &Emulators{
		Board: c.Simulation.NewBoard(start.Stream), Bridges: map[string]*dacemu.Bridge{},
		Sources: map[string]*sourceemu.Instrument{}, Meters: map[string]*sourceemu.Instrument{},
		Servers: map[string]Server{}, Dialers: map[string]instrument.Dialer{}, config: c, outputs: chip.Controls{},
	}
	levels := c.PowerOnLevels()
	maps.Copy(levels, start.Levels)
	for name, volts := range c.Outputs(c.Rules.Volts(levels)).Controls {
		e.setPin(name, volts)
	}
	var err error
	for _, config := range c.DACs {
		err = errors.Join(err, e.addDAC(ctx, config, levels))
	}
	for _, config := range c.VoltageSources {
		err = errors.Join(err, e.addSource(config, levels))
	}
	for _, config := range c.Meters {
		err = errors.Join(err, e.addMeter(config))
	}
	if err != nil {
		return nil, err
	}
	e.watch = start.Watch
	for name, volts := range e.Pins() {
		e.setPin(name, volts)
	}
	e.Scope, err = newScope(c, e.Board)
	e.Servers[bench.ScopeName] = func(conn io.ReadWriteCloser) error {
		return e.Scope.ServeSocket(context.Background(), conn)
	}
	return e, err
}

// pins returns what carries a device's outputs to the chip. The simulated wiring is just as the calibration says.
func (e *Emulators) pins(device string, number func(bench.Wire) int) func(output int, setting float64) {
	controls := map[int]string{}
	for _, name := range e.config.ControlsOn(device) {
		controls[number(e.config.Wiring[name])] = name
	}
	return func(output int, setting float64) {
		if name, wired := controls[output]; wired {
			e.movePin(name, e.config.Wiring[name].Calibration.At(setting))
		}
	}
}

// movePin is setPin if the voltage changes, which it does not where a calibration is flat.
func (e *Emulators) movePin(control string, volts float64) {
	e.mu.Lock()
	before := e.outputs[control]
	e.mu.Unlock()
	if volts != before {
		e.setPin(control, volts)
	}
}

// Pins returns the voltage that the instruments put on each control.
func (e *Emulators) Pins() chip.Controls {
	e.mu.Lock()
	defer e.mu.Unlock()
	return maps.Clone(e.outputs)
}

func (e *Emulators) setPin(control string, volts float64) {
	e.mu.Lock()
	e.outputs[control] = volts
	e.mu.Unlock()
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
