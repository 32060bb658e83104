package connect_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"acqd/chip"
	"acqd/instrument/scpi"
	"acqd/internal/bench/connect"
	"acqd/internal/bench/emulate"
	"acqd/internal/bench/sourceemu"
	"acqd/internal/system/rescue"
	. "acqd/internal/testkit"
)

// metered has a supply on a source of a known make, a leakage interlock and a thermometer.
const metered = `retries = 2
[simulate]
engine = "linear"
[source.smu]
preset = "b2900"
[meter.fridge]
[controls]
vdd1 = { source = "smu", channel = 1, max = "150 mV" }
vdd2 = { source = "smu", channel = 2, max = "150 mV" }
[readings]
temperature = { meter = "fridge", query = "KRDG? A", unit = "K" }
idd2 = { source = "smu", query = "MEAS:CURR? (@2)", field = 2, unit = "A", max = "1 uA" }
`

// countingSink keeps no samples.
type countingSink struct{ begun int }

func (s *countingSink) Begin(int, int64, int) error { s.begun++; return nil }
func (*countingSink) Write(p []byte) (int, error)   { return len(p), nil }

// measureWith raises the chip and measures it, with something done to the instruments before each take.
func measureWith(t *testing.T, text string, meddle func(e *emulate.Emulators, take int)) (connect.Measurement, told) {
	t.Helper()
	var events told
	takes := 0
	b := open(t, mustParse(t, text), connect.Options{Notify: events.notify, BeforeCapture: func(e *emulate.Emulators) {
		takes++
		meddle(e, takes)
	}})
	_, err := b.SetTiming(t.Context(), scpi.Timing{Rate: 1e9, Samples: 1000})
	Check(t, errors.Join(err, b.Move(t.Context(), PaperControls(0.1))))
	m, err := b.Measure(t.Context(), new(countingSink), 0)
	Check(t, err)
	return m, append(events, fmt.Sprint(takes, " takes"))
}

func TestReadingsComeFromTheSimulatedChip(t *testing.T) {
	m, events := measureWith(t, metered, func(*emulate.Emulators, int) {})
	model := Chip(t, "neat2")
	truth, err := model.Linearize(m.Controls)
	Check(t, errors.Join(err, m.Stop))
	Near(t, "temperature", m.Readings["temperature"], model.Temperature, 0)
	Close(t, "idd2", m.Readings["idd2"], truth.Nodes[1].Current, 1e-9)
	if m.Unheld || len(events) > 1 {
		t.Errorf("unheld %v, with %q", m.Unheld, events)
	}
}

func TestACaptureWhoseControlsMovedIsTakenAgainOrFlagged(t *testing.T) {
	for turns, unheld := range map[int]bool{2: false, 3: true} {
		var pin float64
		m, events := measureWith(t, metered, func(e *emulate.Emulators, take int) {
			if take <= turns {
				e.Sources["smu"].Turn(1, 0.09)
			}
			pin = e.Pins()["vdd1"]
		})
		Check(t, m.Stop)
		events.expect(t, "vdd1 reads back as 90 mV, not 137 mV")
		events.expect(t, "3 takes")
		if m.Unheld != unheld || (math.Abs(m.Controls["vdd1"]-pin) > 1e-9) != unheld {
			t.Errorf("after %d turns: unheld %v, with vdd1 stored as %v and at %v", turns, m.Unheld,
				m.Controls["vdd1"], pin)
		}
	}
}

func TestAnInterlockStopsTheBenchAndKeepsTheCapture(t *testing.T) {
	for fault, want := range map[sourceemu.Fault]string{
		sourceemu.Leak: "above its max of 1 µA", sourceemu.Off: "switched off", sourceemu.Compliance: "in compliance",
		sourceemu.CurrentMode: "voltage mode", sourceemu.Restart: "switched off", sourceemu.Gone: "cannot be read",
	} {
		m, events := measureWith(t, metered, func(e *emulate.Emulators, _ int) { e.Sources["smu"].Inject(fault, 0) })
		Fails(t, m.Stop, want)
		events.expect(t, "1 takes")
		if !errors.Is(m.Stop, connect.ErrInterlock) || m.Samples != 1000 || m.Unheld != (fault != sourceemu.Leak) {
			t.Errorf("%s: %+v", fault, m)
		}
	}
}

func TestAReadingIsTriedAgainAndOneWithNoLimitMayBeMissing(t *testing.T) {
	m, events := measureWith(t, metered, func(e *emulate.Emulators, _ int) {
		e.Sources["smu"].Inject(sourceemu.Glitch, 0)
		e.Meters["fridge"].Inject(sourceemu.MeterGone, 0)
	})
	Check(t, m.Stop)
	events.expect(t, "the point goes without it")
	if _, taken := m.Readings["idd2"]; !taken || len(m.Readings) != 1 || m.Unheld {
		t.Errorf("%+v", m)
	}
}

func TestASourceThatIsUnfitIsRefusedButParked(t *testing.T) {
	for fault, want := range map[sourceemu.Fault]string{
		sourceemu.Off: "switched off", sourceemu.Compliance: "in compliance", sourceemu.CurrentMode: "voltage mode",
	} {
		held := new(connect.Claim)
		_, err := connect.Set(t.Context(), mustParse(t, metered), connect.Options{Claim: held},
			PaperControls(0.1), false)
		Check(t, err)
		config := mustParse(t, metered, "[simulate]", fmt.Sprintf("[simulate]\nfault_after = 0\nfaults = %q", fault))
		_, err = connect.Set(t.Context(), config, connect.Options{Claim: held}, chip.Controls{"vp1": 0.11}, false)
		Fails(t, err, "source.smu", "vdd1", want)

		setting, err := connect.Set(t.Context(), config, connect.Options{Claim: held}, nil, true)
		Near(t, "vp1", setting.Controls["vp1"], 0, 0)
		if fault == sourceemu.CurrentMode {
			Fails(t, err, "not every control is parked", want)
		} else if err != nil || setting.Controls["vdd1"] != 0 {
			t.Errorf("%s: %+v, %v", fault, setting, err)
		}
	}
}

func TestASetThatEndsInComplianceParks(t *testing.T) {
	config := mustParse(t, metered, "[simulate]", "[simulate]\nfault_after = 0\nfaults = 'source-compliance'")
	setting, err := connect.Set(t.Context(), config, connect.Options{}, chip.Controls{"vdd1": 0.1}, false)
	Fails(t, err, "in compliance")
	Near(t, "vdd1", setting.Controls["vdd1"], 0, 0)
}

func TestAControlThatStraysDuringAMoveIsBroughtBack(t *testing.T) {
	var emulators *emulate.Emulators
	b := open(t, mustParse(t, metered), connect.Options{BeforeWrite: func(e *emulate.Emulators) { emulators = e }})
	Check(t, b.Move(t.Context(), chip.Controls{"vdd1": 0.1}))
	emulators.Sources["smu"].Turn(1, 0.05)
	Check(t, b.Move(t.Context(), chip.Controls{"vp1": 0.05}))
	Near(t, "vdd1", emulators.Pins()["vdd1"], 0.1, 1e-12)
}

func TestAClaimKeepsASimulatedChipWhereItWasLeft(t *testing.T) {
	held := new(connect.Claim)
	_, err := connect.Set(t.Context(), mustParse(t, simulated), connect.Options{Claim: held}, working, false)
	Check(t, err)
	var chipPins pins
	options := chipPins.options()
	options.Claim = held
	b := open(t, mustParse(t, simulated, `max = "150 mV"`, `max = "140 mV"`), options)
	chipPins.expect(t, with(powerOn, working))
	same(t, "outputs", b.Outputs().Controls, with(powerOn, working))
	Check(t, b.Park(t.Context()))
	chipPins.expect(t, parked)
}

func TestAPanicInAnotherGoroutineStopsARampAndParks(t *testing.T) {
	var chipPins pins
	b := open(t, mustParse(t, simulated), chipPins.options())
	raised, ramped := make(chan struct{}), make(chan error)
	chipPins.after(30, func() { close(raised) })
	go func() {
		var err error
		for err == nil {
			err = errors.Join(b.Move(t.Context(), working), b.Move(t.Context(), chip.Controls{"vn1": 0.02}))
		}
		ramped <- err
	}()
	defer func() {
		if recover() == nil {
			t.Error("the panic was swallowed")
		}
		chipPins.expect(t, parked)
		Fails(t, <-ramped, "parked for good")
		chipPins.expect(t, parked)
	}()
	defer rescue.OnPanic()
	<-raised
	panic("a bug")
}

func TestControlsPowerUpInTheirOrderAndParkInReverse(t *testing.T) {
	var order []string
	options := connect.Options{WatchPins: func(control string, _ float64, _ time.Time) {
		order = slices.Compact(append(order, control))
	}}
	b := open(t, mustParse(t, "power_up = ['vdd2', 'vdd1', 'vn1']\n[simulate]"), options)
	order = nil
	Check(t, b.Move(t.Context(), chip.Controls{"vdd1": 0.1, "vdd2": 0.1, "vn1": 0.1, "vp1": 0.1}))
	Check(t, b.Park(t.Context()))
	if got := fmt.Sprint(order); got != "[vdd2 vdd1 vn1 vp1 vn1 vdd1 vdd2]" {
		t.Error(got)
	}
}

// BenchmarkMoveAndMeasure is one step of one gate and a capture of 1000 samples, with every check.
func BenchmarkMoveAndMeasure(b *testing.B) {
	for name, text := range map[string]string{"dac": "[simulate]\nengine = 'linear'", "source and meter": metered} {
		b.Run(name, func(b *testing.B) {
			opened := open(b, mustParse(b, text), connect.Options{})
			_, err := opened.SetTiming(b.Context(), scpi.Timing{Rate: 1e9, Samples: 1000})
			Check(b, errors.Join(err, opened.Move(b.Context(), PaperControls(0.1))))
			for step := 0; b.Loop(); step++ {
				Check(b, opened.Move(b.Context(), chip.Controls{"vp1": 0.1 + 0.001*float64(step%2)}))
				m, err := opened.Measure(b.Context(), new(countingSink), 0)
				Check(b, errors.Join(err, m.Stop))
			}
		})
	}
}
