//go:build unix

package connect_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/internal/bench"
	"acqd/internal/bench/claim"
	"acqd/internal/bench/connect"
	"acqd/internal/bench/loopback"
	. "acqd/internal/testkit"
)

// outside is the bench simulated, served on loopback and ptys, with a state folder that starts empty.
type outside struct {
	*bench.Config
	pins   *pins
	server *loopback.Server
	events told
}

func serve(t *testing.T, replacements ...string) *outside {
	t.Helper()
	o, path := &outside{pins: new(pins)}, filepath.Join(t.TempDir(), "emulated.toml")
	var err error
	o.server, err = loopback.Options{WatchPins: o.pins.watch}.Start(t.Context(),
		mustParse(t, simulated, replacements...))
	Check(t, err)
	t.Cleanup(func() { Check(t, o.server.Close()) })
	Check(t, o.server.WriteBench(path))
	o.Config, err = bench.Load(path)
	Check(t, err)
	o.StateDir = t.TempDir()
	return o
}

func (o *outside) set(t *testing.T, options connect.Options, target chip.Controls) error {
	options.Notify = o.events.notify
	_, err := connect.Set(t.Context(), o.Config, options, target, false)
	return err
}

func (o *outside) expectUnknown(t *testing.T, want ...string) {
	t.Helper()
	outputs, err := connect.Remembered(o.Config)
	Check(t, err)
	slices.Sort(outputs.Unknown)
	if !slices.Equal(outputs.Unknown, want) {
		t.Errorf("unknown: %v, want %v", outputs.Unknown, want)
	}
}

var afterPowerOn = connect.Options{AssumePowerOn: true}

func TestFirstUseMakesNoBlindJump(t *testing.T) {
	o := serve(t)
	if err := o.set(t, connect.Options{}, working); !errors.Is(err, guard.ErrUnknown) ||
		!strings.Contains(err.Error(), "--assume-power-on") {
		t.Errorf("set: %v", err)
	}
	o.events.expect(t, "dac.a does not have vn1, vp1 on record: this is its first use")
	o.expectUnknown(t, "vn1", "vn2", "vp1", "vp2") // the source was read back
	if _, err := connect.Set(t.Context(), o.Config, connect.Options{}, nil, true); !errors.Is(err, guard.ErrUnknown) {
		t.Errorf("park: %v", err)
	}
	if moves := o.pins.expect(t, powerOn); moves > 0 {
		t.Errorf("%d moves", moves)
	}
	Check(t, o.set(t, afterPowerOn, working))
	o.pins.expect(t, with(powerOn, working))
}

func TestCodesAreRememberedAndConnectingMovesNothing(t *testing.T) {
	o := serve(t)
	Check(t, o.set(t, afterPowerOn, working))
	moves := o.pins.expect(t, with(powerOn, working))
	b := open(t, o.Config, connect.Options{})
	same(t, "after a restart", b.Outputs().Controls, with(powerOn, working))
	Check(t, b.Close())
	if o.pins.expect(t, with(powerOn, working)) != moves {
		t.Error("connecting moved an output")
	}
	_, err := connect.Set(t.Context(), o.Config, connect.Options{}, nil, true)
	Check(t, err)
	o.pins.expect(t, parked)
}

func TestCodesBelongToTheDeviceAndNotTheBenchFile(t *testing.T) {
	o := serve(t)
	Check(t, o.set(t, afterPowerOn, working))
	other := &outside{Config: mustParse(t, `[dac.x]
preset = "ltc1665"
full_scale = "512 mV"
bus = "BUS"
[controls]
gate = { dac = "x", channel = 0 }`, "BUS", o.server.Buses["a"])}
	other.StateDir = o.StateDir
	outputs, err := connect.Remembered(other.Config)
	Check(t, err)
	same(t, "by another file", outputs.Controls, chip.Controls{"gate": 0.2})

	// A power cycle takes the channel that the other file does not name with it.
	Check(t, other.set(t, afterPowerOn, nil))
	other.events.expect(t, "overrules the remembered gate=200mV")
	o.expectUnknown(t, "vn1")
}

func TestStatedVoltagesGetTheUserGoing(t *testing.T) {
	o := serve(t)
	Check(t, o.set(t, afterPowerOn, working))
	Check(t, os.RemoveAll(o.StateDir))
	Fails(t, o.set(t, connect.Options{Assume: chip.Controls{"vp1": 100}}, nil), "vp1 cannot be at 100 V")
	Check(t, o.set(t, connect.Options{Assume: chip.Controls{"vp1": 0.1002}}, chip.Controls{"vp1": 0.02}))
	o.expectUnknown(t, "vn1", "vn2", "vp2")
	o.pins.expect(t, with(with(powerOn, working), chip.Controls{"vp1": 0.02}))
}

func TestReadBackOverrulesWhatIsAssumed(t *testing.T) {
	o := serve(t)
	Check(t, o.set(t, afterPowerOn, working))
	Check(t, o.set(t, connect.Options{Assume: chip.Controls{"vdd1": 0.06}}, chip.Controls{"vdd1": 0.07}))
	o.events.expect(t, "vdd1 reads back as 137 mV, not 60 mV")
	o.pins.expect(t, with(with(powerOn, working), chip.Controls{"vdd1": 0.07}))
}

// What is on disk in mid-ramp is what a kill would leave.
func TestMovingControlsAreNotOnRecord(t *testing.T) {
	o := serve(t)
	Check(t, o.set(t, afterPowerOn, nil))
	o.pins.after(2, func() { o.expectUnknown(t, "vn2") })
	Check(t, o.set(t, connect.Options{}, chip.Controls{"vn2": 0.1}))
	o.expectUnknown(t)
}

func TestAPortThatGoesAwayLosesItsDACAndParksTheRest(t *testing.T) {
	o := serve(t)
	Check(t, o.set(t, afterPowerOn, working))
	Check(t, o.set(t, connect.Options{}, chip.Controls{"vp2": 0.11}))
	b := open(t, o.Config, connect.Options{})
	Check(t, o.server.Ports["b"].Close())
	Fails(t, b.ParkOnFailure(t.Context(), func() error {
		return b.Guard.Ramp(t.Context(), chip.Controls{"vn2": 0.05})
	}), "dac.b", "not every control is parked")
	o.pins.expect(t, with(parked, chip.Controls{"vn2": working["vn2"], "vp2": 0.11}))
	o.expectUnknown(t, "vn2", "vp2")
}

func TestOneBenchHasOneHolder(t *testing.T) {
	o := serve(t)
	expectHeld := func(options connect.Options) {
		t.Helper()
		if _, err := connect.Open(t.Context(), o.Config, options); !errors.Is(err, claim.ErrHeld) {
			t.Fatalf("Open: %v", err)
		}
	}
	daemon, err := connect.Hold(t.Context(), o.Config)
	Check(t, err)
	for range 2 {
		expectHeld(connect.Options{})
		job := open(t, o.Config, connect.Options{Claim: daemon})
		expectHeld(connect.Options{Claim: daemon})
		Check(t, job.Close())
	}
	Check(t, o.set(t, connect.Options{}, nil)) // looking needs no claim
	o.events.expect(t, "another acqd holds the bench")
	Check(t, daemon.Close())
	open(t, o.Config, connect.Options{})
}

func TestEveryMissingInstrumentIsNamed(t *testing.T) {
	o := serve(t)
	for _, converter := range []string{"a", "b"} {
		o.Source.Text = strings.ReplaceAll(o.Source.Text, o.server.Ports[converter].Device+"'",
			filepath.Join(t.TempDir(), "absent")+"'")
	}
	_, err := connect.Open(t.Context(), mustParse(t, o.Source.Text), connect.Options{})
	Fails(t, err, "dac.a", "dac.b", "plug it in")
	if failed, ok := errors.AsType[*connect.Unreachable](err); !ok || len(failed.Reached) != 2 {
		t.Errorf("%#v", err)
	}
}
