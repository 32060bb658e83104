//go:build unix

package connect_test

import (
	"errors"
	"path/filepath"
	"slices"
	"testing"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/bench/loopback"
	. "acqd/internal/testkit"
	"acqd/sim/dacemu"
)

// servedDAC is a dacBench on ptys, with its outputs known.
type servedDAC struct {
	*bench.Config
	server *loopback.Server
	bridge *dacemu.Bridge
}

func serveDAC(t *testing.T, bridge, keys string) servedDAC {
	t.Helper()
	t.Parallel()
	server, err := loopback.Start(t.Context(), dacBench(t, bridge, keys, 1))
	Check(t, err)
	t.Cleanup(func() { Check(t, server.Close()) })
	path := filepath.Join(t.TempDir(), "emulated.toml")
	Check(t, server.WriteBench(path))
	config, err := bench.Load(path)
	Check(t, err)
	return servedDAC{config, server, server.Emulators.Bridges["a"]}
}

func (s servedDAC) set(t *testing.T, options connect.Options, target chip.Controls) error {
	_, err := connect.Set(t.Context(), s.Config, options, target, false)
	return err
}

func (s servedDAC) expect(t *testing.T, vp1 float64, unknown ...string) {
	t.Helper()
	outputs, err := connect.Remembered(s.Config)
	Check(t, err)
	Near(t, "vp1 at the chip", s.server.Emulators.Board.Pins()["vp1"], vp1, 1e-12)
	slices.Sort(outputs.Unknown)
	if !slices.Equal(outputs.Unknown, unknown) {
		t.Errorf("unknown: %v, want %v", outputs.Unknown, unknown)
	}
}

func TestASerialPortThatGoesSilentOrAwayGivesOneError(t *testing.T) {
	for _, bridge := range bench.Bridges() {
		for _, fault := range []dacemu.Fault{dacemu.Silent, dacemu.Gone} {
			t.Run(bridge+"/"+string(fault), func(t *testing.T) {
				s := serveDAC(t, bridge, "preset = 'ltc1665'")
				Check(t, s.set(t, connect.Options{}, chip.Controls{"vp1": 0.004}))
				s.expect(t, 0.004)
				s.bridge.Inject(fault, 1)
				Fails(t, s.set(t, connect.Options{}, chip.Controls{"vp1": 0.1}), "setting vp1: dac.a ("+bridge+":",
					"check the bridge's cable")
				s.expect(t, 0.008, "vn1", "vp1")
			})
		}
	}
}

func TestAStrayFrameOnConnectingMakesTheOutputsUnknown(t *testing.T) {
	for bridge, begun := range map[string]string{
		"serprog": "\x13\x02\x00\x00\x00\x00\x00\x13", "buspirate": "\x04\x00\x02\x00\x00\x13",
	} {
		t.Run(bridge, func(t *testing.T) {
			s := serveDAC(t, bridge, "preset = 'ltc1665'")
			Check(t, s.set(t, connect.Options{}, chip.Controls{"vp1": 0.002}))
			_, err := s.bridge.Feed([]byte(begun))
			Check(t, err)
			var events told
			if err := s.set(t, connect.Options{Notify: events.notify}, chip.Controls{"vp1": 0.004}); !errors.Is(err,
				guard.ErrUnknown) {
				t.Errorf("set: %v", err)
			}
			events.expect(t, "half-sent frame")
			s.expect(t, map[string]float64{"serprog": 0.049, "buspirate": 0.048}[bridge], "vn1", "vp1")
		})
	}
}

func TestAPartWithReadBackNeedsNoMemory(t *testing.T) {
	s := serveDAC(t, "", "preset = 'mcp48fvb08'")
	Check(t, s.set(t, connect.Options{}, chip.Controls{"vp1": 0.12}))
	s.StateDir = t.TempDir()
	b, err := connect.Open(t.Context(), s.Config, connect.Options{NoScope: true})
	Check(t, err)
	defer b.Close()
	Near(t, "vp1", b.Guard.Applied()["vp1"], 0.12, 1e-12)
	Near(t, "vn1", b.Guard.Applied()["vn1"], 0.127, 1e-12)
}

func TestARefusedLatchLosesNoCode(t *testing.T) {
	s := serveDAC(t, "", "preset = 'ad5308'")
	s.StateDir = t.TempDir()
	Fails(t, s.set(t, connect.Options{Assume: chip.Controls{"vp1": 0}}, chip.Controls{"vp1": 0.004}),
		"channel 1 is not known")
	s.expect(t, 0, "vdd1", "vdd2", "vn1", "vn2", "vp2")
	Check(t, s.set(t, connect.Options{Assume: chip.Controls{"vn1": 0}}, chip.Controls{"vp1": 0.004}))
	s.expect(t, 0.004, "vdd1", "vdd2", "vn2", "vp2")
}
