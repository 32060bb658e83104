package loopback_test

import (
	"strings"
	"testing"
	"time"

	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/bench/loopback"
	"acqd/internal/store/record"
	"acqd/internal/system/clock"
	. "acqd/internal/testkit"
)

const (
	pacedLinkRate = 50e6
	pacedSettle   = 10 * time.Millisecond
)

// paced has the usual limits of 1 V/s and 2 mV a step. Its chip is the cheapest to simulate, since the emulator shares
// the processor.
const paced = `[simulate]
engine = "linear"
flicker = false
noise = 0
real_time = true
[signals]
v1 = { channel = 1, gain = 10 }
v2 = { channel = 2, gain = 10 }
`

// waits returns the time that the bench's own rules demand of a run: its ramps from park to park, and its settling.
func waits(config *bench.Config, run record.Document) (total time.Duration) {
	rules, at := config.Rules, config.Rules.Parked()
	for _, p := range run.Points {
		total, at = total+clock.Seconds(rules.RampTime(at, p.Controls))+pacedSettle, p.Controls
	}
	return total + clock.Seconds(rules.RampTime(at, rules.Parked()))
}

// BenchmarkPacedSweep runs the paper's sweep over loopback and a pty, from connecting to closing the run.
//
// wall/busy divides its time by the waits plus the time that the oscilloscope says it spent acquiring and sending.
// wall/ideal counts only the records that were kept, at their nominal length and link rate, so it also
// charges acqd with its ranging records, and with any time by which the simulation lags behind the link.
func BenchmarkPacedSweep(b *testing.B) {
	planText := strings.NewReplacer("points = 3", "points = 41", "90 mV", "60 mV", "110 mV", "140 mV",
		"samples = 20000", "samples = 2097152\nsettle = '"+pacedSettle.String()+"'").Replace(shortPlan)
	server, outside := serve(b, load(b, paced, bench.Overrides{LinkRate: pacedLinkRate}), loopback.Options{})
	var waited, nominal time.Duration
	for b.Loop() {
		run, err := sweep(b.Context(), b, planText, outside, connect.Options{})
		Check(b, err)
		waited += waits(outside, run)
		for _, p := range run.Points {
			nominal += clock.Seconds(float64(p.Samples) * (1/p.SampleRate + float64(len(p.Mean))/pacedLinkRate))
		}
	}
	b.ReportMetric(b.Elapsed().Seconds()/(waited+server.Busy()).Seconds(), "wall/busy")
	b.ReportMetric(b.Elapsed().Seconds()/(waited+nominal).Seconds(), "wall/ideal")
}
