package connect

import (
	"maps"
	"slices"
	"strings"

	"acqd/chip/guard"
)

// assumePowerOn puts the DACs' power-on levels in place of what is known.
func (b *Bench) assumePowerOn(known guard.Levels) {
	fresh, overruled := b.Config.PowerOnLevels(), maps.Clone(known)
	maps.DeleteFunc(overruled, func(name string, level int) bool { now, ok := fresh[name]; return !ok || now == level })
	if len(overruled) > 0 {
		b.options.notice("--assume-power-on overrules the remembered %s: pass it only after a power cycle",
			b.Config.Spell(overruled))
	}
	maps.Copy(known, fresh)
	for _, d := range b.Config.Devices() {
		if d.PowerOn != nil {
			b.memory.forget(d.Name) // the channels of other bench files lost their codes too
		}
	}
}

// reportState tells why outputs are unknown, and of any that are found outside their limits.
func (b *Bench) reportState(known guard.Levels) {
	isKnown := func(control string) bool { _, ok := known[control]; return ok }
	for _, name := range slices.Sorted(maps.Keys(b.memory.books)) {
		book, advice := b.memory.books[name], ""
		before := levelsOf(b.Config, name, book.Unless)
		maps.DeleteFunc(before, func(control string, _ int) bool { return isKnown(control) })
		if len(before) > 0 {
			advice = "; if it kept its power, pass --assume " + b.Config.Spell(before)
		}
		if unknown := slices.DeleteFunc(b.Config.ControlsOn(name), isKnown); len(unknown) > 0 {
			b.options.notice("%s does not have %s on record: %s%s", name, strings.Join(unknown, ", "),
				book.Doubt, advice)
		}
	}
	for _, breach := range b.Guard.Breaches() {
		b.options.notice("as found, %s", breach)
	}
}
