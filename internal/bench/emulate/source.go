package emulate

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/instrument"
	"acqd/instrument/scpi"
	"acqd/internal/bench"
	"acqd/internal/bench/sourceemu"
	"acqd/sim/scopeemu"
)

// addSource powers on a source of the make that its preset names, with its outputs at the given levels.
func (e *Emulators) addSource(config bench.SourceConfig, at guard.Levels) error {
	name, model := config.Device().Name, cmp.Or(config.Preset, scpi.NoPreset)
	if model == scpi.NoPreset {
		model = sourceemu.Generic
	}
	number := func(wire bench.Wire) int { return config.Outputs[wire.Channel].Number() }
	source, err := e.addInstrument(name, sourceemu.Config{Model: model, Pins: e.pins(name, number)}, config.Outputs)
	if err != nil {
		return err
	}
	for _, control := range e.config.ControlsOn(name) {
		wire := e.config.Wiring[control]
		if number(wire) > source.Outputs() {
			return fmt.Errorf("%s is on channel %d, and the emulated source has %d", control, number(wire),
				source.Outputs())
		}
		source.Turn(number(wire), config.Volts(wire.Flip(at[control])))
	}
	e.Sources[config.Name] = source
	e.injectSourceFaults(source)
	return nil
}

func (e *Emulators) addMeter(config bench.MeterConfig) error {
	meter, err := e.addInstrument(config.Device().Name, sourceemu.Config{Model: sourceemu.Meter}, nil)
	if err == nil {
		e.Meters[config.Name] = meter
		e.injectSourceFaults(meter)
	}
	return err
}

func (e *Emulators) injectSourceFaults(into *sourceemu.Instrument) {
	for _, fault := range e.config.Simulation.SourceFaults {
		into.Inject(sourceemu.Fault(fault), e.config.Simulation.FaultAfter)
	}
}

// addInstrument powers on a source or a meter that also knows the bench file's own readings and checks.
func (e *Emulators) addInstrument(
	name string, config sourceemu.Config, outputs []scpi.OutputConfig,
) (*sourceemu.Instrument, error) {
	config.Serial = scopeemu.Serial
	config.Answer = func(before, query string, leaking bool) string {
		for _, r := range e.config.Readings {
			if r.Device == name && r.Query.Text == query && (r.Query.Select == "" || r.Query.Select == before) {
				return inField(r.Query.Field, fmt.Sprintf("%+.9E", e.measure(r, outputs, leaking)))
			}
		}
		for _, output := range outputs {
			if i := slices.IndexFunc(output.Checks, func(c scpi.StateCheck) bool { return c.Query == query }); i >= 0 {
				return inField(output.Checks[i].Field, output.Checks[i].Answers[0])
			}
		}
		return ""
	}
	made, err := sourceemu.New(config)
	if err != nil {
		return nil, err
	}
	e.Servers[name] = made.Serve
	e.Dialers[name] = func(ctx context.Context) (instrument.Link, error) { return feeder(made.Connect()).dial(ctx) }
	return made, nil
}

func inField(field int, answer string) string { return strings.Repeat("0,", max(field-1, 0)) + answer }

// measure returns what a reading shows of the simulated chip, which its unit decides: the temperature, the voltage
// on a control, or the current into it. A reading in any other unit lies within its limits.
func (e *Emulators) measure(r bench.ReadingConfig, outputs []scpi.OutputConfig, leaking bool) float64 {
	model, pins := e.Board.Chip, e.Board.Pins()
	control := e.controlOf(r, outputs)
	switch r.Unit {
	case "K":
		return model.Temperature
	case "V":
		return pins[control]
	case "A":
		if leaking {
			return supplyCurrent(model, pins, control) + sourceemu.LeakAmperes
		}
		return supplyCurrent(model, pins, control)
	}
	return min(max(0, r.Min), r.Max)
}

// controlOf returns the control on the output that a reading's query names, or "" if there is none.
func (e *Emulators) controlOf(r bench.ReadingConfig, outputs []scpi.OutputConfig) string {
	controls := e.config.ControlsOn(r.Device)
	if len(controls) == 1 {
		return controls[0]
	}
	asked := scpi.OutputConfig{Select: r.Query.Select, Set: strings.Replace(r.Query.Text, "MEAS", "SOUR", 1)}.Number()
	for _, control := range controls {
		if outputs[e.config.Wiring[control].Channel].Number() == asked {
			return control
		}
	}
	return ""
}

// supplyCurrent returns what flows into a control, which for a gate is nothing. With no control it is the whole chip's.
func supplyCurrent(model *chip.Chip, pins chip.Controls, control string) (amperes float64) {
	for _, node := range model.Nodes {
		names := node.ControlNames()
		bias := chip.Bias{Vdd: pins[names[0]], Vn: pins[names[1]], Vp: pins[names[2]]}
		if (control == "" || control == names[0]) && bias.Vdd > 0 {
			amperes += node.Operate(bias, model.Temperature).Current
		}
	}
	return amperes
}
