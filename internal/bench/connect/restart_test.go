//go:build unix

package connect_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/bench/sourceemu"
	. "acqd/internal/testkit"
	"acqd/sim/dacemu"
)

const (
	helloBoard  = "text = { channels = 2, power_on = 0, hello = 'ID', hello_reply = 'GATEBOX' }"
	silentBoard = "text = { channels = 2, power_on = 0 }"
)

func TestABoardThatRestartsOnOpeningIsNotJumped(t *testing.T) {
	for name, c := range map[string]struct{ bridge, keys string }{
		"serprog": {"serprog", "preset = 'ltc1665'"}, "hello": {"", helloBoard}, "no hello": {"", silentBoard},
	} {
		t.Run(name, func(t *testing.T) {
			s := serveDAC(t, c.bridge, c.keys)
			s.bridge.Inject(dacemu.RestartOnOpen, 0)
			s.bridge.Opened()
			Check(t, s.set(t, afterPowerOn, chip.Controls{"vp1": 0.1}))

			// Not even a voltage that was measured just before survives it. A channel at its power-on code does.
			s.bridge.Opened()
			var events told
			err := s.set(t, connect.Options{Notify: events.notify, Assume: chip.Controls{"vp1": 0.1}},
				chip.Controls{"vp1": 0.098})
			if !errors.Is(err, guard.ErrUnknown) {
				t.Errorf("set: %v", err)
			}
			events.expect(t, "restarted when its port opened")
			s.expect(t, 0, "vp1")
		})
	}
}

// Nothing tells of this board's restart but that it misses a first write, which is harmless only at power-on.
func TestABoardWithNoBannerAndNoHelloIsRememberedToRestart(t *testing.T) {
	s := serveDAC(t, "", silentBoard)
	s.bridge.Inject(dacemu.RestartOnOpen, 0)
	s.bridge.Inject(dacemu.NoBanner, 0)
	s.bridge.Opened()
	Check(t, s.set(t, afterPowerOn, chip.Controls{"vp1": 0.1}))
	s.expect(t, 0.1)
	s.bridge.Restart()
	if err := s.set(t, connect.Options{}, chip.Controls{"vp1": 0.098}); !errors.Is(err, guard.ErrUnknown) {
		t.Errorf("set: %v", err)
	}
	s.expect(t, 0, "vp1")
}

func TestTheUserCanVouchThatARestartKeepsTheOutputs(t *testing.T) {
	s := serveDAC(t, "", "keeps_outputs = true\n"+helloBoard)
	Check(t, s.set(t, connect.Options{}, chip.Controls{"vp1": 0.1}))
	s.bridge.Restart()
	_, err := s.bridge.Feed([]byte("SET 0 100\n")) // as if its DAC had not been reset
	Check(t, errors.Join(err, s.set(t, connect.Options{}, chip.Controls{"vp1": 0.098})))
	s.expect(t, 0.098)
}

func TestABusPirateThatHasRestartedPutsOnlyWhatIsRememberedInDoubt(t *testing.T) {
	s := serveDAC(t, "buspirate", "preset = 'dac088s085'")
	Check(t, s.set(t, connect.Options{}, chip.Controls{"vp1": 0.01}))
	floats := s.bridge.Floats()
	Check(t, errors.Join(s.set(t, connect.Options{}, nil), s.set(t, connect.Options{}, chip.Controls{"vp1": 0.02})))
	if s.bridge.Floats() != floats {
		t.Error("its pins floated, though its model was known")
	}
	s.bridge.Restart()
	Check(t, s.set(t, connect.Options{}, nil))
	s.expect(t, 0, "vp1")
	s.bridge.Restart()
	Check(t, s.set(t, connect.Options{Assume: chip.Controls{"vp1": 0.001}}, nil))
	s.expect(t, 0)
}

func TestADeadReadBackLineParksNothing(t *testing.T) {
	s := serveDAC(t, "", "preset = 'mcp48fvb08'")
	s.bridge.Inject(dacemu.ReadsLow, 0)
	var events told
	_, err := connect.Set(t.Context(), s.Config, connect.Options{AssumePowerOn: true, Notify: events.notify}, nil, true)
	Fails(t, err, "not every control is parked")
	events.expect(t, "data output not wired")
	s.expect(t, 0.127, "vn1", "vp1")

	s.Config = mustParse(t, s.Source.Text, "preset = 'mcp48fvb08'", "preset = 'mcp48fvb08'\nread_back = false")
	_, err = connect.Set(t.Context(), s.Config, afterPowerOn, nil, true)
	Check(t, err)
	s.expect(t, 0)
}

func TestASourcesPowerOnBitPutsAnOutputWithNoQueryInDoubt(t *testing.T) {
	o := serve(t, `query = "SOUR2:VOLT?", `, "")
	Check(t, o.set(t, afterPowerOn, working))
	o.server.Emulators.Sources["smu"].Inject(sourceemu.Restart, 0)
	Check(t, o.set(t, connect.Options{}, nil))
	o.events.expect(t, "its power-on bit is set")
	o.expectUnknown(t, "vdd1")
}

func TestAClaimKeepsThePortsOpen(t *testing.T) {
	s := serveDAC(t, "", helloBoard)
	held, err := connect.Hold(t.Context(), s.Config)
	Check(t, err)
	defer held.Close()
	Check(t, s.set(t, connect.Options{Claim: held}, chip.Controls{"vp1": 0.1}))
	port := s.server.Ports["a"].Device
	opened := descriptorsOf(t, port)

	// A changed bench file leads to the same link, on which a banner has been waiting.
	s.Config = mustParse(t, "retries = 1\n"+s.Source.Text)
	Check(t, s.set(t, connect.Options{Claim: held}, chip.Controls{"vp1": 0.11}))
	if now := descriptorsOf(t, port); now != opened || now != 2 { // the emulator holds one
		t.Errorf("%d descriptors, and then %d", opened, now)
	}
	s.bridge.Restart()
	Eventually(t, "the banner", func() bool {
		Check(t, s.set(t, connect.Options{Claim: held}, nil))
		outputs, err := connect.Remembered(s.Config)
		return err == nil && len(outputs.Unknown) == 1
	})
	Check(t, held.Close())
	if now := descriptorsOf(t, port); now != 1 {
		t.Errorf("%d descriptors after the claim", now)
	}
}

// descriptorsOf counts how often this process has a file open.
func descriptorsOf(t *testing.T, path string) (count int) {
	t.Helper()
	links, _ := filepath.Glob("/proc/self/fd/*")
	if len(links) == 0 {
		t.Skip("only Linux lists its descriptors")
	}
	for _, link := range links {
		if target, _ := os.Readlink(link); target == path {
			count++
		}
	}
	return count
}

func TestALinkThatWasLostBetweenUsesIsOpenedAnew(t *testing.T) {
	o := serve(t)
	held, err := connect.Hold(t.Context(), o.Config)
	Check(t, err)
	defer held.Close()
	Check(t, o.set(t, connect.Options{Claim: held, AssumePowerOn: true}, chip.Controls{"vdd1": 0.008}))
	o.server.Emulators.Sources["smu"].Inject(sourceemu.Restart, 0)
	Check(t, o.set(t, connect.Options{Claim: held}, chip.Controls{"vdd1": 0.1}))
	o.events.expect(t, "vdd1 reads back as 0 V, not 8 mV")
	o.pins.expect(t, with(powerOn, chip.Controls{"vdd1": 0.1}))
}

func TestParkingGoesOnWithoutAnInstrumentThatIsMissing(t *testing.T) {
	o := serve(t)
	Check(t, o.set(t, afterPowerOn, working))
	o.server.Emulators.Sources["smu"].Inject(sourceemu.Gone, 0)
	_, err := connect.Set(t.Context(), o.Config, connect.Options{}, nil, true)
	Fails(t, err, "not every control is parked", "source.smu")
	// With vdd1 unknown, vp1 may only fall, which is where it parks.
	o.pins.expect(t, with(parked, chip.Controls{"vdd1": working["vdd1"]}))
	o.expectUnknown(t)
}

func TestABenchFileThatNoLongerParsesStillParks(t *testing.T) {
	o := serve(t)
	var err error
	o.Config, err = bench.Load(o.Source.Path)
	Check(t, errors.Join(err, o.set(t, connect.Options{}, working)))
	for _, spoil := range []func(string) error{
		func(path string) error { return os.WriteFile(path, []byte("[controls"), 0o666) }, os.Remove,
	} {
		Check(t, spoil(o.Source.Path))
		config, err := connect.LoadForParking(o.Source.Path, o.events.notify)
		Check(t, err)
		_, err = connect.Set(t.Context(), config, connect.Options{}, nil, true)
		Check(t, err)
		o.pins.expect(t, parked)
		o.events.expect(t, "as it was when it last connected")
	}
	_, err = connect.LoadForParking(WriteFile(t, t.TempDir(), "new.toml", "[controls"), nil)
	Fails(t, err, "new.toml")
}
