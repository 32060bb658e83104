package scopeemu

import (
	"fmt"
	"strconv"
	"strings"

	"acqd/sim"
)

// sideSetting is a setting that a plain capture has no use for, and that spoils one when it is left on.
// The emulators do not imitate the feature. They spoil the record in a way of its kind, so that a driver which
// overlooks the setting gets a wrong number.
type sideSetting struct {
	header string // with a # if each channel has its own
	effect effect
	// values are mnemonics, switches or numbers. The first is the plain one.
	values []string
}

// effect is how a side setting spoils a record.
type effect int

const (
	noEffect     effect = iota
	filters             // to 20 MHz
	scales              // by ten
	inverts             //
	delays              // by 5 ns
	shifts              // by 50 mV
	interpolates        // to twice the rate
	thins               // to half the rate
	shortens            // to half the length
	neverFires          // the trigger
	rollsIfSlow         // no trigger comes from 50 ms a division on
)

// sideKey names a side setting of one channel, or with channel 0 one of the whole instrument.
type sideKey struct {
	setting *sideSetting
	channel int
}

func side(header string, effect effect, values ...string) *sideSetting {
	return &sideSetting{header, effect, values}
}

// sideSwitch is a side setting that is plain when it is off.
func sideSwitch(header string, effect effect) *sideSetting { return side(header, effect, "OFF", "ON") }

func (d *sideSetting) key(channel int) sideKey {
	if !strings.Contains(d.header, "#") {
		channel = 0
	}
	return sideKey{d, channel}
}

// parse returns the value that an argument names.
func (d *sideSetting) parse(argument string) (string, error) {
	argument = strings.Trim(argument, `"`)
	if _, err := strconv.ParseFloat(d.values[0], 64); err == nil {
		number, err := strconv.ParseFloat(strings.TrimSuffix(argument, "S"), 64)
		if err != nil {
			return "", errArgument
		}
		return formatNumber(number), nil
	}
	if on, err := parseSwitch(argument); err == nil && d.values[1] == "ON" {
		return d.values[digit(on)], nil
	}
	for _, value := range d.values {
		if matchWord(value, argument) {
			return value, nil
		}
	}
	return "", errArgument
}

// sideCommands returns the commands for side settings. spell gives a value as the instrument answers it.
func (s *Scope) sideCommands(spell func(string) string, settings ...*sideSetting) (commands []command) {
	s.sideSettings = append(s.sideSettings, settings...)
	for _, d := range settings {
		commands = append(commands, command{d.header, func(c call) error {
			value, err := d.parse(c.argument)
			if err == nil {
				s.setSide(d.key(c.number), value)
			}
			return err
		}, func(c call) (answer, error) {
			value, changed := s.sides[d.key(c.number)]
			if !changed {
				value = d.values[0]
			}
			return text("%s", spell(value))
		}})
	}
	return commands
}

func (s *Scope) setSide(key sideKey, value string) {
	if value == key.setting.values[0] {
		delete(s.sides, key)
	} else {
		s.sides[key] = value
	}
}

// tersely spells a mnemonic in its short form, and a switch as a digit.
func tersely(value string) string {
	switch value {
	case "OFF":
		return "0"
	case "ON":
		return "1"
	}
	return shortForm(value)
}

func inFull(value string) string { return value }

// suffers reports whether a side setting has the effect on a channel. Channel 0 stands for any that sees the chip.
func (s *Scope) suffers(e effect, channel int) bool {
	for key := range s.sides {
		_, probed := s.config.Probes[key.channel]
		if key.setting.effect == e && (key.channel == 0 || key.channel == channel || channel == 0 && probed) {
			return true
		}
	}
	return false
}

// spoilReadout applies the side settings that change what a channel sees.
func (s *Scope) spoilReadout(readout *sim.Readout, channel int) {
	if s.suffers(filters, channel) {
		readout.Bandwidth = 20e6
	}
	if s.suffers(delays, channel) {
		readout.Skew += 5e-9
	}
	if s.suffers(shifts, channel) || s.late.unsettled {
		readout.Offset += 0.05
	}
	factor := float64((1 + 9*digit(s.suffers(scales, channel))) * (1 - 2*digit(s.suffers(inverts, channel))))
	readout.Gain *= factor
	readout.Offset *= factor
}

// spoilTiming applies those that change a record's rate or length.
func (s *Scope) spoilTiming(r *record) {
	if s.upsample || s.suffers(interpolates, 0) {
		r.rate, r.length = 2*r.rate, 2*r.length
	}
	if s.suffers(thins, 0) {
		r.rate, r.length = r.rate/2, (r.length+1)/2
	}
	if s.suffers(shortens, 0) {
		r.length = (r.length + 1) / 2
	}
}

// canTrigger reports whether the side settings let an acquisition begin.
func (s *Scope) canTrigger() bool {
	const rollsFrom = 0.5 // seconds across the screen
	return !s.suffers(neverFires, 0) && !(s.suffers(rollsIfSlow, 0) && float64(s.length)/s.rate >= 0.8*rollsFrom)
}

// constant is a query that always has the same answer.
func constant(header, value string) command {
	return command{header, nil, func(call) (answer, error) { return text("%s", value) }}
}

// savedSetup is the query for the whole set-up, as a block in a format of the instrument's own.
func (s *Scope) savedSetup(header string) command {
	return command{header, nil, func(call) (answer, error) {
		saved := s.describeSetup("\n")
		return text("%s%s", paddedHeader(8)(int64(len(saved))), saved)
	}}
}

func (s *Scope) describeSetup(separator string) string {
	parts := []string{"MODEL " + s.config.Model}
	for n := 1; n <= channelCount; n++ {
		c := s.channels[n]
		parts = append(parts, fmt.Sprintf("CH%d %d,%s,%G,%G,%G", n, digit(c.on), c.coupling, c.probe,
			c.scale, c.offset))
	}
	return strings.Join(parts, separator)
}
