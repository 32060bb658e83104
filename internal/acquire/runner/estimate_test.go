package runner

import (
	"strings"
	"testing"

	"acqd/chip"
	"acqd/internal/bench"
	"acqd/internal/config/configfile"
	"acqd/internal/plan"
	. "acqd/internal/testkit"
)

func dryRunOf(t *testing.T, planText, benchText string) Estimate {
	t.Helper()
	p, err := plan.Bundle{Plan: configfile.File{Name: "plan.toml", Text: planText}}.Parse()
	Check(t, err)
	config, err := bench.Parse(configfile.File{Name: "bench.toml", Text: benchText}, configfile.Shipped)
	Check(t, err)
	estimate, err := DryRun(t.Context(), p, config, t.TempDir())
	Check(t, err)
	return estimate
}

func shippedText(t *testing.T, name string) string {
	file, err := configfile.Shipped(name)
	Check(t, err)
	return file.Text
}

// serialBench is only ever parsed: a dry run opens nothing.
const serialBench = `scope.resource = "ASRL/dev/none,9600::INSTR"
signals.v1.channel = 1
dac.gates = { preset = "ltc1665", bus = "serprog:/dev/none2", baud = 1200, full_scale = "256 mV" }
controls.vp1 = { dac = "gates", channel = 0, max_step = "2.5 mV" }
`

func TestADryRunWarnsOfRepeatedCodes(t *testing.T) {
	paper := shippedText(t, "paper-sweep")
	const linear = "simulate.engine = 'linear'"
	if e := dryRunOf(t, paper, linear); len(e.Warnings) > 0 {
		t.Errorf("steps of 2 mV give %q", e.Warnings)
	}
	// 60 and 140 mV are the codes 88 and 205.
	e := dryRunOf(t, strings.Replace(paper, "points = 41", "points = 400", 1), linear+"\n")
	Mentions(t, strings.Join(e.Warnings, "\n"), "plan.toml:12: the 400 settings of vp1 and vp2")
	e = dryRunOf(t, "capture = { rate = 1e9, samples = 100 }\n[[sweep]]\nvp1 = { from = 0, to = 0.01, step = 0.0005 }",
		serialBench)
	Mentions(t, strings.Join(e.Warnings, "\n"), "21 settings of vp1 round to only 11")
}

func TestADryRunCountsTheLinks(t *testing.T) {
	e := dryRunOf(t, "calibrate = true\n"+shippedText(t, "paper-sweep"),
		"simulate = { engine = 'linear', link_rate = '1 kB/s' }")
	Close(t, "seconds on a slow simulated link", e.Seconds, 53*2*262144/1e3, 1e-9)

	e = dryRunOf(t, "capture = { rate = 1e9, samples = 96000 }\n[[sweep]]\nvp1 = [0, 0.1]", serialBench)
	Close(t, "seconds at 9600 baud", e.TransferSeconds, 200, 1e-9)

	config, err := bench.Parse(configfile.File{Name: "bench.toml", Text: serialBench}, configfile.Shipped)
	Check(t, err)
	Close(t, "50 writes of 2 mV at 1200 baud", moveTime(config, chip.Controls{"vp1": 0}, chip.Controls{"vp1": 0.1}),
		50*(0.1+assumedTurn), 1e-9)
}
