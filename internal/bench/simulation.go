package bench

import (
	"cmp"
	"slices"
	"time"

	"acqd/chip"
	"acqd/instrument/dac"
	"acqd/internal/config/configfile"
	"acqd/internal/config/suggest"
	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
	"acqd/internal/store/record"
	"acqd/sim"
)

// The simulated bench's instruments, where its file does not describe them.
const (
	simulatedFullScale = 0.175
	simulatedGain      = 10
	simulatedBandwidth = 1e9
	simulatedNoise     = 1e-3
	// A simulation takes far longer than the chip time that it covers.
	simulatedAcquireTimeout = 12 * time.Hour
)

// Simulation is the [simulate] table.
type Simulation struct {
	Source    configfile.File
	Chip      *chip.Chip
	Engine    sim.Engine
	Seed      uint64
	NoFlicker bool
	Noise     float64 // volts rms at the oscilloscope's input, unless [simulate.readout] says otherwise

	ScopeEmulation
	OutputEmulation

	readouts map[string]sim.Readout // as they really are, by signal
	pins     map[string]truePin     // by control; nil if all are as declared
}

func parseSimulation(
	table *tomlfile.Table, find func(string) (configfile.File, error), overrides Overrides,
) *Simulation {
	s := &Simulation{
		Engine:          sim.Engine(table.Get("engine").Choice(string(sim.MJP), sim.Engines()...)),
		Seed:            uint64(table.Get("seed").Int(1, 0, 1<<63-1)),
		NoFlicker:       !table.Get("flicker").Bool(true),
		Noise:           table.Get("noise").Between(units.Volt, simulatedNoise, 0, 10),
		ScopeEmulation:  parseScopeEmulation(table, overrides),
		OutputEmulation: parseOutputEmulation(table, overrides),
	}
	s.Engine = cmp.Or(sim.Engine(overrides.Engine), s.Engine)
	if overrides.Seed != nil {
		s.Seed = *overrides.Seed
	}
	for _, fault := range table.Get("faults").List() {
		s.addFault(fault.Choice("", Faults()...))
	}
	for _, fault := range overrides.Faults {
		s.addFault(fault)
	}
	value := table.Get("chip")
	name := value.Text("neat2")
	if overrides.Chip != "" {
		name, find = overrides.Chip, configfile.Find
	}
	var err error
	if s.Source, err = find(name); err == nil {
		s.Chip, err = chip.Parse(s.Source.Name, []byte(s.Source.Text))
	}
	if err != nil {
		value.Failf("%w", err)
	}
	temperature := table.Get("temperature").Between(units.Kelvin, 0, 1, 1000)
	if s.Chip == nil { // the tables that depend on the chip cannot be read
		table.Get("readout")
		table.Get("controls")
	} else if temperature != 0 {
		s.Chip.Temperature = temperature
	}
	return s
}

// completeSimulation wires up whatever the file leaves out, and checks the rest against the chip.
func (c *Config) completeSimulation(root *tomlfile.Table) {
	c.Scope.AcquireTimeout = cmp.Or(c.Scope.AcquireTimeout, simulatedAcquireTimeout)
	c.Scope.Dialect = cmp.Or(c.overrides.Dialect, c.Scope.Dialect)
	model := c.Simulation.Chip
	var signals []string
	for _, i := range model.Visible() {
		signals = append(signals, model.Nodes[i].Signal())
	}
	for _, signal := range c.Signals {
		if !slices.Contains(signals, signal.Name) {
			root.Get("signals").Failf("chip %s has no measurable signal %q: %s", model.Name, signal.Name,
				suggest.Hint(signal.Name, signals))
		}
	}
	if len(c.Signals) == 0 {
		const channels = 8
		for i, name := range signals[:min(len(signals), channels)] {
			c.Signals = append(c.Signals, Signal{Signal: record.Signal{
				Name: name, Channel: i + 1, Gain: simulatedGain, Bandwidth: simulatedBandwidth,
			}})
		}
	}
	for _, name := range c.Rules.Names() {
		if !slices.Contains(model.ControlNames(), name) {
			root.Get("controls").Failf("chip %s has no control %q: %s", model.Name, name,
				suggest.Hint(name, model.ControlNames()))
		}
	}
	c.wireRemainingControls(root)
	simulate := root.Get("simulate").Table()
	c.parseTrueReadout(simulate.Get("readout"), signals)
	if controls := simulate.Get("controls"); controls.Present() {
		c.parseTrueControls(controls.Table())
	}
}

// wireRemainingControls gives emulated DACs to the chip's controls that the file does not name.
func (c *Config) wireRemainingControls(root *tomlfile.Table) {
	model := c.Simulation.Chip
	layout, _ := dac.Preset(c.Simulation.Part)
	unwired := slices.DeleteFunc(model.ControlNames(), func(name string) bool {
		return slices.Contains(c.Rules.Names(), name)
	})
	for names := range slices.Chunk(unwired, len(layout.Addresses)) {
		converter, err := c.emulatedDAC()
		if err != nil {
			root.Get("simulate").Failf("%w", err)
		}
		c.DACs = append(c.DACs, converter)
		scale := calibration{settings: []float64{0, float64(layout.Codes())}, volts: []float64{0, simulatedFullScale}}
		for channel, name := range names {
			c.Rules.Controls = append(c.Rules.Controls, c.wireDAC(name, converter, channel, scale))
		}
	}
}

// NewBoard returns the simulated chip, just powered on. Each stream has random numbers of its own.
func (s *Simulation) NewBoard(stream uint64) *sim.Board {
	board := &sim.Board{Chip: s.Chip, Engine: s.Engine, NoFlicker: s.NoFlicker, Seed: s.Seed, Stream: stream}
	if s.pins != nil {
		board.AtChip = s.atChip
	}
	return board
}
