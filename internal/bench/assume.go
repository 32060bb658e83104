package bench

import (
	"maps"
	"math"
	"slices"
	"strings"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/internal/invalid"
	"acqd/internal/units"
)

// statedLevels converts voltages that the user has measured. They may lie outside the limits, but not outside what the output can give.
func (c *Config) statedLevels(stated chip.Controls) (guard.Levels, error) {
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
		} else if !(math.Abs(control.Volts(levels[name])-stated[name]) <= min(control.MaxStep, 0.05*(slices.Max(control.Levels)-control.Levels[0]))+1e-12) {
			return nil, invalid.Errorf("--assume: %s cannot be at %s, as its output gives %s to %s: a bare number is in volts",
				name, units.Volts(stated[name]), units.Volts(control.Levels[0]), units.Volts(slices.Max(control.Levels)))
		}
	}
	return levels, nil
}

// assumePowerOn puts the DACs' power-on levels in place of what is known.
func (b *Bench) assumePowerOn(known guard.Levels) {
	fresh, overruled := b.Config.powerOnLevels(), maps.Clone(known)
	maps.DeleteFunc(overruled, func(name string, level int) bool { now, ok := fresh[name]; return !ok || now == level })
	if len(overruled) > 0 {
		b.options.notice("--assume-power-on overrules the remembered %s: pass it only after a power cycle", b.Config.spell(overruled))
	}
	maps.Copy(known, fresh)
	for _, d := range b.Config.devices() {
		if d.powerOn != nil {
			b.memory.forget(d.name) // the channels of other bench files lost their codes too
		}
	}
}

// spell writes levels as --assume takes them.
func (c *Config) spell(levels guard.Levels) string {
	var settings []string
	volts := c.Rules.Volts(levels)
	for _, name := range slices.Sorted(maps.Keys(volts)) {
		settings = append(settings, name+"="+strings.ReplaceAll(units.FormatDigits(volts[name], units.Volt, 7), " ", ""))
	}
	return strings.Join(settings, ",")
}

// reportState tells why outputs are unknown, and of any that are found outside their limits.
func (b *Bench) reportState(known guard.Levels) {
	isKnown := func(control string) bool { _, ok := known[control]; return ok }
	for _, name := range slices.Sorted(maps.Keys(b.memory.books)) {
		book, advice := b.memory.books[name], ""
		before := b.Config.levelsOf(name, book.Unless)
		if maps.DeleteFunc(before, func(control string, _ int) bool { return isKnown(control) }); len(before) > 0 {
			advice = "; if it kept its power, pass --assume " + b.Config.spell(before)
		}
		if unknown := slices.DeleteFunc(b.Config.controlsOn(name), isKnown); len(unknown) > 0 {
			b.options.notice("%s does not have %s on record: %s%s", name, strings.Join(unknown, ", "), book.Doubt, advice)
		}
	}
	for _, breach := range b.Guard.Breaches() {
		b.options.notice("as found, %s", breach)
	}
}
