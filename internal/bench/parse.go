package bench

import (
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"acqd/chip/guard"
	"acqd/fit"
	"acqd/instrument/dac"
	"acqd/instrument/scpi"
	"acqd/internal/clock"
	"acqd/internal/record"
	"acqd/internal/source"
	"acqd/internal/suggest"
	"acqd/internal/tomlfile"
	"acqd/internal/units"
)

// What a control keeps to unless its bench file says otherwise.
const (
	defaultSlew    = 1.0
	defaultMaxStep = 2e-3
)

const maxVolts = 100

// Names of signals and controls become JSON keys, column headings and variable names.
var plainName = regexp.MustCompile(`^[a-z][a-z0-9_]{0,31}$`)

func checkName(value *tomlfile.Value) string {
	if !plainName.MatchString(value.Key()) {
		value.Failf("use a name of up to 32 letters, digits and underscores that begins with a letter")
	}
	return value.Key()
}

func (c *Config) parse(root *tomlfile.Table, find func(string) (source.File, error)) {
	if simulate := root.Get("simulate"); simulate.Present() {
		c.Simulation = parseSimulation(simulate.Table(), find)
	}
	c.Simulated = root.Get("simulated").Bool(false) || c.Simulation != nil
	if c.StateFile = root.Get("state").Text(""); c.StateFile != "" && !filepath.IsAbs(c.StateFile) {
		c.StateFile = filepath.Join(filepath.Dir(c.Source.Path), c.StateFile)
	}
	if scope := root.Get("scope"); scope.Present() || c.Simulation != nil {
		c.Scope = c.parseScope(scope.Table())
	}
	for _, value := range root.Get("signals").Table().Rest() {
		c.parseSignal(value)
	}
	for _, value := range root.Get("dac").Table().Rest() {
		c.parseDAC(value)
	}
	for _, value := range root.Get("controls").Table().Rest() {
		c.parseControl(value)
	}
	if c.Simulation != nil && c.Simulation.Chip != nil {
		c.completeSimulation(root)
	}
	if c.Scope != nil && len(c.Signals) == 0 || len(c.Signals) > fit.MaxSignals {
		root.Failf("[signals] must name 1 to %d signals for the oscilloscope, as in v1 = { channel = 1, gain = 10 }", fit.MaxSignals)
	}
}

// address reads where an instrument is. On a simulated bench it is nowhere, and naming a place is surely a mistake.
func (c *Config) address(table *tomlfile.Table, key string, check func(string) error) string {
	if c.Simulation != nil {
		if value := table.Get(key); value.Present() {
			value.Failf("a bench with [simulate] uses no outside instruments: remove one or the other")
		}
		return "emulated"
	}
	value := table.Need(key)
	address := strings.TrimSpace(value.Text(""))
	if err := check(address); err != nil {
		value.Failf("%w", err)
	}
	return address
}

func (c *Config) parseScope(table *tomlfile.Table) *ScopeConfig {
	scope := &ScopeConfig{
		Resource: c.address(table, "resource", func(resource string) error {
			_, err := scpi.Dial(resource, 0)
			return err
		}),
		Dialect:        table.Get("dialect").Choice("", scpi.Dialects()...),
		Bits:           int(table.Get("bits").Int(8, 8, 16)),
		Timeout:        clock.Seconds(table.Get("timeout").Between(units.Second, scpi.DefaultTimeout.Seconds(), 0.01, 3600)),
		AcquireTimeout: clock.Seconds(table.Get("acquire_timeout").Between(units.Second, 0, 0.01, 86400)),
	}
	if scope.Bits != 8 && scope.Bits != 16 {
		table.Get("bits").Failf("samples are transferred as 8 or 16 bits: give 16 for an ADC of more than 8")
	}
	return scope
}

func (c *Config) parseSignal(value *tomlfile.Value) {
	table := value.Table()
	signal := Signal{Signal: record.Signal{
		Name:      checkName(value),
		Channel:   int(table.Need("channel").Int(1, 1, 16)),
		Gain:      table.Get("gain").Between(units.Plain, 1, -1e6, 1e6),
		Offset:    table.Get("offset").Between(units.Volt, 0, -maxVolts, maxVolts),
		Bandwidth: table.Get("bandwidth").Between(units.Hertz, 0, 1e3, 1e12),
		Skew:      table.Get("skew").Between(units.Second, 0, -1e-6, 1e-6),
	}, Impedance: table.Get("impedance").Quantity(units.Ohm, 0)}
	if math.Abs(signal.Gain) < 1e-6 {
		table.Get("gain").Failf("it cannot be zero: give the oscilloscope's volts for one volt at the node")
	}
	if !slices.Contains([]float64{0, 50, 1e6}, signal.Impedance) {
		table.Get("impedance").Failf(`give "50 ohm" or "1 Mohm"`)
	}
	for _, other := range c.Signals {
		if other.Channel == signal.Channel {
			value.Failf("channel %d carries %s already: give each signal its own", signal.Channel, other.Name)
		}
	}
	c.Signals = append(c.Signals, signal)
}

func (c *Config) parseDAC(value *tomlfile.Value) {
	table := value.Table()
	layout, _ := dac.Preset(table.Need("preset").Choice("ltc1665", dac.PresetNames()...))
	c.DACs = append(c.DACs, DACConfig{
		Name: value.Key(), Layout: layout,
		Bus: c.address(table, "bus", func(bus string) error {
			_, err := serprogPort(bus)
			return err
		}),
		FullScale: table.Need("full_scale").Between(units.Volt, 1, 1e-3, maxVolts),
		Timeout:   clock.Seconds(table.Get("timeout").Between(units.Second, defaultDACTimeout.Seconds(), 0.01, 3600)),
	})
}

func (c *Config) parseControl(value *tomlfile.Value) {
	table := value.Table()
	var names []string
	for _, d := range c.DACs {
		names = append(names, d.Name)
	}
	wire := Wire{DAC: strings.ToLower(table.Need("dac").Text(""))}
	converter := DACConfig{Layout: dac.Layout{Channels: math.MaxInt32, Data: dac.Field{Width: 8}}, FullScale: maxVolts}
	if i := slices.Index(names, wire.DAC); i >= 0 {
		converter = c.DACs[i]
	} else {
		table.Get("dac").Failf("there is no [dac.%s]: %s", wire.DAC, suggest.Hint(wire.DAC, names))
	}
	wire.Channel = int(table.Need("channel").Int(0, 0, int64(converter.Layout.Channels-1)))
	control := converter.control(checkName(value))
	control.Min = table.Get("min").Between(units.Volt, control.Min, 0, converter.FullScale)
	control.Max = table.Get("max").Between(units.Volt, control.Max, control.Min, maxVolts)
	control.MaxStep = table.Get("max_step").Between(units.Volt, control.MaxStep, 1e-9, maxVolts)
	control.Slew = table.Get("slew").Between(units.VoltPerSecond, control.Slew, 1e-6, 1e9)
	control.Park = table.Get("park").Quantity(units.Volt, control.Min)
	if err := control.Validate(); err != nil {
		table.Failf("%w", err)
	}
	for other, taken := range c.Wiring {
		if taken == wire {
			value.Failf("channel %d of %s drives %s already: give each control its own", wire.Channel, wire.DAC, other)
		}
	}
	c.Rules.Controls, c.Wiring[control.Name] = append(c.Rules.Controls, control), wire
}

// control returns the default rules of one of the DAC's outputs.
func (d DACConfig) control(name string) guard.Control {
	step := d.FullScale / float64(d.Layout.Codes())
	levels := make([]float64, d.Layout.Codes())
	for code := range levels {
		levels[code] = math.Round(float64(code)*step*1e14) / 1e14 // so that it prints as the decimal that it is
	}
	return guard.Control{Name: name, Levels: levels, Max: d.FullScale, MaxStep: max(defaultMaxStep, step), Slew: defaultSlew}
}
