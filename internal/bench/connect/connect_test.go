package connect_test

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"acqd/chip"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// simulated has two DACs of 1 mV a code, a source, a manual control and each kind of calibration.
var simulated = strings.ReplaceAll(`limits = ["vp1 <= vdd1 + 50 mV"]
[simulate]
engine = "linear"
[dac.a]
preset = "ltc1665"
full_scale = "256 mV"
[dac.b]
preset = "ltc1665"
full_scale = "256 mV"
[source.smu]
[controls]
vp1 = { dac = "a", channel = 0, FAST, park = "40 mV" }
vn1 = { dac = "a", channel = 1, FAST, gain = 0.5, offset = "10 mV" }
vn2 = { dac = "b", channel = 0, FAST, table = [[0, "0 mV"], [100, "100 mV"], [255, "177.5 mV"]] }
vp2 = { dac = "b", channel = 7, FAST, gain = -1, offset = "200 mV", park = "200 mV" }
vdd1 = { source = "smu", FAST, set = "SOUR2:VOLT {volts}", query = "SOUR2:VOLT?", max = "150 mV" }
vdd2 = { manual = true, value = "142 mV" }
`, "FAST", `max_step = "10 mV", slew = "100 V/s"`)

var (
	powerOn = chip.Controls{"vp1": 0, "vn1": 0.01, "vn2": 0, "vp2": 0.2, "vdd1": 0, "vdd2": 0.142}
	parked  = with(powerOn, chip.Controls{"vp1": 0.04})
	working = chip.Controls{"vp1": 0.1, "vn1": 0.076, "vn2": 0.1205, "vp2": 0.105, "vdd1": 0.137}
)

func with(base, changes chip.Controls) chip.Controls {
	merged := maps.Clone(base)
	maps.Copy(merged, changes)
	return merged
}

func same(t testing.TB, what string, got, want chip.Controls) {
	t.Helper()
	if !maps.EqualFunc(got, want, func(a, b float64) bool { return a-b < 1e-9 && b-a < 1e-9 }) {
		t.Errorf("%s: %v, want %v", what, got, want)
	}
}

// pins follows the voltages at an emulated chip.
type pins struct {
	mu     sync.Mutex
	volts  chip.Controls
	moves  int
	widest float64 // step
	onMove func()
}

func (p *pins) watch(control string, volts float64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	before, powered := p.volts[control]
	if p.volts == nil {
		p.volts = chip.Controls{}
	}
	p.volts[control] = volts
	if powered && volts != before {
		p.moves, p.widest = p.moves+1, max(p.widest, volts-before, before-volts)
		if p.onMove != nil {
			p.onMove()
		}
	}
}

func (p *pins) expect(t testing.TB, want chip.Controls) (moves int) {
	t.Helper()
	p.mu.Lock()
	defer p.mu.Unlock()
	same(t, "pins", p.volts, want)
	if p.widest > 0.01+1e-9 {
		t.Errorf("a pin jumped by %g V", p.widest)
	}
	return p.moves
}

// after calls do when the pins have moved n more times.
func (p *pins) after(n int, do func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.onMove = func() {
		n--
		if n == 0 {
			do()
		}
	}
}

func (p *pins) options() connect.Options {
	return connect.Options{WatchPins: func(control string, volts float64, _ time.Time) { p.watch(control, volts) }}
}

// told collects a bench's events.
type told []string

func (e *told) notify(event record.Event) { *e = append(*e, event.Kind+": "+event.Message) }

func (e told) expect(t testing.TB, phrase string) {
	t.Helper()
	if !slices.ContainsFunc(e, func(event string) bool { return strings.Contains(event, phrase) }) {
		t.Errorf("no event says %q: %q", phrase, e)
	}
}

func open(t testing.TB, config *bench.Config, options connect.Options) *connect.Bench {
	t.Helper()
	b, err := connect.Open(t.Context(), config, options)
	Check(t, err)
	t.Cleanup(func() { Check(t, b.Close()) })
	return b
}

func TestCalibratedVoltagesReachThePins(t *testing.T) {
	var chipPins pins
	b := open(t, mustParse(t, simulated), chipPins.options())
	if moves := chipPins.expect(t, powerOn); moves > 0 {
		t.Errorf("connecting made %d moves", moves)
	}
	Check(t, b.Guard.Ramp(t.Context(), working))
	chipPins.expect(t, with(powerOn, working))
	same(t, "outputs", b.Outputs().Controls, with(powerOn, working))
}

// The full scale is what code 256 would give. Sent as it is, that code would address the next channel.
func TestRampsReachZeroAndTheTopCode(t *testing.T) {
	var chipPins pins
	b := open(t, mustParse(t, "[simulate]"), chipPins.options())
	zero := b.Guard.Applied()
	for asked, want := range map[float64]float64{0.175: 0.175 * 255 / 256, 0.175 * 255 / 256: 0.175 * 255 / 256} {
		Check(t, b.Guard.Ramp(t.Context(), chip.Controls{"vn1": asked}))
		chipPins.expect(t, with(zero, chip.Controls{"vn1": want}))
		Fails(t, b.Guard.Ramp(t.Context(), chip.Controls{"vn1": 0.1751}), "outside its limits")
		Check(t, b.Guard.Ramp(t.Context(), chip.Controls{"vn1": 0}))
		chipPins.expect(t, zero)
	}
}

func TestARefusedSetMovesNothing(t *testing.T) {
	for want, target := range map[string]chip.Controls{
		"outside its limits": {"vn1": 0.05, "vdd1": 0.151},
		"breaks the limit":   {"vn1": 0.05, "vp1": 0.06},
		"set by hand":        {"vn1": 0.05, "vdd2": 0.1},
		"no control":         {"vn1": 0.05, "vp3": 0},
	} {
		var chipPins pins
		_, err := connect.Set(t.Context(), mustParse(t, simulated), chipPins.options(), target, false)
		Fails(t, err, want)
		if chipPins.moves > 0 {
			t.Errorf("%v made %d moves", target, chipPins.moves)
		}
	}
}

func TestAnInterruptedSetParks(t *testing.T) {
	var chipPins pins
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	chipPins.after(30, cancel)
	setting, err := connect.Set(ctx, mustParse(t, simulated), chipPins.options(), working, false)
	if !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
	chipPins.expect(t, parked)
	same(t, "reported", setting.Controls, parked)
}

func TestAPanicParks(t *testing.T) {
	var chipPins pins
	b := open(t, mustParse(t, simulated), chipPins.options())
	defer func() {
		chipPins.expect(t, parked)
		if recover() == nil {
			t.Error("the panic was swallowed")
		}
	}()
	_ = b.ParkOnFailure(t.Context(), func() error {
		Check(t, b.Guard.Ramp(t.Context(), working))
		panic("a bug")
	})
}

func TestOutputsCanBeWatchedDuringARamp(t *testing.T) {
	var chipPins pins
	b := open(t, mustParse(t, simulated), chipPins.options())
	var seen bench.Outputs
	chipPins.after(30, func() { seen = b.Outputs() }) // in the emulator's goroutine, while a write is under way
	Check(t, b.Guard.Ramp(t.Context(), working))
	if vp1 := seen.Controls["vp1"]; len(seen.Unknown) > 0 || vp1 <= 0 || vp1 >= working["vp1"] {
		t.Errorf("in mid-ramp: %+v", seen)
	}
}
