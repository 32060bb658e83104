package bench_test

import (
	"math"
	"reflect"
	"strings"
	"testing"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/internal/bench"
	"acqd/internal/config/configfile"
	"acqd/internal/invalid"
	. "acqd/internal/testkit"
)

// wired is only ever parsed. It has every kind of control.
const wired = `name = "a"
limits = ["vp1 <= vdd1 + 50 mV"]
[scope]
resource = "TCPIP::scope.lab.example::5025::SOCKET"
[signals]
v1 = { channel = 1, gain = 10 }
v2 = { channel = 2, gain = -5, offset = "1 mV", skew = "35 ps", impedance = "50 ohm" }
[dac.gates]
preset = "ltc1665"
bus = "serprog:/nowhere/a"
full_scale = "256 mV"
[source.smu]
resource = "TCPIP::smu.lab.example::5025::SOCKET"
[controls]
vp1 = { dac = "gates", channel = 0, max = "150 mV", slew = "2 V/s", max_step = "3 mV", park = "40 mV" }
vn1 = { dac = "gates", channel = 1, gain = 0.5, offset = "10 mV" }
vn2 = { dac = "gates", channel = 2, table = [[10, "5 mV"], [110, "105 mV"], [210, "155 mV"]] }
vp2 = { dac = "gates", channel = 3, gain = -1, offset = "200 mV", max = "180 mV" }
vdd1 = { source = "smu", set = "SOUR1:VOLT {volts}", query = "SOUR1:VOLT?", max = "150 mV" }
vdd2 = { manual = true, value = "142 mV" }
`

func TestShippedBenchesLoad(t *testing.T) {
	for name, simulated := range map[string]bool{"": true, "sim-bench": true, "bench": false} {
		config, err := bench.Load(name)
		Check(t, err)
		if config.Simulated != simulated || len(config.Rules.Controls) != 6 || len(config.Signals) != 2 {
			t.Errorf("%q: %+v", name, config)
		}
	}
}

func TestMistakesNameTheirLineAndCure(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{"max_step", "max_stap", `:15: unknown key "max_stap" in controls.vp1: did you mean "max_step"?`},
		{`max = "150 mV", slew`, `max = 150, slew`, ":15: max: 150 V is out of range (a bare number is in V)"},
		{`"3 mV"`, `3`, ":15: max_step: 3 V is out of range"},
		{`"3 mV"`, `"0.5 mV"`, ":15: vp1: max_step of 500 µV is less than one step"},
		{`"2 V/s"`, `"2 V"`, ":15: slew: "},
		{`"2 V/s"`, `0`, ":15: slew: 0 V/s is out of range"},
		{`"2 V/s"`, `nan`, ":15: slew: "},
		{`"40 mV"`, `"160 mV"`, ":15: park: vp1 = 160 mV is outside its limits"},
		{`"40 mV"`, `"60 mV"`, ":2: limits: at the park voltages, vp1 = 60 mV with vdd1 = 0 V breaks the limit"},
		{"channel = 0", "channel = 8", ":15: channel: 8 is out of range: give 0 to 7"},
		{"channel = 3", "channel = 0", ":18: vp2: channel 0 of gates drives vp1 already"},
		{`"gates", channel = 1`, `"gate", channel = 1`, `:16: dac: there is no [dac.gate]: did you mean "gates"?`},
		{"gain = 0.5", "gain = 0", ":16: gain: it cannot be zero"},
		{"table =", "gain = 2, table =", ":17: table: give either a table, or gain and offset"},
		{`"105 mV"`, `"165 mV"`, ":17: table: the voltages must rise all the way"},
		{"[110,", "[10,", ":17: table: the settings must rise"},
		{"[210,", "[256,", ":17: table: 256 is out of range"},
		{`[110, "105 mV"]`, "[110]", ":17: table: give two or more pairs"},
		{`?", max = "150 mV"`, `?"`, `:19: "max" is missing`},
		{"{volts}", "{volts};*RST", ":19: vdd1: "},
		{"manual = true", `manual = true, dac = "gates"`, ":20: vdd2: give only one of dac, source and manual"},
		{"manual = true, ", "", ":20: vdd2: say what drives it"},
		{`"142 mV"`, `"142 mV", max = "140 mV"`, ":20: vdd2 = 142 mV is outside its limits"},
		{"vdd2 =", `"v dd" =`, ":20: v dd: use a name of"},
		{"+ 50 mV", "+ 50", ":2: limits: vp1 <= vdd1 + 50 V could never be reached"},
		{"+ 50 mV", "+ 50 mA", ":2: limits: "},
		{"<= vdd1", "<= vdd3", `:2: limits: the bench has no control "vdd3"`},
		{"<= vdd1", "<= vp1", "must join two different controls"},
		{"<= vdd1", "= vdd1", `:2: limits: "vp1 = vdd1 + 50 mV" is not a limit`},
		{"channel = 2, gain = -5", "channel = 1, gain = -5", ":7: v2: channel 1 carries v1 already"},
		{"gain = 10", "gain = 0", ":6: gain: it cannot be zero"},
		{"50 ohm", "75 ohm", ":7: impedance: give"},
		{"[signals]", "bits = 12\n[signals]", ":5: bits: samples are transferred as 8 or 16"},
		{"[signals]", "dialect = \"tektronics\"\n[signals]", `did you mean "tektronix"?`},
		{"TCPIP::scope.lab.example::5025::SOCKET", "scope.lab.example", ":4: resource: "},
		{"[source.smu]", "[source.two]\nresource = \"tcpip0::SMU.lab.example::5025::socket\"\n[source.smu]",
			":14: smu: [source.two] is at"},
		{"[scope]", "[simulate]\n[scope]", ":5: resource: a bench with [simulate] uses no outside instruments"},
		{wired, "", "it describes no bench"},
		{`name = "a"`, `playback = "wire.jsonl"`, "takes all else from the transcript"},
	} {
		_, err := parse(wired, c.old, c.new)
		Fails(t, err, "bench.toml", c.want)
		if !invalid.Is(err) {
			t.Errorf("%v is not marked as bad input", err)
		}
	}
}

func TestLimitsApplyAfterCalibration(t *testing.T) {
	rules := mustParse(t, wired).Rules
	for _, c := range []struct {
		control     string
		asked, want float64 // want is NaN for a refusal
	}{
		{"vp1", 0.15, 0.15}, {"vp1", 0.1501, math.NaN()}, {"vp1", -0.001, math.NaN()},
		{"vn1", 0.0602, 0.06}, {"vn1", 0.138, 0.1375}, {"vn1", 0.009, math.NaN()},
		// A table vouches for nothing past its ends.
		{"vn2", 0.1303, 0.1305}, {"vn2", 0.004, math.NaN()}, {"vn2", 0.156, math.NaN()},
		{"vp2", 0, 0}, {"vp2", 0.18, 0.18}, {"vp2", 0.181, math.NaN()}, {"vp2", -0.01, math.NaN()},
		{"vdd1", 0.13704, 0.137}, {"vdd1", -0.01, math.NaN()}, {"vdd1", math.NaN(), math.NaN()},
	} {
		levels, err := rules.Resolve(chip.Controls{c.control: c.asked})
		if math.IsNaN(c.want) {
			Fails(t, err, "outside its limits")
			continue
		}
		Check(t, err)
		Near(t, c.control, rules.Volts(levels)[c.control], c.want, 1e-12)
	}
	// The nearest code, 150 mV, lies over this limit.
	rules = mustParse(t, wired, `max = "150 mV", slew`, `max = "149.9 mV", slew`).Rules
	levels, err := rules.Resolve(chip.Controls{"vp1": 0.1499})
	Check(t, err)
	Near(t, "vp1", rules.Volts(levels)["vp1"], 0.149, 1e-12)
}

func TestSpellingsOfALimit(t *testing.T) {
	for text, margin := range map[string]float64{
		"vp1<=vdd1+50mV": 0.05, "VP1 ≤ Vdd1 + 0.05": 0.05, "vdd1 >= vp1 − 50 mV": 0.05,
		"vp1 - 20 mV < vdd1 + 30 mV": 0.05,
		"vp1 <= vdd1 + 5e-2 V":       0.05, "vp1 <= vdd1": 0,
	} {
		got := mustParse(t, wired, "vp1 <= vdd1 + 50 mV", text, `"40 mV"`, "0").Rules.Relations
		if len(got) != 1 || got[0].Low != "vp1" || got[0].High != "vdd1" || math.Abs(got[0].Margin-margin) > 1e-15 {
			t.Errorf("%q reads as %v", text, got)
		}
	}
	last := mustParse(t, wired+"limits = \"vn1 <= vdd2\"\n").Rules.Relations
	if !reflect.DeepEqual(last[1], guard.Relation{Low: "vn1", High: "vdd2"}) {
		t.Errorf("a limit at the end of the file reads as %v", last)
	}
}

func TestABenchThatDrivesNothingTakesAnyControlAsManual(t *testing.T) {
	scopeOnly, _, _ := strings.Cut(wired, "[dac.gates]")
	if rules := mustParse(t, scopeOnly, "limits", "#").Rules; !rules.Manual("vp1") {
		t.Errorf("%+v", rules)
	}
}

// Whatever is accepted must be a bench that the guard can take charge of.
func FuzzParse(f *testing.F) {
	f.Add(wired)
	f.Add("[simulate]\n[source.smu]\n[controls]\nvdd1 = { source = 'smu', set = 'VOLT {volts}', max = 0.15 }\n")
	f.Add("[simulate]\nchip = \"neat3\"\nfaults = [\"silent\"]\n[controls]\nvp1 = \"manual\"\n")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(strings.ToLower(text), "playback") {
			t.Skip("it would open a file of the fuzzer's choice")
		}
		config, err := parse(text)
		if err != nil && !invalid.Is(err) {
			t.Fatalf("%v is not marked as bad input", err)
		} else if err == nil {
			Check(t, config.Rules.Validate())
		}
	})
}

func parse(text string, replacements ...string) (*bench.Config, error) {
	return bench.Parse(configfile.File{
		Name: "bench.toml", Text: strings.NewReplacer(replacements...).Replace(text),
	}, configfile.Shipped)
}

func mustParse(t testing.TB, text string, replacements ...string) *bench.Config {
	t.Helper()
	config, err := parse(text, replacements...)
	Check(t, err)
	return config
}
