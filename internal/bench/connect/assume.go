package connect

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"acqd/chip/guard"
)

// assumePowerOn puts the DACs' power-on levels in place of what is known.
func (b *Bench) assumePowerOn(known guard.Levels) {
	fresh := b.Config.PowerOnLevels()
	overruled := maps.Clone(known)
	maps.DeleteFunc(overruled, func(name string, level int) bool {
		now, ok := fresh[name]
		return !ok || now == level
	})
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
// before holds the levels that were believed until the devices were connected.
func (b *Bench) reportState(known, before guard.Levels) {
	isKnown := func(control string) bool {
		_, ok := known[control]
		return ok
	}
	for _, d := range b.devices {
		unknown := slices.DeleteFunc(slices.Clone(d.controls), isKnown)
		if len(unknown) == 0 {
			continue
		}
		reason, likely := b.doubts[d.Name], maps.Clone(before)
		if book := b.memory.books[d.Name]; book != nil {
			reason = cmp.Or(reason, book.Doubt)
			maps.Copy(likely, levelsOf(b.Config, d.Name, book.Unless))
		}
		maps.DeleteFunc(likely, func(control string, _ int) bool { return !slices.Contains(unknown, control) })
		if len(likely) > 0 && b.doubts[d.Name] != "" {
			reason += "; the last that was known is " + b.Config.Spell(likely)
		} else if len(likely) > 0 {
			reason += "; if it kept its power, pass --assume " + b.Config.Spell(likely)
		}
		b.options.notice("%s does not have %s on record: %s", d.Name, strings.Join(unknown, ", "), reason)
	}
	for _, breach := range b.Guard.Breaches() {
		b.options.notice("as found, %s", breach)
	}
}
