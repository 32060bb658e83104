package scpi

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"acqd/instrument"
	. "acqd/internal/testkit"
	"acqd/sim/scopeemu"
)

// sweep takes a few points, each of which must be right, and returns the error that ended it.
func (r *rig) sweep(t *testing.T, dial instrument.Dialer) error {
	t.Helper()
	scope, err := Open(t.Context(), dial, r.config)
	if err != nil {
		return err
	}
	defer scope.Close()
	if _, err := scope.SetTiming(t.Context(), Timing{50e6, 2000}); err != nil {
		return err
	}
	for _, vp1 := range []float64{0.1, 0.101} {
		r.move(vp1)
		var sink memory
		record, err := scope.Capture(t.Context(), &sink)
		if err != nil {
			return err
		}
		r.match(t, record, &sink)
	}
	return nil
}

// outcome is what a fault must lead to. With neither phrase, it passes unnoticed.
type outcome struct {
	retried, fails string
	// but lists the models that pass with right data, whether by a retry or because it does not concern them.
	but []string
}

var (
	rigols   = []string{"DHO4804", "MSO5074", "DS1104Z"}
	chunked  = append([]string{"SDS5104X", "SDS2354X HD"}, rigols...)
	outcomes = map[string]outcome{
		"end-on-full-piece": {}, "trickle": {}, "lf-in-samples": {}, "stale-window": {}, "wrong-points": {},
		"short-chunks": {}, "dropped-setting": {}, "rounded-replies": {}, "drops-rest": {}, "acts-late": {},
		"magnified-scale": {},
		"late-reply":      {retried: "no answer within 1s"},
		// These strike in a trial of the time base.
		"thinned":      {retried: "thinned", but: []string{"DSO-X 2024A", "SDS2354X HD", "SDS1104X-E"}},
		"interpolated": {retried: "interpolated", but: []string{"DSO-X 2024A", "SDS2354X HD", "SDS1104X-E"}},
		"empty-preamble": {retried: "channel 2",
			but: append([]string{"DSO-X 3104T", "DSO-X 2024A", "MXR208A", "SDS1104X-E"}, rigols...)},
		"early-read":   {retried: "the record is empty"},
		"cut-transfer": {retried: "were expected", but: chunked},
		"cable-pulled": {retried: "broke off"},
		"wrong-scale":  {fails: "the volts scale cannot be trusted", but: []string{"RTO", "MXO4", "SDS1104X-E"}},
		"silent":       {fails: "no answer within 1s"},
	}
)

// The clock is fake, so that timeouts cost no time and cannot come early.
func TestEveryFaultEndsInRightDataOrAClearError(t *testing.T) {
	for _, fault := range scopeemu.Faults() {
		want, listed := outcomes[fault]
		if !listed {
			t.Fatalf("no outcome is stated for %s", fault)
		}
		t.Run(fault, func(t *testing.T) {
			eachModel(t, func(t *testing.T, emulated scopeemu.Config) {
				if emulated.Model != scopeemu.Models(emulated.Dialect)[0] {
					Heavy(t)
				}
				synctest.Test(t, func(t *testing.T) {
					emulated.Faults = []string{fault}
					r := newRig(t, emulated)
					r.config.Bits, r.config.Timeout, r.config.Retries = 16, time.Second, 2
					want.hold(t, r, r.sweep(t, r.pipe(t)), slices.Contains(want.but, emulated.Model))
				})
			})
		})
	}
}

func (want outcome) hold(t *testing.T, r *rig, err error, exempt bool) {
	t.Helper()
	if r.dials != len(r.faults)+1 {
		t.Errorf("%d connections, and these faults reported: %v", r.dials, r.faults)
	}
	switch {
	case exempt:
		Check(t, err)
	case want.fails != "":
		Fails(t, err, want.fails, "tried 3 times")
	case want.retried != "":
		Check(t, err)
		if len(r.faults) != 1 {
			t.Fatalf("faults: %v", r.faults)
		}
		Fails(t, r.faults[0], want.retried)
	default:
		Check(t, errors.Join(err, errors.Join(r.faults...)))
	}
}

func TestFaultsOfTheWireOnEachTransport(t *testing.T) {
	for _, fault := range []string{"end-on-full-piece", "lf-in-samples", "cable-pulled", "cut-transfer"} {
		for _, transport := range scopeemu.Transports("lecroy") {
			t.Run(fault+"/"+transport, func(t *testing.T) {
				r := newRig(t, scopeemu.Config{Dialect: "lecroy", Faults: []string{fault}})
				r.config.Bits, r.config.Retries = 16, 1
				dial := r.dialer(t, transport)
				err := r.sweep(t, func(ctx context.Context) (instrument.Link, error) { r.dials++; return dial(ctx) })
				outcomes[fault].hold(t, r, err, false)
			})
		}
	}
}

func TestWithoutRetriesAFaultIsAnErrorAndTheNextCallReconnects(t *testing.T) {
	r := newRig(t, scopeemu.Config{Faults: []string{"cable-pulled"}})
	scope := r.open(t, r.pipe(t), Timing{50e6, 2000})
	_, err := scope.Capture(t.Context(), &memory{})
	Fails(t, err, "channel 2", "broke off after 1000 of 2000 bytes")
	r.capture(t, scope)
}

func TestAnInstrumentThatRestartedIsSetUpAfresh(t *testing.T) {
	Heavy(t)
	eachModel(t, func(t *testing.T, emulated scopeemu.Config) {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, emulated)
			r.config.Retries = 1
			scope := r.open(t, r.pipe(t), Timing{50e6, 2000})
			r.capture(t, scope)
			Check(t, r.emulator.Execute("*RST", io.Discard))
			r.capture(t, scope)
			if len(r.faults) != 1 {
				t.Errorf("faults: %v", r.faults)
			}
		})
	})
}

// edited is a link whose messages are changed on their way to the instrument.
type edited struct {
	instrument.Link
	edit func(string) string
}

func (e edited) Write(p []byte) (int, error) {
	_, err := io.WriteString(e.Link, e.edit(string(p)))
	return len(p), err
}

func editing(dial instrument.Dialer, edit func(string) string) instrument.Dialer {
	return func(ctx context.Context) (instrument.Link, error) {
		link, err := dial(ctx)
		return edited{link, edit}, err
	}
}

func TestATriggerThatNeverComesEndsAtTheLimitOrWithTheContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, scopeemu.Config{Dialect: "lecroy"})
		r.config.AcquireTimeout = time.Second
		scope := r.open(t, editing(r.pipe(t), func(message string) string {
			time.Sleep(time.Millisecond)
			return strings.Replace(message, "FRTR;", "", 1)
		}), Timing{50e6, 2000})
		_, err := scope.Capture(t.Context(), &memory{})
		Fails(t, err, "did not finish within 1", "acquire_timeout")
		ctx, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond)
		defer cancel()
		if _, err = scope.Capture(ctx, &memory{}); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
	})
}

type fullDisk struct{ memory }

func (*fullDisk) Write([]byte) (int, error) { return 0, syscall.ENOSPC }

func TestAFullDiskIsNotRetried(t *testing.T) {
	r := newRig(t, scopeemu.Config{})
	r.config.Retries = 2
	scope := r.open(t, r.pipe(t), Timing{50e6, 2000})
	if _, err := scope.Capture(t.Context(), &fullDisk{}); !errors.Is(err, syscall.ENOSPC) || len(r.faults) > 0 {
		t.Errorf("got %v after %v", err, r.faults)
	}
}

func TestRefusals(t *testing.T) {
	r := newRig(t, scopeemu.Config{})
	for phrase, config := range map[string]Config{
		"at least one channel": {},
		"8 or 16 bits":         {Channels: r.config.Channels, Bits: 12},
		"no channel 0":         {Channels: []Channel{{}}},
		"75 ohms":              {Channels: []Channel{{Number: 1, Impedance: 75}}},
		`mean "tektronix"`:     {Channels: r.config.Channels, Dialect: "tektronics"},
		"Undefined header":     {Channels: []Channel{{Number: 9}}},
	} {
		_, err := Open(t.Context(), r.pipe(t), config)
		Fails(t, err, phrase)
	}
	scope, err := Open(t.Context(), r.pipe(t), r.config)
	Check(t, err)
	defer scope.Close()
	_, err = scope.Capture(t.Context(), &memory{})
	Fails(t, err, "SetTiming must come before")
	for _, want := range []Timing{{0, 1000}, {1e9, 0}, {1e9, 1e9 + 1}} {
		_, err = scope.SetTiming(t.Context(), want)
		Fails(t, err, "give 1 to 1e9 samples")
	}
}
