package bench

import (
	"maps"
	"math"
	"slices"
	"strings"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
)

// StatedLevels converts voltages that the user has measured. They may lie outside the limits, but not outside what the
// output can give.
func (c *Config) StatedLevels(stated chip.Controls) (guard.Levels, error) {
	levels := guard.Levels{}
	for _, name := range slices.Sorted(maps.Keys(stated)) {
		control, err := c.Rules.Control(name)
		if err != nil {
			return nil, invalid.Errorf("--assume: %w", err)
		}
		levels[name] = control.Nearest(stated[name])
		if control.Manual {
			if _, err := control.Level(stated[name]); err != nil {
				return nil, invalid.Errorf("--assume: %w", err)
			}
		} else if !(math.Abs(control.Volts(levels[name])-stated[name]) <= min(control.MaxStep,
			0.05*(slices.Max(control.Levels)-control.Levels[0]))+1e-12) {
			return nil, invalid.Errorf("--assume: %s cannot be at %s, as its output gives %s to %s: %s",
				name, units.Volts(stated[name]), units.Volts(control.Levels[0]),
				units.Volts(slices.Max(control.Levels)), assumeAdvice(control, stated[name]))
		}
	}
	return levels, nil
}

func assumeAdvice(control guard.Control, volts float64) string {
	if volts/1000 >= control.Levels[0] && volts/1000 <= slices.Max(control.Levels) && math.Abs(volts) >= 1 {
		return units.MeantMillivolts(volts)
	}
	return "measure it again, or correct its calibration"
}

// Spell writes levels as --assume takes them.
func (c *Config) Spell(levels guard.Levels) string {
	var settings []string
	volts := c.Rules.Volts(levels)
	for _, name := range slices.Sorted(maps.Keys(volts)) {
		settings = append(settings,
			name+"="+strings.ReplaceAll(units.FormatDigits(volts[name], units.Volt, 7), " ", ""))
	}
	return strings.Join(settings, ",")
}

// PowerOnLevels leaves out real sources, which may power on at any saved setting.
func (c *Config) PowerOnLevels() guard.Levels {
	levels := guard.Levels{}
	for _, d := range c.Devices() {
		for _, name := range c.ControlsOn(d.Name) {
			wire := c.Wiring[name]
			if d.PowerOn != nil {
				levels[name] = wire.Flip(*d.PowerOn)
			} else if c.Simulated {
				levels[name] = wire.Steps / 2
			}
		}
	}
	return levels
}
