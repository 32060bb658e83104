package bench

import (
	"math"
	"testing"

	"acqd/internal/config/configfile"
	. "acqd/internal/testkit"
)

func simulated(text string) (*Config, error) {
	return Parse(configfile.File{Name: "bench.toml", Text: text}, configfile.Shipped)
}

func TestTheTruthIsKeptApartFromTheDeclaration(t *testing.T) {
	c, err := Load("rough-bench")
	Check(t, err)
	declared, truth := c.Readout(), c.Readouts()
	if declared[0].Gain != 10 || declared[1].Skew != 0 || declared[1].Bandwidth != 0 {
		t.Errorf("it declares %+v", declared)
	}
	if truth[0].Gain != 10.5 || truth[1].Skew != 300e-12 || truth[0].Skew != 0 || truth[1].Bandwidth != 1e9 {
		t.Errorf("it has %+v", truth)
	}
	first, second := truth[0].Faults, truth[1].Faults
	if first.Bessel != 350e6 || second.Bessel != 350e6 || first.Echo != 0 || second.Echo != 0.03 ||
		second.Lines[0].Phase-first.Lines[0].Phase != 0.8 || second.Bursts.Rate != 2e3 {
		t.Errorf("its faults are %+v and %+v", first, second)
	}
	Near(t, "temperature", c.Simulation.Chip.Temperature, 298.5, 0)
}

func TestCablesAndWiresCanBeSwappedOrBroken(t *testing.T) {
	c, err := simulated(`[simulate.readout]
v1 = { from = "v2" }
v2 = { from = "v1", dead = true }
[simulate.controls]
scale = 1.02
vn1 = { from = "vp2" }
vdd2 = { stuck = "1 mV" }
vp1 = { scale = 1, nonlinearity = 1 }`)
	Check(t, err)
	if r := c.Readouts(); r[0].Signal != "v2" || r[1].Signal != "v1" || r[0].Faults.Dead || !r[1].Faults.Dead {
		t.Errorf("the readouts are %+v", r)
	}
	atChip := c.Simulation.NewBoard(0).AtChip
	got := atChip(PaperControls(0.08))
	Near(t, "vdd1", got["vdd1"], 1.02*0.137, 1e-12)
	Near(t, "vn1", got["vn1"], 1.02*0.12, 1e-12)
	Near(t, "vdd2", got["vdd2"], 0.001, 0)
	const step = 0.175 / 256
	worst := 0.0
	for code := range 256 {
		volts := float64(code) * step
		worst = max(worst, math.Abs(atChip(PaperControls(volts))["vp1"]-volts))
	}
	Near(t, "the worst nonlinearity in steps", worst/step, 1, 0.01)
}

func TestMistakesInTheTruthAreNamed(t *testing.T) {
	for phrase, text := range map[string]string{
		`did you mean "bessel"`: "[simulate.readout]\nbesel = 1e8",
		`unknown key "v3"`:      "[simulate.readout.v3]\ngain = 2",
		"0.02 for 2%":           "[simulate]\n[signals]\nv1 = { channel = 1, gain_error = 2 }",
		"neither a file":        "[simulate]\nchip = 'neet'\n[simulate.readout]\ngain = 2",
	} {
		_, err := simulated(text)
		Fails(t, err, phrase)
	}
}
