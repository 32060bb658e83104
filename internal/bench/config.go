// Package bench reads a bench file and connects to what it describes. A simulated bench
// differs only in where the drivers' links lead.
package bench

import (
	"time"

	"acqd/chip/guard"
	"acqd/instrument/dac"
	"acqd/internal/record"
	"acqd/internal/source"
	"acqd/internal/tomlfile"
)

// Default is the shipped bench that is used when none is named.
const Default = "sim-bench"

// Config is a bench file that has been read and checked. Nothing is connected yet.
type Config struct {
	Source  source.File
	Name    string
	Scope   *ScopeConfig // nil if the bench can only set controls
	Signals []Signal
	DACs    []DACConfig
	Rules   guard.Rules
	Wiring  map[string]Wire // by control
	// Simulation is the chip behind instruments that are emulated in this process; nil for outside instruments.
	Simulation *Simulation
	// Simulated is whether the data is not from a real chip, whichever process emulates it.
	Simulated bool
	// StateFile is where the outputs are remembered; "" for the usual place.
	StateFile string
}

// ScopeConfig is the [scope] table.
type ScopeConfig struct {
	Resource, Dialect       string
	Bits                    int
	Timeout, AcquireTimeout time.Duration
}

// Signal is one entry of [signals].
type Signal struct {
	record.Signal
	Impedance float64 // 0 leaves the channel as it is
}

// DACConfig is one [dac.NAME] table.
type DACConfig struct {
	Name, Bus string
	Layout    dac.Layout
	FullScale float64
	Timeout   time.Duration
}

// Wire says which output drives a control.
type Wire struct {
	DAC     string
	Channel int
}

// Load reads a bench from a file, or a shipped one by name. "" means the simulated bench.
func Load(name string) (*Config, error) {
	find := source.Find
	if name == "" {
		name, find = Default, source.Shipped
	}
	file, err := find(name)
	if err != nil {
		return nil, err
	}
	return Parse(file, file.Beside)
}

// FromRun reads the bench that a run was made on. Outside instruments may have new addresses or tighter limits
// by now, so their bench file is read afresh if it still exists.
func FromRun(sources record.Sources) (*Config, error) {
	if sources.Chip.Text == "" && sources.Bench.Path != "" && exists(sources.Bench.Path) {
		return Load(sources.Bench.Path)
	}
	return Parse(sources.Bench, func(string) (source.File, error) { return sources.Chip, nil })
}

// Parse reads a bench file. find supplies the chip file that a simulated bench names.
func Parse(text source.File, find func(name string) (source.File, error)) (*Config, error) {
	file, root, err := tomlfile.Parse(text.Name, []byte(text.Text))
	if err != nil {
		return nil, err
	}
	c := &Config{Source: text, Name: root.Get("name").Text(text.Stem()), Wiring: map[string]Wire{}}
	c.parse(root, find)
	if err := file.Err(); err != nil {
		return nil, err
	}
	return c, nil
}

// Readout returns the signals as a run records them.
func (c *Config) Readout() []record.Signal {
	readout := make([]record.Signal, len(c.Signals))
	for i, signal := range c.Signals {
		readout[i] = signal.Signal
	}
	return readout
}

// Sources returns the bench's files, for a run to keep.
func (c *Config) Sources() record.Sources {
	sources := record.Sources{Bench: c.Source}
	if c.Simulation != nil {
		sources.Chip = c.Simulation.Source
	}
	return sources
}
