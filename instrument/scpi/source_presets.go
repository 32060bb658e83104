package scpi

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// NoPreset is the Preset that leaves a source to the commands that are given, whatever it calls itself.
const NoPreset = "none"

// sourcePreset is the commands of a family of sources. In them {n} is the output's number, and {a} its letter.
type sourcePreset struct {
	name       string
	identity   *regexp.Regexp // nil if *LANG? chooses it
	outputs    int
	set, query string
	// setsEither is whether set gives amperes in current mode, so that the mode is checked before every write.
	setsEither bool
	checks     []StateCheck
}

func expect(concern Concern, query string, answers ...string) StateCheck {
	return StateCheck{Concern: concern, Query: query, Answers: answers, preset: true}
}

// The names that Keithley's graphical SourceMeters go by in each of their languages.
const (
	keithley2400    = "keithley2400"
	keithley2450    = "keithley2450"
	keithley2450TSP = "keithley2450-tsp"
)

var sourcePresets = []sourcePreset{
	{
		name: keithley2400, identity: regexp.MustCompile(`(?i)^keithley.*model (24[0-4]\d|6430)`), outputs: 1,
		set: ":SOUR:VOLT {volts}", query: ":SOUR:VOLT?",
		checks: []StateCheck{
			expect(Mode, ":SOUR:FUNC?", "VOLT", "VOLTAGE"),
			expect(Switch, ":OUTP?", "1"),
			expect(Compliance, ":SENS:CURR:PROT:TRIP?", "0"),
		},
	},
	{
		name: keithley2450, identity: regexp.MustCompile(`(?i)^keithley.*model 24[5-7]\d`), outputs: 1,
		set: ":SOUR:VOLT {volts}", query: ":SOUR:VOLT?",
		checks: []StateCheck{
			expect(Mode, ":SOUR:FUNC?", "VOLT", "VOLTAGE"),
			expect(Switch, ":OUTP?", "1"),
			expect(Compliance, ":SOUR:VOLT:ILIM:TRIP?", "0"),
		},
	},
	{
		name: keithley2450TSP, outputs: 1,
		set: "smu.source.level = {volts}", query: "print(smu.source.level)", setsEither: true,
		checks: []StateCheck{
			expect(Mode, "print(smu.source.func)", "smu.FUNC_DC_VOLTAGE"),
			expect(Switch, "print(smu.source.output)", "smu.ON", "1"),
			expect(Compliance, "print(smu.source.ilimit.tripped)", "smu.OFF", "0"),
		},
	},
	{
		name: "keithley2600", identity: regexp.MustCompile(`(?i)^keithley.*model 26\d\d`), outputs: 2,
		set: "smu{a}.source.levelv = {volts}", query: "print(smu{a}.source.levelv)",
		checks: []StateCheck{
			expect(Mode, "print(smu{a}.source.func)", "1"),
			expect(Switch, "print(smu{a}.source.output)", "1"),
			expect(Compliance, "print(smu{a}.source.compliance)", "false"),
		},
	},
	{
		name: "gs200", identity: regexp.MustCompile(`(?i)^yokogawa, *GS2[01]\d`), outputs: 1,
		set: ":SOUR:LEV {volts}", query: ":SOUR:LEV?", setsEither: true,
		checks: []StateCheck{
			expect(Mode, ":SOUR:FUNC?", "VOLT", "VOLTAGE"),
			expect(Switch, ":OUTP?", "1"),
			// Bits 10 and 11 are the low and the high limiter: IM GS210-01EN, section 13.3.4.
			{Concern: Compliance, Query: ":STAT:COND?", clear: 1<<10 | 1<<11, preset: true},
		},
	},
	{
		// It has no current mode, no output switch and no report of compliance. A channel can be left sweeping.
		name: "qdac2", identity: regexp.MustCompile(`(?i)QDAC-?(II|2)\b`), outputs: 24,
		set: "SOUR{n}:VOLT {volts}", query: "SOUR{n}:VOLT?",
		checks: []StateCheck{expect(Mode, "SOUR{n}:VOLT:MODE?", "FIX", "FIXED")},
	},
	{
		name: "b2900", identity: regexp.MustCompile(`(?i)^(keysight|agilent).*, *B29\d\d`), outputs: 2,
		set: ":SOUR{n}:VOLT {volts}", query: ":SOUR{n}:VOLT?",
		checks: []StateCheck{
			expect(Mode, ":SOUR{n}:FUNC:MODE?", "VOLT", "VOLTAGE"),
			expect(Switch, ":OUTP{n}?", "1"),
			expect(Compliance, ":SENS{n}:CURR:PROT:TRIP?", "0"),
		},
	},
}

// SourcePresets lists the families of sources whose commands are built in.
func SourcePresets() (names []string) {
	for _, p := range sourcePresets {
		names = append(names, p.name)
	}
	return names
}

// findSourcePreset returns the zero preset, which has no commands, if none matches.
func findSourcePreset(matches func(sourcePreset) bool) sourcePreset {
	if i := slices.IndexFunc(sourcePresets, matches); i >= 0 {
		return sourcePresets[i]
	}
	return sourcePreset{}
}

func sourcePresetNamed(name string) sourcePreset {
	return findSourcePreset(func(p sourcePreset) bool { return p.name == name })
}

// complete fills in what an output's config leaves out, and puts the preset's checks before its own.
func (p sourcePreset) complete(output OutputConfig) (OutputConfig, error) {
	number := output.Number()
	if p.name == "" {
		if output.Set == "" {
			return output, fmt.Errorf("there is no preset for it: give each control a set command, or name one of %s as preset",
				strings.Join(SourcePresets(), ", "))
		}
		return output, nil
	}
	if number > p.outputs {
		return output, fmt.Errorf("a %s has no channel %d, only up to %d", p.name, number, p.outputs)
	}
	fill := strings.NewReplacer("{n}", strconv.Itoa(number), "{a}", string(rune('a'+number-1))).Replace
	if output.Set == "" {
		output.Set = fill(p.set)
	}
	if output.Query == "" || measuring.MatchString(output.Query) {
		output.Query, output.Field = fill(p.query), 0
	}
	checks := slices.Clone(p.checks)
	for i := range checks {
		checks[i].Query = fill(checks[i].Query)
	}
	output.Checks = append(checks, output.Checks...)
	return output, nil
}
