package bench

import (
	"fmt"
	"math"
	"time"

	"acqd/chip/guard"
	"acqd/instrument/scpi"
	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
)

const (
	defaultResolution = 100e-6
	defaultRange      = 1.0
	maxSourceSteps    = 1 << 20 // on either side of zero
)

// SourceConfig is one [source.NAME] table: a voltage source that speaks SCPI.
// The guard sees each of its outputs as a DAC whose codes run from -Range to Range.
type SourceConfig struct {
	Name, Resource    string
	Range, Resolution float64
	Timeout           time.Duration
	Outputs           []scpi.SourceConfig
}

func (s SourceConfig) ZeroCode() int { return int(math.Round(s.Range / s.Resolution)) }

func (s SourceConfig) Volts(code int) float64 { return tidy(float64(code-s.ZeroCode()) * s.Resolution) }

func (s SourceConfig) Device() Device {
	part := fmt.Sprint(s.Range, " ", s.Resolution)
	for _, output := range s.Outputs {
		part += " " + output.Set
	}
	return Device{Name: "source." + s.Name, Address: s.Resource, ID: ResourceID(s.Resource), Part: part}
}

func (c *Config) parseSource(value *tomlfile.Value) {
	table := value.Table()
	supply := SourceConfig{
		Name: value.Key(), Resource: c.address(table, "resource", checkResource),
		Timeout: parseTimeout(table, scpi.DefaultTimeout),
		Range:   table.Get("range").Between(units.Volt, defaultRange, 1e-3, maxVolts),
	}
	supply.Resolution = table.Get("resolution").Between(units.Volt, min(defaultResolution, supply.Range),
		supply.Range/maxSourceSteps, supply.Range)
	c.checkUnshared(value, supply.Device())
	c.VoltageSources = append(c.VoltageSources, supply)
}

func (c *Config) parseSourceControl(name string, table *tomlfile.Table) guard.Control {
	var names []string
	for _, supply := range c.VoltageSources {
		names = append(names, supply.Name)
	}
	i := findDevice(table, "source", names)
	if i < 0 {
		return guard.Control{Name: name}
	}
	supply := &c.VoltageSources[i]
	output := scpi.SourceConfig{
		Set: table.Need("set").Text(""), Query: table.Get("query").Text(""),
		Tolerance: max(supply.Resolution, defaultResolution), Timeout: supply.Timeout,
	}
	if err := output.Check(); err != nil {
		table.Failf("%s: %w", name, err)
	}
	wire := Wire{Device: "source." + supply.Name, Channel: len(supply.Outputs), Steps: 2*supply.ZeroCode() + 1}
	for other, taken := range c.Wiring {
		if taken.Device == wire.Device && supply.Outputs[taken.Channel].Set == output.Set {
			table.Failf("%s and %s have the same command: give each control its own output", other, name)
		}
	}
	supply.Outputs = append(supply.Outputs, output)
	wire.Calibration = parseCalibration(table, 1, 1, func(setting *tomlfile.Value) float64 {
		return setting.Between(units.Volt, 0, -maxVolts, maxVolts)
	})
	table.Need("max") // a source can give far more than a chip can take
	return parseRules(c.wire(name, wire, func(code int) float64 {
		return wire.Calibration.At(supply.Volts(code))
	}), table)
}
