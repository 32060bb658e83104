package scpi_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"acqd/instrument"
	"acqd/instrument/scpi"
	"acqd/internal/bench/sourceemu"
	. "acqd/internal/testkit"
)

// answeringLink is a link whose far end answers within Write, so that a silence is known at once.
type answeringLink struct {
	answer func([]byte) ([]byte, error)
	sent   *strings.Builder
	unread []byte
	err    error
}

func (l *answeringLink) Write(p []byte) (int, error) {
	l.sent.Write(p)
	answer, err := l.answer(p)
	l.unread, l.err = append(l.unread, answer...), err
	return len(p), nil
}

func (l *answeringLink) Read(p []byte) (int, error) {
	if len(l.unread) == 0 && l.err != nil {
		return 0, io.EOF
	} else if len(l.unread) == 0 {
		return 0, os.ErrDeadlineExceeded
	}
	n := copy(p, l.unread)
	l.unread = l.unread[n:]
	return n, nil
}

func (*answeringLink) SetDeadline(time.Time) error { return nil }
func (*answeringLink) Close() error                { return nil }

func dialAnswers(connect func() func([]byte) ([]byte, error), sent *strings.Builder) instrument.Dialer {
	return func(context.Context) (instrument.Link, error) {
		return &answeringLink{answer: connect(), sent: sent}, nil
	}
}

// dialScript leads to an instrument that knows only the given messages, with their line ends.
func dialScript(answers map[string]string) instrument.Dialer {
	return dialAnswers(func() func([]byte) ([]byte, error) {
		return func(message []byte) ([]byte, error) { return []byte(answers[string(message)]), nil }
	}, new(strings.Builder))
}

type supplyRig struct {
	*scpi.Supply
	source   *sourceemu.Instrument
	greeting scpi.SupplyGreeting
	sent     strings.Builder
	pins     map[int]float64
}

func newSupplyRig(t *testing.T, model string, outputs []scpi.OutputConfig, faults ...sourceemu.Fault) *supplyRig {
	t.Helper()
	r := &supplyRig{pins: map[int]float64{}}
	var err error
	r.source, err = sourceemu.New(sourceemu.Config{
		Model: model, Serial: "1", Pins: func(output int, volts float64) { r.pins[output] = volts },
	})
	Check(t, err)
	for _, fault := range faults {
		r.source.Inject(fault, 0)
	}
	r.Supply, err = scpi.NewSupply(dialAnswers(r.source.Connect, &r.sent), scpi.SupplyConfig{Outputs: outputs})
	Check(t, err)
	r.greeting, err = r.Connect(t.Context())
	Check(t, err)
	r.sent.Reset()
	return r
}

func (r *supplyRig) state(t *testing.T) scpi.OutputState {
	t.Helper()
	states, err := r.Inspect(t.Context())
	Check(t, err)
	return states[0]
}

func TestEachPresetIsChosenByItsIdentityAndSendsItsOwnCommands(t *testing.T) {
	commands := map[string]struct {
		channel      int
		inspect, set string
	}{
		"keithley2400": {1, ":SOUR:FUNC? :OUTP? :SENS:CURR:PROT:TRIP? :SOUR:VOLT?", ":SOUR:VOLT 0.002000000"},
		"keithley2450": {1, ":SOUR:FUNC? :OUTP? :SOUR:VOLT:ILIM:TRIP? :SOUR:VOLT?", ":SOUR:VOLT 0.002000000"},
		"keithley2450-tsp": {
			1, "print(smu.source.func) print(smu.source.output) print(smu.source.ilimit.tripped) print(smu.source.level)",
			"smu.source.level = 0.002000000",
		},
		"keithley2600": {
			2, "print(smub.source.func) print(smub.source.output) print(smub.source.compliance) print(smub.source.levelv)",
			"smub.source.levelv = 0.002000000",
		},
		"gs200": {1, ":SOUR:FUNC? :OUTP? :STAT:COND? :SOUR:LEV?", ":SOUR:LEV 0.002000000"},
		"qdac2": {24, "SOUR24:VOLT:MODE? SOUR24:VOLT?", "SOUR24:VOLT 0.002000000"},
		"b2900": {2, ":SOUR2:FUNC:MODE? :OUTP2? :SENS2:CURR:PROT:TRIP? :SOUR2:VOLT?", ":SOUR2:VOLT 0.002000000"},
	}
	for _, preset := range scpi.SourcePresets() {
		want := commands[preset]
		// The checks hold too where the user gives the commands.
		own := strings.Replace(want.set, "0.002000000", "{volts}", 1)
		for _, output := range []scpi.OutputConfig{{Channel: want.channel}, {Set: own}} {
			r := newSupplyRig(t, preset, []scpi.OutputConfig{output})
			if r.greeting.Preset != preset || len(r.greeting.Unanswered) > 0 || len(r.pins) > 0 {
				t.Errorf("%s: %+v, with the pins at %v", preset, r.greeting, r.pins)
			}
			state := r.state(t)
			if got := strings.Join(strings.Fields(r.sent.String()), " "); got != "*ESR? "+want.inspect ||
				state.Failed != nil {
				t.Errorf("%s is inspected with %s: %v", preset, got, state.Failed)
			}
			Check(t, r.Step(t.Context(), 0, 0, 0.002))
			Mentions(t, r.sent.String(), "\n"+want.set+"\n")
			Near(t, preset, r.pins[want.channel], 0.002, 0)
		}
	}
}

func TestEachPresetFindsTheWrongModeAnOutputOffAndCompliance(t *testing.T) {
	for _, preset := range scpi.SourcePresets() {
		for fault, want := range map[sourceemu.Fault]scpi.Concern{
			sourceemu.CurrentMode: scpi.Mode, sourceemu.Off: scpi.Switch, sourceemu.Compliance: scpi.Compliance,
		} {
			if preset == "qdac2" && want != scpi.Mode {
				continue // it has neither
			}
			r := newSupplyRig(t, preset, []scpi.OutputConfig{{}})
			Check(t, r.Step(t.Context(), 0, 0, 0.1))
			r.source.Inject(fault, 0)
			if state := r.state(t); state.Failed == nil || state.Failed.Check.Concern != want ||
				state.Read == (want == scpi.Mode) {
				t.Errorf("%s with %s: %+v", preset, fault, state)
			}
		}
	}
}

func TestNoStepBecomesACurrentOrAJump(t *testing.T) {
	for _, preset := range []string{"gs200", "keithley2450-tsp"} {
		r := newSupplyRig(t, preset, []scpi.OutputConfig{{}})
		r.source.Inject(sourceemu.CurrentMode, 0)
		Fails(t, r.Step(t.Context(), 0, 0, 0.002), "voltage mode")
		Near(t, "amperes", r.source.Amperes(1), 0, 0)
	}
	r := newSupplyRig(t, "b2900", []scpi.OutputConfig{{}})
	r.source.Turn(1, 0.1)
	Fails(t, r.Step(t.Context(), 0, 0, 0.002), "gives 0.1 V, not 0 V")
	Fails(t, r.Step(t.Context(), 0, 0.1, 11), "refuses")
	Fails(t, r.Step(t.Context(), 0, 0.1, math.NaN()), "cannot be set")
	Near(t, "the pin", r.pins[1], 0.1, 0)
}

func TestAnyOtherSourceCanBeDescribed(t *testing.T) {
	output := func(n int) scpi.OutputConfig {
		return scpi.OutputConfig{
			Select: fmt.Sprint("INST:NSEL ", n), Set: "VOLT {volts}", Query: "READ?", Field: 1,
			Checks: []scpi.StateCheck{{Concern: scpi.Switch, Query: "OUTP?", Answers: []string{"1"}}},
		}
	}
	r := newSupplyRig(t, sourceemu.Generic, []scpi.OutputConfig{output(3), output(5)}, sourceemu.CR, sourceemu.NoStatus)
	Check(t, errors.Join(r.Step(t.Context(), 0, 0, 0.1), r.Step(t.Context(), 1, 0, 0.2),
		r.Step(t.Context(), 0, 0.1, 0.3)))
	if state := r.state(t); fmt.Sprint(r.pins) != "map[3:0.3 5:0.2]" || state.Volts != 0.3 || state.Failed != nil {
		t.Errorf("pins %v, and %+v", r.pins, state)
	}
	r.source.Inject(sourceemu.Off, 0)
	Fails(t, r.state(t).Failed, "switched off", `OUTP? gives "OFF"`)
}

func TestAnOutputThatIsOffIsParkedAndNeverMeasured(t *testing.T) {
	measured := scpi.OutputConfig{
		Set: "SOUR:VOLT {volts}", Query: "READ?", Field: 1,
		Checks: []scpi.StateCheck{{Concern: scpi.Switch, Query: "OUTP?", Answers: []string{"1"}}},
	}
	for model, readable := range map[string]bool{"keithley2400": true, sourceemu.Generic: false} {
		r := newSupplyRig(t, model, []scpi.OutputConfig{measured})
		Check(t, r.Step(t.Context(), 0, 0, 0.1))
		r.source.Inject(sourceemu.Off, 0)
		r.sent.Reset()
		if state := r.state(t); state.Read != readable || readable && state.Volts != 0.1 {
			t.Errorf("%s: %+v", model, state)
		}
		_, err := r.Read(t.Context(), scpi.Query{Text: "MEAS:CURR?", Unit: "A"})
		Fails(t, err, "switched off")
		Check(t, r.Step(t.Context(), 0, 0.1, 0.098))
		if sent := r.sent.String(); strings.Contains(sent, "READ") || strings.Contains(sent, "MEAS") {
			t.Errorf("%s was sent %q", model, sent)
		}
	}
}

func TestARestartIsNoticedWithoutAQuery(t *testing.T) {
	blind := []scpi.OutputConfig{{Set: "VOLT {volts}"}}
	for _, faults := range [][]sourceemu.Fault{nil, {sourceemu.NoStatus}} {
		r := newSupplyRig(t, sourceemu.Generic, blind, faults...)
		r.source.Inject(sourceemu.Restart, 0)
		_, err := r.Inspect(t.Context())
		Fails(t, err, "connection was closed")
		Fails(t, r.Step(t.Context(), 0, 0.1, 0.102), "not connected")
		if greeting, err := r.Connect(t.Context()); err != nil || greeting.PoweredOn != (faults == nil) {
			t.Errorf("%+v, %v", greeting, err)
		}
	}

	// A serial line stays open, and only the power-on bit tells.
	answers := map[string]string{"*IDN?\n": "A,B,1,1\n", "*ESR?\n": "0\n"}
	supply, err := scpi.NewSupply(dialScript(answers), scpi.SupplyConfig{Outputs: blind})
	Check(t, err)
	_, err = supply.Connect(t.Context())
	Check(t, err)
	answers["*ESR?\n"] = "+128\n"
	if err := supply.Step(t.Context(), 0, 0.1, 0.102); !errors.Is(err, scpi.ErrRestarted) || supply.Connected() {
		t.Error(err)
	}
}

func TestACheckThatTheFirmwareLacksIsLeftOutAndToldOf(t *testing.T) {
	answers := map[string]string{"*IDN?\n": "YOKOGAWA,GS210,1,2.02\n", ":OUTP?\n": "1\n", ":SOUR:LEV?\n": "0\n"}
	supply, err := scpi.NewSupply(dialScript(answers), scpi.SupplyConfig{Outputs: []scpi.OutputConfig{{}}})
	Check(t, err)
	greeting, err := supply.Connect(t.Context())
	if err != nil || fmt.Sprint(greeting.Unanswered) != "[:STAT:COND?]" {
		t.Errorf("%+v, %v", greeting, err)
	}
	// Without its mode, a level could be amperes.
	Fails(t, supply.Step(t.Context(), 0, 0, 0.002), ":SOUR:FUNC?", "no answer")
}

func TestAMeterThatWantsCROrHasNoIdentity(t *testing.T) {
	for _, c := range []struct {
		config  scpi.LineConfig
		answers map[string]string
	}{
		{scpi.LineConfig{TryCR: true}, map[string]string{"*IDN?\r": "LSCI,MODEL336,1,2\r", "KRDG? A\r": "+295.2\r"}},
		{scpi.LineConfig{NoIdentity: true, LineEnd: "\r\n"}, map[string]string{"KRDG? A\r\n": "\n295.2K\r\n"}},
	} {
		meter, err := scpi.OpenMeter(t.Context(), dialScript(c.answers), c.config)
		Check(t, err)
		value, err := meter.Read(t.Context(), scpi.Query{Text: "KRDG? A", Unit: "K"})
		Check(t, err)
		Near(t, "kelvin", value, 295.2, 0)
	}
}

func readAnswer(ctx context.Context, answer string, field int) (float64, error) {
	meter, err := scpi.OpenMeter(ctx, dialScript(map[string]string{"Q?\n": answer + "\n"}),
		scpi.LineConfig{NoIdentity: true})
	if err != nil {
		return 0, err
	}
	return meter.Read(ctx, scpi.Query{Text: "Q?", Field: field, Unit: "A"})
}

func TestAnAnswerIsReadRightOrRefused(t *testing.T) {
	for answer, field := range map[string]int{
		"1e-9": 0, "+1.0E-09ADC": 0, ":MEAS:CURR 1e-9": 0, "0.1,1e-9,9.91e37": 2, "0.1\t1e-9": 2,
	} {
		value, err := readAnswer(t.Context(), answer, field)
		Check(t, err)
		Near(t, answer, value, 1e-9, 0)
	}
	for answer, want := range map[string]string{
		"0.1,1e-9": "say which", "1 nA": "is in nA", "ERROR 12": "not a number", "NaN": "not a number",
		"+9.9E37": "could not measure", "1e999": "could not measure", strings.Repeat("1", 1<<17): "no line end",
	} {
		_, err := readAnswer(t.Context(), answer, 0)
		Fails(t, err, want)
	}
}

func TestCommandsThatCouldDoMoreThanTheySayAreRefused(t *testing.T) {
	for want, output := range map[string]scpi.OutputConfig{
		"not one plain command":     {Select: "INST 1;OUTP ON"},
		"is not a query":            {Query: "OUTP ON"},
		"print(smua.source.levelv)": {Query: "print(1) smua.source.levelv = 5 print(1)"},
		"give the answer":           {Checks: []scpi.StateCheck{{Query: "OUTP?"}}},
		"for channel 2, not 1":      {Channel: 1, Set: "smub.source.levelv = {volts}"},
		"has no channel 3":          {Channel: 3},
	} {
		_, err := scpi.NewSupply(nil, scpi.SupplyConfig{Preset: "b2900", Outputs: []scpi.OutputConfig{output}})
		Fails(t, err, want)
	}
}

// Whatever a source answers, the driver ends, and reports no voltage that is not finite. In the answers, | ends one.
func FuzzSupplyAnswers(f *testing.F) {
	f.Add("YOKOGAWA,GS210,1,2\n|128\n|1\n|0\n|0\n|0\n|VOLT\n|1\n|2048\n|1e-3\n")
	f.Add("KEITHLEY INSTRUMENTS,MODEL 2450,1,1\r|TSP\r||x|")
	f.Fuzz(func(t *testing.T, script string) {
		dial := dialAnswers(func() func([]byte) ([]byte, error) {
			return func([]byte) ([]byte, error) {
				var answer string
				answer, script, _ = strings.Cut(script, "|")
				return []byte(answer), nil
			}
		}, new(strings.Builder))
		supply, err := scpi.NewSupply(dial, scpi.SupplyConfig{Outputs: []scpi.OutputConfig{{}}})
		Check(t, err)
		if _, err := supply.Connect(t.Context()); err != nil {
			return
		}
		states, _ := supply.Inspect(t.Context())
		if len(states) > 0 && !(math.Abs(states[0].Volts) < 1e38) {
			t.Errorf("%+v", states)
		}
	})
}

func ExampleSupply() {
	// On a bench, this is scpi.Dial("TCPIP::smu.lab.example::5025::SOCKET", 0).
	dial := dialScript(map[string]string{
		"*IDN?\n": "YOKOGAWA,GS210,91W000000,2.02\n", "*ESR?\n": "0\n",
		":SOUR:FUNC?\n": "CURR\n", ":OUTP?\n": "1\n", ":STAT:COND?\n": "0\n",
	})
	supply, err := scpi.NewSupply(dial, scpi.SupplyConfig{Outputs: []scpi.OutputConfig{{Channel: 1}}})
	if err != nil {
		log.Fatal(err)
	}
	greeting, err := supply.Connect(context.Background())
	fmt.Println(greeting.Preset, err)
	fmt.Println(supply.Step(context.Background(), 0, 0, 0.002))
	// Output:
	// gs200 <nil>
	// it is not giving a steady voltage (:SOUR:FUNC? gives "CURR"): put it in voltage mode, at 0 V
}
