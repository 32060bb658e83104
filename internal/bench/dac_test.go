package bench_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/instrument/dac"
	"acqd/internal/bench"
	"acqd/internal/invalid"
	"acqd/internal/source"
	. "acqd/internal/testkit"
	"acqd/sim/dacemu"
)

func parseDACBench(text string) (*bench.Config, error) {
	return bench.Parse(source.File{Name: "bench.toml", Text: text}, source.Shipped)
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
	b, err := bench.Open(t.Context(), config, bench.Options{NoScope: true, WatchPins: steps.watch})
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
		"a layout":            {"", ownLayout, 8},
		"with read-back":      {"", ownLayout + `read = { constant = 0x80_0000, data = "7:0" }`, 8},
		"in a chain":          {"buspirate", "chain = 2\n" + ownLayout + "pad = 0", 17},
		"a chain of presets":  {"", "preset = 'ltc1665'\nchain = 2", 8},
		"a latch pin":         {"", "preset = 'mcp4802'\nlatch_pin = 'AUX'", 1},
		"a reference":         {"", "preset = 'mcp48fvb08'\nreference = 'pin'", 7},
		"frames as text":      {"", "preset = 'dac088s085'\nchain = 2\ntext = { write = 'SPI {frame}', reply = '{frame} sent' }", 8},
		"ten bits in text":    {"", "text = { channels = 9, bits = 10, first_channel = 1, write = 'V{channel}={code:3X}', line_end = \"\\r\" }", 8},
		"text with read-back": {"", "text = { channels = 2, read = 'GET {channel}', read_reply = '{code}', hello = 'ID', hello_reply = 'lab {any}' }", 1},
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
				b, err := bench.Open(t.Context(), config, bench.Options{NoScope: true})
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

// realDAC is only ever parsed.
const realDAC = "[dac.a]\nfull_scale = '175 mV'\nbus = 'serprog:/nowhere/a'\n"

func TestMistakesInADACTableNameTheirCure(t *testing.T) {
	on := func(bus, keys string) string { return strings.Replace(realDAC, "serprog:/nowhere/a", bus, 1) + keys }
	layout := func(old, replacement string) string { return realDAC + strings.Replace(ownLayout, old, replacement, 1) }
	for want, text := range map[string]string{
		`needs a "preset"`:                         realDAC,
		`did you mean "ltc1665"`:                   realDAC + "preset = 'ltc1655'",
		"either a preset or a layout":              realDAC + "preset = 'ltc1665'\n" + ownLayout,
		":1: a: AD5308 needs SPI mode 1":           realDAC + "preset = 'ad5308'",
		"takes only the SPI modes [0]":             realDAC + "preset = 'ltc1665'\nmode = 3",
		"an FT232H drives only":                    on("ft232h", "preset = 'ad5308'\nmode = 1"),
		"up to 5 MHz":                              realDAC + "preset = 'ltc1665'\nclock = '8 MHz'",
		"cannot be chained":                        realDAC + "preset = 'mcp4802'\nchain = 2",
		"no pin for a latch":                       realDAC + "preset = 'mcp4802'\nlatch_pin = 'GPIO25'",
		`only spare pin is "AUX"`:                  on("buspirate:/nowhere/a", "preset = 'mcp4802'\nlatch_pin = 'GPIO25'"),
		"only the mcp48fvb08":                      realDAC + "preset = 'ltc1665'\nreference = 'pin'",
		"not a bus that acqd knows":                on("/dev/ttyACM0", "preset = 'ltc1665'"),
		"names no SPI port":                        on("spi:", "preset = 'ltc1665'"),
		"names no FT232H":                          on("ft232h:2", "preset = 'ltc1665'"),
		"baud: it has no meaning":                  on("spi:SPI9.9", "preset = 'ltc1665'\nbaud = 9600"),
		"text: it has no meaning on a serprog bus": realDAC + "preset = 'ltc1665'\ntext = { reply = 'ok' }",
		"is at spi:SPI9.9 already":                 on("spi:SPI9.9", "preset = 'ltc1665'\n") + strings.Replace(on("spi:/dev/spidev9.9", "preset = 'ltc1665'"), "dac.a", "dac.b", 1),
		`"channels" is missing`:                    on("text:/nowhere/a", "text = { reply = 'ok' }"),
		"the part gives channels":                  on("text:/nowhere/a", "preset = 'ltc1665'\ntext = { bits = 8 }"),
		"{frame} needs a preset":                   on("text:/nowhere/a", "text = { write = '{frame}' }"),
		"write: {value} has no meaning":            on("text:/nowhere/a", "text = { channels = 2, write = '{channel} {value}' }"),
		"the firmware sets the reference":          on("text:/nowhere/a", "preset = 'mcp48fvb08'\nreference = 'pin'"),
		"multiple of 8":                            layout("bits = 24", "bits = 20"),
		`:9: data: give the highest bit`:           layout(`"11:4"`, "8"),
		`:8: address: give the highest bit`:        layout(`"19:16"`, `"16:19"`),
		"share bits":                               layout(`"11:4"`, `"16:9"`),
		"within bits 23:0":                         layout(`"19:16"`, `"24:21"`),
		"sets bits of the address or data":         layout("0x10_0000", "0x11_0000"),
		"channel 8 has address 16":                 layout("first_address = 3", "first_address = 8"),
		"both have address 4":                      layout("channels = 9\nfirst_address = 3", "addresses = [4, 5, 4]"),
		"either channels":                          layout("channels = 9", "addresses = [4]"),
		"in hexadecimal or binary":                 layout("0x20_0001", "200001"),
		"a word has 24 bits, and this has 16":      layout("30 00 00", "30 00"),
		"longer than 24 bits":                      layout("0x20_0001", "0x120_0001"),
		"would set channel 1 to code 165":          layout("0x20_0001", "0x14_0A5F"),
		"power-on code must be from 0 to 255":      layout("power_on = 0", "power_on = 256"),
		"would look like a write":                  layout("power_on = 0", "read = { constant = 0x10_0000 }"),
		"send first and then listen":               layout("power_on = 0", "read = { constant = 0x00_8000 }"),
		"as many bits as a write":                  layout("power_on = 0", "read = { constant = 0x80_0000, data = '3:0' }"),
		"a chain cannot be read back":              realDAC + "chain = 2\n" + ownLayout + "pad = 0\nread = { constant = 0x80_0000 }",
		"9 is out of range: give 0 to 8":           realDAC + ownLayout + "[controls]\nvp1 = { dac = 'a', channel = 9 }",
	} {
		_, err := parseDACBench(text)
		if err == nil || !invalid.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %q, from\n%s", err, want, text)
		}
	}
}

// Any layout that is accepted must drive an emulated chip with the same map, one pin at a time.
func FuzzLayout(f *testing.F) {
	f.Add(ownLayout)
	f.Add(ownLayout + "pad = 0b0\nread = { constant = 0x80_0000, data = '7:0' }")
	f.Add("layout = { bits = 64, address = '63:63', addresses = [1, 0], data = '15:0', modes = [1, 2], power_on = 0 }")
	f.Add("layout = { bits = 8, channels = 1, data = '7:0', modes = 3 }")
	f.Fuzz(func(t *testing.T, keys string) {
		config, err := parseDACBench("[simulate]\nchip = 'tiny1'\n[dac.a]\nfull_scale = '100 mV'\n" + keys + "\n[controls]\nvp1 = { dac = 'a', channel = 0, max_step = '100 mV' }")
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
		b, err := bench.Open(t.Context(), config, bench.Options{NoScope: true, WatchPins: steps.watch})
		Check(t, err)
		defer b.Close()
		Check(t, b.Guard.Ramp(t.Context(), chip.Controls{"vp1": 0.07}))
		same(t, "pins", steps.volts, b.Guard.Applied())
	})
}
