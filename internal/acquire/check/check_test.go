package check_test

import (
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"acqd/chip"
	"acqd/instrument/scpi"
	"acqd/internal/acquire/check"
	"acqd/internal/bench"
	"acqd/internal/cli/view"
	"acqd/internal/config/configfile"
	"acqd/internal/invalid"
	. "acqd/internal/testkit"
)

func simulated(t *testing.T, more string) *bench.Config {
	t.Helper()
	config, err := bench.Parse(configfile.File{
		Name: "bench.toml", Text: "[simulate]\nengine = 'linear'\n" + more,
	}, configfile.Shipped)
	Check(t, err)
	return config
}

func options() check.Options {
	return check.Options{Timing: scpi.Timing{Rate: 1e9, Samples: 10_000}, Tolerance: 0.05}
}

func nudging() check.Options {
	o := options()
	o.At, o.Nudge = PaperControls(0.1), 0.005
	return o
}

// watch returns the pins, which it keeps up to date, and calls moved at each move.
func watch(o *check.Options, moved func()) chip.Controls {
	pins := chip.Controls{}
	o.Bench.WatchPins = func(control string, volts float64, _ time.Time) {
		if _, powered := pins[control]; powered {
			moved()
		}
		pins[control] = volts
	}
	return pins
}

func run(t *testing.T, config *bench.Config, o check.Options) (*check.Report, string) {
	t.Helper()
	report, err := check.Run(t.Context(), config, o)
	Check(t, err)
	var text strings.Builder
	view.Check(&text, report)
	return report, text.String()
}

func expectProblem(t *testing.T, report *check.Report, phrase string) {
	t.Helper()
	if report.OK || !slices.ContainsFunc(report.Problems, func(p string) bool { return strings.Contains(p, phrase) }) {
		t.Errorf("no problem says %q: %q", phrase, report.Problems)
	}
}

func TestAPlainCheckMeasuresAndMovesNothing(t *testing.T) {
	o := options()
	o.Timing.Samples = 100_000
	watch(&o, func() { t.Error("a control moved") })
	// 0.2 V at a gain of 10 is 20 mV at the node, which drowns the chip's 2 mV.
	report, text := run(t, simulated(t, "noise = '0.2 V'"), o)
	if !report.OK || len(report.Instruments) != 2 || !(report.Capture.BytesPerSecond > 0) {
		t.Errorf("%+v", report)
	}
	for _, s := range report.Capture.Signals {
		Close(t, "noise floor", s.Floor, 0.02*0.02/0.5e9, 0.1) // the median of few averages lies some per cent low
	}
	for _, phrase := range []string{
		"SIMULATED", "TEKTRONIX", "LTC1665", "samples 100000", "sees mostly the readout's noise", "No problem",
	} {
		if !strings.Contains(text, phrase) {
			t.Errorf("%q is not in:\n%s", phrase, text)
		}
	}
}

func TestNudgesAnswerAndTheControlsReturn(t *testing.T) {
	Heavy(t)
	o := nudging()
	pins := watch(&o, func() {})
	report, text := run(t, simulated(t, ""), o)
	if !report.OK || strings.Count(text, "answers") != 6 || slices.Max(slices.Collect(maps.Values(pins))) != 0 {
		t.Errorf("pins end at %v\n%s", pins, text)
	}
}

func TestAnInterruptedCheckParks(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	o := nudging()
	pins := watch(&o, cancel)
	config := simulated(t, "[dac.a]\npreset = 'ltc1665'\nfull_scale = 0.256\n[controls]\nvp1 = { dac = 'a', channel = 0, park = 0.17 }")
	if _, err := check.Run(ctx, config, o); !errors.Is(err, context.Canceled) || pins["vp1"] != 0.17 ||
		pins["vdd1"] != 0 {
		t.Errorf("%v, with the pins at %v", err, pins)
	}
}

func TestAKnownLevelChecksTheVoltsScale(t *testing.T) {
	o := options()
	o.At = PaperControls(0.06)
	config := simulated(t, "")
	levels, err := config.Rules.Resolve(o.At)
	Check(t, err)
	model, err := Chip(t, "neat2").Predict(config.Rules.Volts(levels), 1e5)
	Check(t, err)
	for ratio, advice := range map[float64]string{
		1: "", 256: "factor of 256", -1: "inverts", 2: "termination", 0.1: "probe", 1.3: "correct gain",
	} {
		o.Levels = map[string]float64{"v1": model.Mean[0] * ratio}
		report, _ := run(t, config, o)
		if ratio != 1 {
			expectProblem(t, report, advice)
		} else if !report.OK || !report.Levels[0].OK {
			t.Errorf("%+v", report)
		}
	}
}

func TestBadOptionsAreRefused(t *testing.T) {
	for want, spoil := range map[string]func(*check.Options){
		`no signal "v3"`:     func(o *check.Options) { o.Levels = map[string]float64{"v3": 0.1} },
		"a level of 0 V":     func(o *check.Options) { o.Levels = map[string]float64{"v1": 0} },
		"outside its limits": func(o *check.Options) { o.At = chip.Controls{"vp1": 100} },
		"1000 to":            func(o *check.Options) { o.Timing.Samples = 5 },
		"tolerance":          func(o *check.Options) { o.Tolerance = math.NaN() },
	} {
		o := options()
		spoil(&o)
		_, err := check.Run(t.Context(), simulated(t, ""), o)
		Fails(t, err, want)
		if !invalid.Is(err) {
			t.Errorf("%v is not marked as bad input", err)
		}
	}
}
