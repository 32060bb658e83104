package connect_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/instrument/dac"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/config/configfile"
	"acqd/internal/invalid"
	. "acqd/internal/testkit"
	"acqd/sim/dacemu"
)

func parseDACBench(text string) (*bench.Config, error) {
	return bench.Parse(configfile.File{Name: "bench.toml", Text: text}, configfile.Shipped)
}

// dacBench is a simulated bench with 1 mV a code, whose DAC has the given keys and drives vp1 and vn1.
func dacBench(t testing.TB, bridge, keys string, channel int) *bench.Config {
	t.Helper()
	if bridge != "" {
		bridge = fmt.Sprintf("bridge = %q", bridge)
	}
	config, err := parseDACBench(fmt.Sprintf(`[simulate]
%s
[controls]
vp1 = { dac = "a", channel = 0, slew = "1 kV/s" }
vn1 = { dac = "a", channel = %d, slew = "1 kV/s" }
[dac.a]
full_scale = "256 mV"
%s`, bridge, channel, keys))
	Check(t, err)
	return config
}

// dacSteps follows the pins of a bench whose controls move by at most 2 mV.
type dacSteps struct {
	volts  chip.Controls
	widest float64
}

func (s *dacSteps) watch(control string, volts float64, _ time.Time) {
	if before, powered := s.volts[control]; powered {
		s.widest = max(s.widest, volts-before, before-volts)
	}
	s.volts[control] = volts
}

// rampAndPark demands that the pins follow the guard, from power-on to a target and back.
func rampAndPark(t *testing.T, config *bench.Config, target chip.Controls) {
	t.Helper()
	steps := &dacSteps{volts: chip.Controls{}}
	b, err := connect.Open(t.Context(), config, connect.Options{NoScope: true, WatchPins: steps.watch})
	Check(t, err)
	defer b.Close()
	if steps.widest > 0 {
		t.Error("connecting moved a pin")
	}
	Check(t, b.Guard.Ramp(t.Context(), target))
	for name, volts := range target {
		Near(t, name, steps.volts[name], volts, 0.5e-3)
	}
	same(t, "pins", steps.volts, b.Guard.Applied())
	Check(t, b.Guard.Park(t.Context()))
	same(t, "parked pins", steps.volts, b.Guard.Applied())
	if steps.widest > 2e-3+1e-12 {
		t.Errorf("a step of %v V", steps.widest)
	}
}

func TestEveryPresetWorksOnEveryBridgeThatCanDriveIt(t *testing.T) {
	for _, part := range dac.PresetNames() {
		for _, bridge := range append(bench.Bridges(), "") {
			t.Run(part+"/"+bridge, func(t *testing.T) {
				t.Parallel()
				config, err := bench.LoadWith("", bench.Overrides{Part: part, Bridge: bridge})
				if bridge == "serprog" && (part == "ad5308" || part == "dac088s085") {
					Fails(t, err, "needs SPI mode 1")
					return
				}
				Check(t, err)
				rampAndPark(t, config, PaperControls(0.07))
			})
		}
	}
}

const ownLayout = `[dac.a.layout]
bits = 24
channels = 9
first_address = 3
address = "19:16"
data = "11:4"
constant = 0x10_0000
modes = [0]
power_on = 0
init = [0x20_0001]
latch = ["30 00 00"]
`

func TestLayoutsChainsLatchesAndProtocols(t *testing.T) {
	for name, c := range map[string]struct {
		bridge, keys string
		channel      int
	}{
		"a layout":           {"", ownLayout, 8},
		"with read-back":     {"", ownLayout + `read = { constant = 0x80_0000, data = "7:0" }`, 8},
		"in a chain":         {"buspirate", "chain = 2\n" + ownLayout + "pad = 0", 17},
		"a chain of presets": {"", "preset = 'ltc1665'\nchain = 2", 8},
		"a latch pin":        {"", "preset = 'mcp4802'\nlatch_pin = 'AUX'", 1},
		"a reference":        {"", "preset = 'mcp48fvb08'\nreference = 'pin'", 7},
		"frames as text": {"",
			"preset = 'dac088s085'\nchain = 2\ntext = { write = 'SPI {frame}', reply = '{frame} sent' }", 8},
		"ten bits in text": {"",
			"text = { channels = 9, bits = 10, first_channel = 1, write = 'V{channel}={code:3X}', line_end = \"\\r\" }",
			8},
		"twelve-bit words in a chain": {"",
			"chain = 2\nlayout = { bits = 12, address = '11:8', data = '7:0', channels = 8, first_address = 1, " +
				"modes = [0], power_on = 0, pad = 0 }", 9},
		"a word that must come first": {"",
			"layout = { bits = 11, takes = 'first', address = '10:8', data = '7:0', channels = 8, modes = [0] }", 7},
		"twenty bits of two's complement": {"",
			"layout = { bits = 32, address = '25:24', data = '19:0', signed = true, channels = 2, modes = [0], " +
				"power_on = -5, read = { constant = 0x8000_0000 } }", 1},
		"signed volts with no reply": {"",
			"text = { channels = 2, bits = 18, signed = true, write = 'V{channel} {volts}', reply = '', " +
				"full_scale = '10 V', read = 'V{channel}?', read_reply = '{volts} V', prompt = 'box#' }", 1},
		"text with read-back": {"",
			"text = { channels = 2, read = 'GET {channel}', read_reply = '{code}', hello = 'ID', hello_reply = 'lab {any}' }", 1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			rampAndPark(t, dacBench(t, c.bridge, c.keys, c.channel), chip.Controls{"vp1": 0.255, "vn1": 0.02})
		})
	}
}

func TestDACFaultsEndInRecoveryOrUnknownOutputs(t *testing.T) {
	for _, fault := range []dacemu.Fault{dacemu.Gone, dacemu.NAK, dacemu.Garbage} {
		for _, part := range []string{"ltc1665", "mcp48fvb08"} {
			t.Run(string(fault)+"/"+part, func(t *testing.T) {
				config, err := bench.LoadWith("", bench.Overrides{Part: part, Faults: []string{string(fault)}})
				Check(t, err)
				if part == "mcp48fvb08" {
					rampAndPark(t, config, PaperControls(0.07))
					return
				}
				b, err := connect.Open(t.Context(), config, connect.Options{NoScope: true})
				Check(t, err)
				defer b.Close()
				Fails(t, b.Guard.Ramp(t.Context(), PaperControls(0.07)), "dac.emulated1", "check the bridge's cable")
				if err := b.Guard.Park(t.Context()); !errors.Is(err, guard.ErrUnknown) || len(b.Guard.Applied()) > 0 {
					t.Errorf("parking gave %v, with %v known", err, b.Guard.Applied())
				}
			})
		}
	}
}

func TestSignedCodesReachBelowGround(t *testing.T) {
	for _, keys := range []string{
		"layout = { bits = 16, address = '15:15', data = '8:0', signed = true, channels = 2, modes = [0], power_on = 0 }",
		"text = { channels = 2, bits = 9, signed = true, power_on = 0 }",
	} {
		config := mustParse(t, dacBench(t, "", keys, 1).Source.Text, "channel = 0,", `channel = 0, min = "-256 mV",`)
		rampAndPark(t, config, chip.Controls{"vp1": -0.256, "vn1": 0.255})
	}
}

// Any layout that is accepted must drive an emulated chip with the same map, one pin at a time.
func FuzzLayout(f *testing.F) {
	f.Add(ownLayout)
	f.Add(ownLayout + "pad = 0b0\nread = { constant = 0x80_0000, data = '7:0' }")
	f.Add("layout = { bits = 64, address = '63:63', addresses = [1, 0], data = '15:0', modes = [1, 2], power_on = 0 }")
	f.Add("layout = { bits = 8, channels = 1, data = '7:0', modes = 3 }")
	f.Add("layout = { bits = 12, takes = 'first', channels = 1, data = '9:0', signed = true, modes = 0 }")
	f.Fuzz(func(t *testing.T, keys string) {
		config, err := parseDACBench("[simulate]\nchip = 'tiny1'\n[dac.a]\nfull_scale = '100 mV'\n" + keys +
			"\n[controls]\nvp1 = { dac = 'a', channel = 0, max_step = '100 mV' }")
		if err != nil {
			if !invalid.Is(err) {
				t.Fatal(err)
			}
			return
		}
		if config.DACs[0].Bridge != "serprog" {
			return // the others' handshakes take real time
		}
		steps := &dacSteps{volts: chip.Controls{}}
		b, err := connect.Open(t.Context(), config, connect.Options{NoScope: true, WatchPins: steps.watch})
		Check(t, err)
		defer b.Close()
		Check(t, b.Guard.Ramp(t.Context(), chip.Controls{"vp1": 0.07}))
		same(t, "pins", steps.volts, b.Guard.Applied())
	})
}
