package loopback_test

import (
	"cmp"
	"fmt"
	"maps"
	"net"
	"regexp"
	"slices"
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
	pacedLinkRate   = 50e6
	pacedSampleRate = 1e9
	pacedSettle     = 10 * time.Millisecond
)

// paced has the usual limits of 1 V/s and 2 mV a step. Its chip is the cheapest to simulate.
const paced = `[simulate]
engine = "linear"
flicker = false
noise = 0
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
// The oscilloscope is a tape of the emulator, played from memory at the pace of its acquisitions and its link.
// The instruments' own time is that, plus the ramps and the settling. The benchmark adds up the times for which
// the tape waits for acqd, takes off the ramps and the settling, and reports the rest as a share of the own time:
//   - %over, %least and %most are the median and the range of the playbacks.
//   - %kept is the median if records that only found a range count against acqd too.
//   - %floor takes each wait from the playback in which it was shortest, so that other load hardly affects it.
//     With -v it is broken down by message.
func BenchmarkPacedSweep(b *testing.B) {
	planText := strings.NewReplacer("points = 3", "points = 41", "90 mV", "60 mV", "110 mV", "140 mV",
		"samples = 20000", "samples = 2097152\nsettle = '"+pacedSettle.String()+"'").Replace(shortPlan)
	server, outside := serve(b, load(b, paced, bench.Overrides{Dialect: "infiniium"}),
		loopback.Options{Transport: "socket"})
	sweepAgainst := func(oscilloscope func(net.Conn) error) (run record.Document, end time.Time) {
		resource, wait := serveOnce(b, oscilloscope)
		outside.Scope.Resource = resource
		run, err := sweep(b.Context(), b, planText, outside, connect.Options{})
		end = time.Now()
		Check(b, err)
		wait()
		return run, end
	}
	var recorded tape
	run, _ := sweepAgainst(func(client net.Conn) error { return recorded.record(b.Context(), client, server.Resource) })

	var idle [][]time.Duration // by playback: before each message, and after the last
	for b.Loop() {
		var waited []time.Duration
		var lastAnswer time.Time
		start := time.Now()
		_, end := sweepAgainst(func(client net.Conn) (err error) {
			waited, lastAnswer, err = recorded.play(b.Context(), client, start)
			return err
		})
		idle = append(idle, append(waited, end.Sub(lastAnswer)))
	}
	reportPace(b, recorded, idle, run, waits(outside, run))
}

func reportPace(b *testing.B, recorded tape, idle [][]time.Duration, run record.Document, waits time.Duration) {
	own, kept := waits, waits
	for i := range recorded {
		own += recorded.busy(i)
	}
	for _, p := range run.Points {
		kept += clock.Seconds(float64(p.Samples) * (1/p.SampleRate + float64(len(p.Mean))/pacedLinkRate))
	}
	over := func(idle []time.Duration, base time.Duration) float64 {
		total := own - waits
		for _, wait := range idle {
			total += wait
		}
		return 100 * (total.Seconds()/base.Seconds() - 1)
	}
	slices.SortFunc(idle, func(a, b []time.Duration) int { return cmp.Compare(over(a, own), over(b, own)) })
	floor := slices.Clone(idle[0])
	for _, playback := range idle {
		for i, wait := range playback {
			floor[i] = min(floor[i], wait)
		}
	}
	b.ReportMetric(over(idle[len(idle)/2], own), "%over")
	b.ReportMetric(over(idle[0], own), "%least")
	b.ReportMetric(over(idle[len(idle)-1], own), "%most")
	b.ReportMetric(over(idle[len(idle)/2], kept), "%kept")
	b.ReportMetric(over(floor, own), "%floor")
	if testing.Verbose() {
		b.Logf("own time %v, of which ramps and settling %v. The shortest waits:\n%s", own, waits,
			byMessage(recorded, floor))
	}
}

// byMessage totals the waits before messages that differ only in their numbers. Those that hold a ramp stand apart.
func byMessage(recorded tape, waited []time.Duration) string {
	number := regexp.MustCompile(`[-+.e]*\d[-+.e\d]*`)
	totals, counts := map[string]time.Duration{}, map[string]int{}
	for i, e := range append(slices.Clone(recorded), exchange{message: "(the end of the run)"}) {
		name := fmt.Sprintf("%.70s", number.ReplaceAllString(e.message, "#"))
		if waited[i] >= pacedSettle {
			name += " (long)"
		}
		totals[name] += waited[i]
		counts[name]++
	}
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(totals)) {
		if totals[name] > time.Millisecond {
			fmt.Fprintf(&text, "%7.1f ms in %3d before %s\n", 1e3*totals[name].Seconds(), counts[name], name)
		}
	}
	return text.String()
}
