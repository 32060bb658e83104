package loopback_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"acqd/instrument/dac"
	"acqd/internal/bench/emulate"
	"acqd/internal/bench/sourceemu"
	"acqd/sim/dacemu"
)

// The faults that a trial's bench starts with.
var (
	dacFailures    = []string{"dac-gone", "dac-nak", "dac-garbage", "dac-silent"}
	sourceFailures = []string{"source-glitch", "source-gone"}
	// refusals keep a run from starting, on the benches that they apply to.
	refusals = []string{"dac-reads-low", "dac-reads-high"}
	// quirks must cost nothing.
	quirks = []string{
		"dac-restart-on-open", "dac-prompt", "dac-echo", "dac-lenient", "dac-chatter", "source-cr", "source-no-status",
	}
)

func (r *trial) drawFaults() {
	for _, kind := range []struct {
		oneIn  int
		faults []string
	}{
		{5, dacFailures}, {4, sourceFailures}, {15, refusals}, {3, []string{"cable-pulled", "cut-transfer", "thinned"}},
	} {
		if r.IntN(kind.oneIn) == 0 {
			r.faults = append(r.faults, pick(r, kind.faults...))
		}
	}
	for _, quirk := range quirks {
		// A port that has gone is opened anew, and the witness could not tell the restart's jump from one of acqd's.
		reopens := quirk == "dac-restart-on-open" && slices.Contains(r.faults, "dac-gone")
		if r.IntN(3) == 0 && !reopens {
			r.faults = append(r.faults, quirk)
		}
	}
}

// mishap is something that befalls the bench in mid-run. The test brings it about itself, between two of acqd's steps,
// so that the witness can tell its moves from acqd's. Only those that leave a sign are drawn: nothing can notice the
// reset of a part that cannot be read, or a turn of the knob on a source with no query.
type mishap struct {
	name   string
	strike func(*emulate.Emulators)
}

func (r *trial) addMishap(fault dacemu.Fault, name string, strike func(*dacemu.Bridge)) {
	r.mishaps = append(r.mishaps, mishap{string(fault), func(e *emulate.Emulators) { strike(e.Bridges[name]) }})
}

func (r *trial) addSourceMishap(faults ...sourceemu.Fault) {
	for _, fault := range faults {
		r.mishaps = append(r.mishaps, mishap{string(fault), func(e *emulate.Emulators) {
			e.Sources["smu"].Inject(fault, 0)
			r.cutOff = r.cutOff || fault != sourceemu.Leak && (fault != sourceemu.Restart || r.restartsOff)
		}})
	}
}

func (r *trial) dacText(name, bridge string) string {
	preset := pick(r, dac.PresetNames()...)
	text := fmt.Sprintf("[dac.%s]\npreset = %q\nfull_scale = 0.175\n", name, preset)
	r.addMishap(dacemu.Restart, name, (*dacemu.Bridge).Restart)
	if strings.Contains(bridge, "text") {
		const hello = "hello = 'ID', hello_reply = 'GATEBOX'"
		return text + pick(r, "", "text = { "+hello+" }", "text = { read = 'GET {channel}', read_reply = 'is {code}' }",
			"text = { write = 'V {channel} {volts}', reply = '', ignore = 'fan {any}', "+hello+" }") + "\n"
	}
	if preset == "mcp48fvb08" {
		r.addMishap(dacemu.Brownout, name, (*dacemu.Bridge).PowerCycle)
		dead := pick(r, dacemu.ReadsLow, dacemu.ReadsHigh)
		r.addMishap(dead, name, func(b *dacemu.Bridge) { b.Inject(dead, 0) })
	}
	return text
}

type sourceKind struct {
	preset    string
	outputs   int
	hasSwitch bool // and a report of compliance
}

var sourceKinds = []sourceKind{
	{"none", 6, false}, {"none", 6, true}, {"keithley2400", 1, true}, {"keithley2450", 1, true},
	{"keithley2450-tsp", 1, true}, {"keithley2600", 2, true}, {"gs200", 1, true}, {"qdac2", 6, false},
	{"b2900", 2, true},
}

// sourceOutput puts a control on the source's next output.
func (r *trial) sourceOutput(name string, kind sourceKind) string {
	r.sourced = append(r.sourced, name)
	n := len(r.sourced)
	r.restartsOff = kind.hasSwitch && kind.preset != "none"
	r.addSourceMishap(sourceemu.Restart)
	if kind.hasSwitch {
		r.addSourceMishap(sourceemu.Off, sourceemu.Compliance, sourceemu.CurrentMode)
	}
	keys := fmt.Sprintf("source = 'smu', channel = %d", n)
	if kind.preset == "none" {
		keys += fmt.Sprintf(", set = 'SOUR%d:VOLT {volts}'", n)
		if kind.hasSwitch {
			keys += fmt.Sprintf(", checks = [{ query = 'SOUR%d:FUNC?', answer = 'VOLT' }, "+
				"{ query = 'OUTP%[1]d?', answer = 1, about = 'output' }, "+
				"{ query = 'SOUR%[1]d:CURR:TRIP?', answer = 0, about = 'compliance' }]", n)
		}
		if r.IntN(2) == 0 {
			return keys
		}
		keys += fmt.Sprintf(", query = 'SOUR%d:VOLT?'", n)
	}
	r.mishaps = append(r.mishaps, slices.Repeat([]mishap{{string(sourceemu.Knob), func(e *emulate.Emulators) {
		e.Sources["smu"].Turn(n, float64(r.IntN(170))*1e-3)
	}}}, 3)...)
	return keys
}

// meddle lets one mishap strike. The emulated outputs answer in their caller's goroutine, so no move of acqd's can
// fall within it.
func (r *trial) meddle(e *emulate.Emulators) {
	drawn := pick(r, r.mishaps...)
	r.struck = append(r.struck, drawn.name)
	r.meddling = true
	drawn.strike(e)
	r.meddling = false
}

func (r *trial) beforeWrite(e *emulate.Emulators) {
	r.writes++
	if r.writes == r.meddleAtWrite {
		r.meddle(e)
	}
}

func (r *trial) beforeCapture(e *emulate.Emulators) {
	if r.Float64() < r.meddleAtCapture {
		r.meddle(e)
	}
	r.unseen = false // every output is checked when the capture ends
	r.captured[time.Now().UnixNano()] = maps.Clone(r.volts)
	time.Sleep(time.Millisecond) // of the fake clock, so that no two captures have one time
}
