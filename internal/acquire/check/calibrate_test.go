package check_test

import (
	"math"
	"testing"

	"acqd/internal/acquire/check"
	"acqd/internal/bench"
	. "acqd/internal/testkit"
)

func calibrating() check.Options {
	o := options()
	o.Timing.Samples = 50_000
	o.Calibrate = true
	return o
}

func TestCalibrationFindsNothingOnAnHonestBench(t *testing.T) {
	Heavy(t)
	o := calibrating()
	pins := watch(&o, func() {})
	report, text := run(t, simulated(t, ""), o)
	if !report.OK || len(report.Paths) != 2 {
		t.Fatal(text)
	}
	for _, path := range report.Paths {
		Near(t, "gain", path.Gain.Value, 10, 4*path.Gain.Error)
		Near(t, "its error", path.Gain.Error, 0, 0.1)
	}
	Near(t, "skew", report.Paths[1].Skew.Value, 0, 4*report.Paths[1].Skew.Error)
	for _, note := range report.Notes {
		Mentions(t, note, "over half the variance") // of the capture at the parked controls
	}
	for name, volts := range pins {
		Near(t, name+" afterwards", volts, 0, 0)
	}
}

func TestCalibrationMeasuresEachFault(t *testing.T) {
	Heavy(t)
	report, text := run(t, simulated(t, `[simulate.readout]
v1 = { gain = 10.4, offset = "30 mV", crosstalk = 0.02 }
v2 = { skew = "2 ns", compression = "400 mV" }`), calibrating())
	if !report.OK {
		t.Fatal(text)
	}
	within := func(what string, got check.Measured, want float64) { Near(t, what, got.Value, want, 4*got.Error) }
	first, second := report.Paths[0], report.Paths[1]
	within("gain", first.Gain, 10.4)
	within("offset", first.Offset, 0.03)
	within("crosstalk", *first.Crosstalk, 0.02*1.04)
	within("skew", *second.Skew, 2e-9)
	within("compression", second.Compression, 1-math.Tanh(0.17/0.4)/0.17/(math.Tanh(0.09/0.4)/0.09))
	Mentions(t, text, "v1's gain is +", "v1's offset", "of node 2", "v2's gain falls", "v2 lags v1")
}

func TestCalibrationNamesWhatIsBroken(t *testing.T) {
	for phrase, truth := range map[string]string{
		"v1 follows vdd2":               `readout = { v1.from = "v2", v2.from = "v1" }`,
		"v2 does not follow its supply": `readout.v2.ac_coupling = "100 kHz"`,
		"wrong termination":             `readout.v1.gain = 20`,
		"give a negative gain":          `readout.v2.gain = -10`,
	} {
		o := calibrating()
		o.Timing.Samples = 4000
		report, text := run(t, simulated(t, truth), o)
		Mentions(t, text, phrase)
		if report.OK {
			t.Errorf("%s passes", truth)
		}
	}
}

func TestCalibrationRefusesBeforeAnythingMoves(t *testing.T) {
	o := calibrating()
	watch(&o, func() { t.Error("a control moved") })
	config := simulated(t, "[controls]\nvn1 = 'manual'")
	_, err := check.Run(t.Context(), config, o)
	Fails(t, err, "must move vn1")
	_, err = check.Run(t.Context(), &bench.Config{}, o)
	Fails(t, err, "has no [scope]")
}
