package bench

import (
	"math"
	"slices"
	"strings"

	"acqd/chip/guard"
	"acqd/internal/config/suggest"
	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
)

// What a control keeps to unless its bench file says otherwise.
const (
	defaultSlew    = 1.0
	defaultMaxStep = 2e-3
)

// maxLevels bounds the levels of all controls together.
const maxLevels = 1 << 25

func (c *Config) parseControl(value *tomlfile.Value) {
	name := checkName(value)
	if !value.IsTable() {
		if word := value.Text(""); !strings.EqualFold(strings.TrimSpace(word), "manual") {
			value.Failf(`write { dac = "NAME", channel = 0 }, { source = "NAME", ... }, { manual = true, value = "137 mV" } or "manual"`)
		}
		c.Rules.Controls = append(c.Rules.Controls,
			guard.Control{Name: name, Manual: true, Min: -maxVolts, Max: maxVolts})
		return
	}
	table := value.Table()
	var control guard.Control
	switch manual, converter, supply := table.Get("manual"), table.Get("dac"), table.Get("source"); {
	case manual.Bool(false) && (converter.Present() || supply.Present()), converter.Present() && supply.Present():
		value.Failf("give only one of dac, source and manual")
		table.Rest()
		return
	case supply.Present():
		control = c.parseSourceControl(name, table)
	case converter.Present():
		control = c.parseDACControl(name, table)
	case manual.Bool(len(c.DACs)+len(c.VoltageSources) == 0):
		control = parseManualControl(name, table)
	default:
		value.Failf(`say what drives it: dac = "NAME", source = "NAME" or manual = true`)
		table.Rest()
		return
	}
	if err := control.Validate(); err != nil {
		table.Failf("%w", err)
		return
	}
	levels := len(control.Levels)
	for _, other := range c.Rules.Controls {
		levels += len(other.Levels)
	}
	if levels > maxLevels {
		value.Failf("the controls have over %d levels in all: give a coarser resolution", maxLevels)
		return
	}
	c.Rules.Controls = append(c.Rules.Controls, control)
}

func parseManualControl(name string, table *tomlfile.Table) guard.Control {
	control := guard.Control{
		Name: name, Manual: true, Min: table.Get("min").Between(units.Volt, -maxVolts, -maxVolts, maxVolts),
	}
	control.Max = table.Get("max").Between(units.Volt, maxVolts, control.Min, maxVolts)
	if value := table.Get("value"); value.Present() {
		control.Value = new(value.Quantity(units.Volt, 0))
	}
	return control
}

// findDevice returns the index of the device that a control names, or -1 after reporting that there is none.
func findDevice(table *tomlfile.Table, kind string, names []string) int {
	name := strings.ToLower(strings.TrimSpace(table.Get(kind).Text("")))
	i := slices.Index(names, name)
	if i < 0 {
		advice := "add it, or write manual = true for a control that is set by hand"
		if kind == "meter" {
			advice = "add it, with its resource"
		}
		if len(names) > 0 {
			advice = suggest.Hint(name, names)
		}
		table.Get(kind).Failf("there is no [%s.%.40s]: %s", kind, name, advice)
		table.Rest()
	}
	return i
}

// wire connects a control to an output whose codes give the voltages volts(code), and returns its default rules.
func (c *Config) wire(name string, w Wire, volts func(code int) float64) guard.Control {
	c.Wiring[name] = w
	control := guard.Control{Name: name, Levels: make([]float64, w.Steps), MaxStep: defaultMaxStep, Slew: defaultSlew}
	for level := range control.Levels {
		control.Levels[level] = volts(w.Flip(level))
		if level > 0 {
			control.MaxStep = max(control.MaxStep, control.Levels[level]-control.Levels[level-1])
		}
	}
	top := len(control.Levels) - 1
	control.Min = control.Levels[0]
	control.Max = tidy(2*control.Levels[top] - control.Levels[top-1])
	measured := w.Calibration.volts
	if w.Calibration.measured {
		control.Min = max(control.Min, slices.Min(measured))
		control.Max = min(control.Max, slices.Max(measured))
	}
	// A gate goes below ground only if its bench file says so.
	if control.Max > 0 && control.Levels[top] > -control.Levels[0]/2 {
		control.Min = max(control.Min, 0)
	}
	control.Park = restingPoint(control)
	return control
}

// restingPoint returns the allowed voltage that is nearest to zero.
func restingPoint(c guard.Control) float64 {
	return min(max(0, c.Min, c.Levels[0]), c.Max, c.Levels[len(c.Levels)-1])
}

// parseRules reads the limits of a control that acqd drives. They are volts at the chip, so they apply after
// calibration.
func parseRules(control guard.Control, table *tomlfile.Table) guard.Control {
	bottom := control.Levels[0]
	top := control.Levels[len(control.Levels)-1]
	// A limit far outside the output's range protects nothing, and is most likely millivolts without their unit.
	far := 20 * max(math.Abs(bottom), math.Abs(top))
	control.Min = table.Get("min").Between(units.Volt, control.Min, -far, top)
	control.Max = table.Get("max").Between(units.Volt, control.Max, control.Min, far)
	control.MaxStep = table.Get("max_step").Between(units.Volt, control.MaxStep, 1e-9, min(far, 2*(top-bottom)+1))
	control.Slew = table.Get("slew").Between(units.VoltPerSecond, control.Slew, 1e-6, 1e9)
	control.Park = table.Get("park").Quantity(units.Volt, restingPoint(control))
	return control
}
