package loopback_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"acqd/instrument/scpi"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/bench/loopback"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
	"acqd/sim/scopeemu"
)

// quick has no flicker and no amplifier pole, so that the linear model is the exact answer, and ramps that take no
// time.
const quick = `[simulate]
engine = "linear"
flicker = false
noise = 0
[scope]
[signals]
v1 = { channel = 1, gain = 10 }
v2 = { channel = 2, gain = -4, offset = "0.3 V" }
[dac.gates]
preset = "ltc1665"
full_scale = "175 mV"
[controls]
vdd2 = { dac = "gates", channel = 1, max_step = "20 mV", slew = 1e3 }
vn1 = { dac = "gates", channel = 2, max_step = "20 mV", slew = 1e3 }
vn2 = { dac = "gates", channel = 3, max_step = "20 mV", slew = 1e3 }
vp1 = { dac = "gates", channel = 4, max_step = "20 mV", slew = 1e3 }
vp2 = { dac = "gates", channel = 5, max_step = "20 mV", slew = 1e3 }
`

const withSource = quick +
	`vdd1 = { source = "smu", set = "VOLT {volts}", query = "VOLT?", max = "150 mV", max_step = "5 mV", slew = 1e3 }
[source.smu]
`

const shortPlan = `[hold]
vdd1 = "137 mV"
vdd2 = "142 mV"
vn1 = "76 mV"
vn2 = "76 mV"
[[sweep]]
points = 3
vp1 = { from = "90 mV", to = "110 mV" }
vp2 = { from = "110 mV", to = "90 mV" }
[capture]
rate = "1 GS/s"
samples = 20000
`

// expectModel holds a run's points against the model. The tests here make some 2000 such comparisons,
// so they get five standard errors, and 1% of the variance for the rounding of an 8-bit ADC.
func expectModel(t *testing.T, name string, run record.Document) {
	t.Helper()
	const sigmas, rounding = 5, 0.01
	for _, p := range run.Points {
		model, err := Chip(t, name).Predict(p.Controls, p.SampleRate/float64(p.Samples))
		Check(t, err)
		for j := range p.Mean {
			at, variance := fmt.Sprintf("point %d, signal %d: ", p.Index, j), model.Covariance[j][j]
			Near(t, at+"mean", p.Mean[j], model.Mean[j], sigmas*p.MeanError[j]+rounding*math.Sqrt(variance))
			Near(t, at+"variance", p.Covariance[j][j], variance,
				sigmas*p.CovarianceError[j][j]*max(1, variance/p.Covariance[j][j])+rounding*variance)
		}
	}
}

func TestEveryDialectSweepsOnEveryTransport(t *testing.T) {
	for i, dialect := range scpi.Dialects() {
		for j, transport := range loopback.Transports() {
			// By default each dialect meets some transports, and each transport some dialects.
			if (i+j)%3 != 0 && !*Full {
				continue
			}
			t.Run(dialect+"/"+transport, func(t *testing.T) {
				_, outside := serve(t, load(t, withSource,
					bench.Overrides{Dialect: dialect, LeftOver: uint64(1 + i + j)}),
					loopback.Options{Transport: transport})
				run, err := sweep(t.Context(), t, shortPlan, outside, connect.Options{})
				Check(t, err)
				if found := run.Events[0].Instruments[0].Settings["dialect"]; found != dialect ||
					len(run.Points) != 3 || !run.Simulated || len(faultsOf(run)) > 0 {
					t.Errorf("dialect %q, %+v, faults %q", found, run.Listing, faultsOf(run))
				}
				expectModel(t, "neat2", run)
			})
		}
	}
}

func TestEveryFaultEndsInRightDataOrAClearError(t *testing.T) {
	// These cannot be overcome. The error must name the instrument.
	lasting := map[string]string{
		"silent": "oscilloscope", "wrong-scale": "oscilloscope",
		"dac-nak": "dac.gates", "dac-garbage": "dac.gates", "dac-silent": "dac.gates", "dac-gone": "dac.gates",
		"source-gone": "source.smu",
	}
	retried := []string{"cable-pulled", "cut-transfer", "late-reply", "source-glitch"}
	// The faults of outputs that this bench, with its plain source and a DAC that cannot be read, has to meet.
	ofOutputs := []string{"dac-nak", "dac-garbage", "dac-silent", "dac-gone", "source-glitch", "source-gone"}
	for _, fault := range append(scopeemu.Faults(), ofOutputs...) {
		t.Run(fault, func(t *testing.T) {
			t.Parallel()
			text := withSource
			if strings.Contains(fault, "silent") || fault == "late-reply" {
				table := map[bool]string{true: "[dac.gates]", false: "[scope]"}[strings.HasPrefix(fault, "dac-")]
				text = "retries = 1\n" + strings.Replace(text, table, table+"\ntimeout = '3 s'", 1)
			}
			server, outside := serve(t, load(t, text, bench.Overrides{Faults: []string{fault}, FaultAfter: 32}),
				loopback.Options{})
			run, err := sweep(t.Context(), t, shortPlan, outside, connect.Options{})
			expectModel(t, "neat2", run)
			if culprit, fails := lasting[fault]; fails {
				Fails(t, err, culprit)
			} else if err != nil || len(run.Points) != 3 || slices.Contains(retried, fault) && len(faultsOf(run)) == 0 {
				t.Errorf("%v, with %d points and the faults %q", err, len(run.Points), faultsOf(run))
			}
			for name, volts := range server.Emulators.Board.Pins() {
				if volts != 0 && outside.Wiring[name].Device != lasting[fault] {
					t.Errorf("%s is left at %g V", name, volts)
				}
			}
		})
	}
}
