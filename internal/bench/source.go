package bench

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"acqd/chip/guard"
	"acqd/instrument/scpi"
	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
)

const (
	defaultResolution = 100e-6
	defaultRange      = 1.0
	maxSourceSteps    = 1 << 20 // on either side of zero
	maxChecks         = 32
	maxField          = 256
)

// SourceConfig is one [source.NAME] table: a voltage source that takes lines of text.
// The guard sees each of its outputs as a DAC whose codes run from -Range to Range.
type SourceConfig struct {
	scpi.SupplyConfig
	Name, Resource    string
	Range, Resolution float64

	checks []scpi.StateCheck // for every output
}

// ZeroCode returns the code of 0 V.
func (s SourceConfig) ZeroCode() int { return int(math.Round(s.Range / s.Resolution)) }

// Volts returns what an output is set to at a code.
func (s SourceConfig) Volts(code int) float64 { return tidy(float64(code-s.ZeroCode()) * s.Resolution) }

// Device describes the source to what handles DACs and sources alike.
func (s SourceConfig) Device() Device {
	part := fmt.Sprint(s.Range, " ", s.Resolution)
	for _, output := range s.Outputs {
		part += " " + outputID(output)
	}
	return Device{Name: "source." + s.Name, Address: s.Resource, ID: ResourceID(s.Resource), Part: part}
}

// outputID tells a source's outputs apart.
func outputID(output scpi.OutputConfig) string {
	return output.Select + cmp.Or(output.Set, fmt.Sprint("channel ", output.Number()))
}

func (c *Config) parseSource(value *tomlfile.Value) {
	table := value.Table()
	s := SourceConfig{
		Name: value.Key(), Resource: c.address(table, "resource", checkResource),
		Range:  table.Get("range").Between(units.Volt, defaultRange, 1e-3, maxVolts),
		checks: parseChecks(table.Get("checks")),
	}
	s.LineConfig = parseLineConfig(table, s.Resource)
	s.Preset = table.Get("preset").Choice("", append(scpi.SourcePresets(), scpi.NoPreset)...)
	s.NoStatus = !table.Get("status").Bool(true)
	s.Resolution = table.Get("resolution").Between(units.Volt, min(defaultResolution, s.Range),
		s.Range/maxSourceSteps, s.Range)
	s.Tolerance = table.Get("tolerance").Between(units.Volt, max(s.Resolution, defaultResolution), 1e-9,
		max(s.Resolution, defaultMaxStep))
	c.checkUnshared(value, s.Device())
	c.VoltageSources = append(c.VoltageSources, s)
}

// parseLineConfig reads the keys that sources and meters have in common.
func parseLineConfig(table *tomlfile.Table, resource string) scpi.LineConfig {
	lineEnd := table.Get("line_end")
	config := scpi.LineConfig{
		Timeout: parseTimeout(table, scpi.DefaultTimeout), LineEnd: lineEnd.Text("\n"),
		TryCR:      !lineEnd.Present() && serialResource.MatchString(resource),
		NoIdentity: !table.Get("identify").Bool(true),
	}
	if !slices.Contains([]string{"\n", "\r", "\r\n"}, config.LineEnd) {
		lineEnd.Failf(`give "\n", "\r" or "\r\n", in double quotes`)
	}
	return config
}

func parseChecks(list *tomlfile.Value) (checks []scpi.StateCheck) {
	for _, item := range shortList(list, maxChecks) {
		table := item.Table()
		concern := table.Get("about").Choice(string(scpi.Mode),
			string(scpi.Mode), string(scpi.Switch), string(scpi.Compliance))
		check := scpi.StateCheck{
			Concern: scpi.Concern(concern), Query: trimmed(table.Need("query")), Field: parseFieldNumber(table),
		}
		for _, answer := range shortList(table.Need("answer"), maxChecks) {
			check.Answers = append(check.Answers, trimmed(answer))
		}
		checks = append(checks, check)
	}
	return checks
}

func trimmed(value *tomlfile.Value) string { return strings.TrimSpace(value.Text("")) }

func parseFieldNumber(table *tomlfile.Table) int { return int(table.Get("field").Int(0, 1, maxField)) }

// findSource returns the source that a table names, or nil after reporting that there is none.
func (c *Config) findSource(table *tomlfile.Table) *SourceConfig {
	var names []string
	for _, s := range c.VoltageSources {
		names = append(names, s.Name)
	}
	if i := findDevice(table, "source", names); i >= 0 {
		return &c.VoltageSources[i]
	}
	return nil
}

func (c *Config) parseSourceControl(name string, table *tomlfile.Table) guard.Control {
	source := c.findSource(table)
	if source == nil {
		return guard.Control{Name: name}
	}
	output := scpi.OutputConfig{
		Channel: int(table.Get("channel").Int(0, 1, 999)), Select: trimmed(table.Get("select")),
		Set: table.Get("set").Text(""), Query: table.Get("query").Text(""), Field: parseFieldNumber(table),
		Checks: slices.Concat(source.checks, parseChecks(table.Get("checks"))),
	}
	if c.Simulation != nil && source.Preset == "" {
		table.Need("set") // the emulated source is then of no known make
	}
	wire := Wire{Device: "source." + source.Name, Channel: len(source.Outputs), Steps: 2*source.ZeroCode() + 1}
	for _, other := range c.ControlsOn(wire.Device) {
		taken := source.Outputs[c.Wiring[other].Channel]
		if outputID(taken) == outputID(output) {
			table.Failf("%s and %s have the same command: give each control its own output", other, name)
		} else if (taken.Set == "" || output.Set == "") && taken.Number() == output.Number() {
			table.Failf("%s and %s are both on channel %d: give each control its own", other, name, output.Number())
		}
	}
	source.Outputs = append(source.Outputs, output)
	if _, err := scpi.NewSupply(nil, source.SupplyConfig); err != nil {
		table.Failf("%s: %w", name, err)
	}
	wire.Calibration = parseCalibration(table, 1, 1, func(setting *tomlfile.Value) float64 {
		return setting.Between(units.Volt, 0, -maxVolts, maxVolts)
	})
	table.Need("max") // a source can give far more than a chip can take
	volts := func(code int) float64 { return wire.Calibration.At(source.Volts(code)) }
	return parseRules(c.wire(name, wire, volts), table)
}
