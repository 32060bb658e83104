package sourceemu

import (
	"fmt"
	"regexp"
	"strings"
	"sync"
)

// Generic is a source of no make, with 8 outputs. Meter is an instrument with none.
const (
	Generic = "generic"
	Meter   = "meter"
)

// model is one instrument's command set. Each command's pattern has two groups: the channel and the argument.
type model struct {
	identity string
	outputs  int
	// startsOff is whether its outputs are off after a restart.
	startsOff bool
	commands  []command
}

type command struct {
	pattern *regexp.Regexp
	do      action
}

// action returns the answer, or "" if there is none.
type action func(s *Instrument, o *output, argument string) string

var mnemonic = regexp.MustCompile(`([A-Z]+)([a-z]+)`)

// scpi takes a header as a manual writes it: capitals are the short form, # is the channel, and [] may be left out.
func scpi(header string, do action) command {
	pattern := mnemonic.ReplaceAllString(strings.TrimSuffix(header, "?"), `$1(?:$2)~`)
	pattern = strings.NewReplacer("[", "(?:", "]", ")?", "#", `(\d{0,2})`, "*", `\*`, "~", "?").Replace(pattern)
	if !strings.Contains(header, "#") {
		pattern += "()"
	}
	argument := ` +(\S+)`
	if strings.HasSuffix(header, "?") {
		argument = `\?()`
	}
	return command{regexp.MustCompile(`(?i)^:?` + pattern + argument + `$`), do}
}

// tsp takes a line of Keithley's Lua, in which # is the channel's letter and $ is a value.
func tsp(line string, do action) command {
	pattern := strings.NewReplacer("#", "([ab]?)", " = \\$", ` *= *(\S+)`).Replace(regexp.QuoteMeta(line))
	if !strings.Contains(line, "$") {
		pattern += "()"
	}
	return command{regexp.MustCompile(`^` + pattern + `$`), do}
}

func says(text string) action { return func(*Instrument, *output, string) string { return text } }

func either(holds func(*output) bool, yes, no string) action {
	return func(_ *Instrument, o *output, _ string) string {
		if holds(o) {
			return yes
		}
		return no
	}
}

func voltage(o *output) bool { return !o.currentMode }
func on(o *output) bool      { return !o.off }

func getVolts(_ *Instrument, o *output, _ string) string { return fmt.Sprintf("%+.9E", o.volts) }

// getLevel and setLevel are in amperes in current mode.
func getLevel(s *Instrument, o *output, _ string) string {
	if o.currentMode {
		return fmt.Sprintf("%+.9E", o.amperes)
	}
	return getVolts(s, o, "")
}

func setLevel(s *Instrument, o *output, argument string) string {
	if o.currentMode {
		o.amperes, _ = s.parseLevel(argument)
		return ""
	}
	return s.setVolts(o, argument)
}

// fiveFields is the voltage, current, resistance, time and status of a Keithley 2400.
func fiveFields(_ *Instrument, o *output, _ string) string {
	return fmt.Sprintf("%+.6E,+1.000000E-09,+9.910000E+37,+1.250000E+01,+2.150800E+04", o.pin())
}

var models = map[string]func() model{
	Meter: sync.OnceValue(func() model { return model{identity: "ACQD,Meter,%s,1.0"} }),
	Generic: sync.OnceValue(func() model {
		return model{identity: "ACQD,Voltage source,%s,1.0", outputs: 8, commands: []command{
			scpi("[SOURce#:]VOLTage[:LEVel]", (*Instrument).setVolts),
			scpi("[SOURce#:]VOLTage[:LEVel]?", getVolts),
			scpi("INSTrument:NSELect", (*Instrument).selectOutput),
			scpi("SOURce#:FUNCtion?", either(voltage, "VOLT", "CURR")),
			scpi("OUTPut#?", either(on, "ON", "OFF")),
			scpi("SOURce#:CURRent:TRIPped?", either((*output).limited, "1", "0")),
			scpi("READ#?", fiveFields),
		}}
	}),
	"keithley2400": sync.OnceValue(func() model {
		return sourceMeter("KEITHLEY INSTRUMENTS INC.,MODEL 2400,%s,C30   Mar 17 2006 09:29:29/A02  /K/J",
			scpi("[SENSe#:]CURRent[:DC]:PROTection:TRIPped?", either((*output).limited, "1", "0")),
			scpi("READ?", fiveFields))
	}),
	"keithley2450": sync.OnceValue(func() model {
		return sourceMeter("KEITHLEY INSTRUMENTS,MODEL 2450,%s,1.7.3c",
			scpi("SOURce#:VOLTage:ILIMit[:LEVel]:TRIPped?", either((*output).limited, "1", "0")),
			scpi("*LANG?", says("SCPI")))
	}),
	"keithley2450-tsp": sync.OnceValue(func() model {
		return model{identity: "KEITHLEY INSTRUMENTS,MODEL 2450,%s,1.7.3c", outputs: 1, startsOff: true,
			commands: []command{
				tsp("smu#.source.level = $", setLevel),
				tsp("print(smu#.source.level)", getLevel),
				tsp("print(smu#.source.func)", either(voltage, "smu.FUNC_DC_VOLTAGE", "smu.FUNC_DC_CURRENT")),
				tsp("print(smu#.source.output)", either(on, "smu.ON", "smu.OFF")),
				tsp("print(smu#.source.ilimit.tripped)", either((*output).limited, "smu.ON", "smu.OFF")),
				scpi("*LANG?", says("TSP")),
			}}
	}),
	"keithley2600": sync.OnceValue(func() model {
		return model{identity: "Keithley Instruments Inc., Model 2602B, %s, 3.2.2", outputs: 2, startsOff: true,
			commands: []command{
				tsp("smu#.source.levelv = $", (*Instrument).setVolts),
				tsp("print(smu#.source.levelv)", getVolts),
				tsp("print(smu#.source.func)", either(voltage, "1.00000e+00", "0.00000e+00")),
				tsp("print(smu#.source.output)", either(on, "1.00000e+00", "0.00000e+00")),
				tsp("print(smu#.source.compliance)", either((*output).limited, "true", "false")),
			}}
	}),
	"gs200": sync.OnceValue(func() model {
		// The low bits of its condition register are set while it is idle. 2048 is the high limiter.
		return model{identity: "YOKOGAWA,GS210,%s,2.02", outputs: 1, startsOff: true, commands: []command{
			scpi("SOURce:LEVel[:FIX]", setLevel),
			scpi("SOURce:LEVel[:FIX]?", getLevel),
			scpi("SOURce:FUNCtion?", either(voltage, "VOLT", "CURR")),
			scpi("OUTPut[:STATe]?", either(on, "1", "0")),
			scpi("STATus:CONDition?", either((*output).limited, "2333", "285")),
		}}
	}),
	"qdac2": sync.OnceValue(func() model {
		return model{identity: "QDevil, QDAC-II, %s, 13-1.57", outputs: 24, commands: []command{
			scpi("SOURce#[:DC]:VOLTage", (*Instrument).setVolts),
			scpi("SOURce#[:DC]:VOLTage?", getVolts),
			scpi("SOURce#[:DC]:VOLTage:MODE?", either(voltage, "FIX", "SWE")),
		}}
	}),
	"b2900": sync.OnceValue(func() model {
		return model{identity: "Keysight Technologies,B2902A,%s,3.4.2011.5100", outputs: 2, startsOff: true,
			commands: []command{
				scpi("[SOURce#:]VOLTage[:LEVel]", (*Instrument).setVolts),
				scpi("[SOURce#:]VOLTage[:LEVel]?", getVolts),
				scpi("[SOURce#:]FUNCtion:MODE?", either(voltage, "VOLT", "CURR")),
				scpi("OUTPut#[:STATe]?", either(on, "1", "0")),
				scpi("SENSe#:CURRent[:DC]:PROTection:TRIPped?", either((*output).limited, "1", "0")),
			}}
	}),
}

// sourceMeter is what Keithley's 2400 and 2450 have in common.
func sourceMeter(identity string, own ...command) model {
	return model{identity: identity, outputs: 1, startsOff: true, commands: append([]command{
		scpi("SOURce#:VOLTage[:LEVel]", (*Instrument).setVolts),
		scpi("SOURce#:VOLTage[:LEVel]?", getVolts),
		scpi("SOURce#:FUNCtion[:MODE]?", either(voltage, "VOLT", "CURR")),
		scpi("OUTPut#[:STATe]?", either(on, "1", "0")),
	}, own...)}
}
