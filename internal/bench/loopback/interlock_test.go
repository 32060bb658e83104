package loopback_test

import (
	"errors"
	"testing"

	"acqd/chip"
	"acqd/internal/acquire/runner"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/bench/loopback"
	"acqd/internal/config/configfile"
	"acqd/internal/plan"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

const leakyBench = `[simulate]
engine = "linear"
faults = ["source-leak"]
fault_after = 9
[source.smu]
preset = "keithley2400"
[meter.fridge]
[controls]
vdd1 = { source = "smu", max = "150 mV", max_step = "20 mV", slew = "1 kV/s" }
[readings]
temperature = { meter = "fridge", query = "KRDG? A", unit = "K" }
idd1 = { source = "smu", query = "MEAS:CURR?", unit = "A", max = "1 uA" }
`

// The ramp to the first point takes 6 moves of the source, and each further point one.
const supplySweep = `[hold]
vn1 = "10 mV"
vp1 = "10 mV"
[[sweep]]
points = 6
vdd1 = { from = "120 mV", to = "145 mV" }
[capture]
rate = 1e9
samples = 1000
`

func TestAReadingBeyondItsLimitParksAndPausesWithItsPointStored(t *testing.T) {
	server, outside := serve(t, load(t, leakyBench, bench.Overrides{}), loopback.Options{})
	run, err := sweep(t.Context(), t, supplySweep, outside, connect.Options{})
	if !errors.Is(err, connect.ErrInterlock) || run.State != record.Paused || len(run.Points) != 4 {
		t.Fatalf("%s after %d points: %v", run.State, len(run.Points), err)
	}
	for i, point := range run.Points {
		Near(t, "temperature", point.Readings["temperature"], Chip(t, "neat2").Temperature, 0)
		if leaks := point.Readings["idd1"] > 1e-6; leaks != (i == 3) || point.Capture.File == "" {
			t.Errorf("point %d: %+v", i, point)
		}
	}
	for name, volts := range server.Emulators.Pins() {
		Near(t, name, volts, 0, 0)
	}
}

func TestARunWhoseStartCannotBeRecordedParks(t *testing.T) {
	config, held := load(t, "[simulate]\nengine = 'linear'", bench.Overrides{}), new(connect.Claim)
	_, err := connect.Set(t.Context(), config, connect.Options{Claim: held}, chip.Controls{"vp1": 0.1}, false)
	Check(t, err)
	p, err := plan.Parse(configfile.File{Name: "plan.toml", Text: supplySweep})
	Check(t, err)
	job, err := runner.Start(t.Context(), p, config,
		runner.Options{DataDir: t.TempDir(), Bench: connect.Options{Claim: held}})
	Check(t, err)
	defer job.Close()
	Check(t, job.Run.Close())
	if err := job.Execute(t.Context()); err == nil || job.Outputs().Controls["vp1"] != 0 {
		t.Errorf("%+v, %v", job.Outputs(), err)
	}
}
