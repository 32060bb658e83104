package bench_test

import (
	"strings"
	"testing"

	"acqd/internal/bench"
	"acqd/internal/config/configfile"
	"acqd/internal/invalid"
)

func parseDACBench(text string) (*bench.Config, error) {
	return bench.Parse(configfile.File{Name: "bench.toml", Text: text}, configfile.Shipped)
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

// realDAC is only ever parsed.
const realDAC = "[dac.a]\nfull_scale = '175 mV'\nbus = 'serprog:/nowhere/a'\n"

func TestMistakesInADACTableNameTheirCure(t *testing.T) {
	on := func(bus, keys string) string { return strings.Replace(realDAC, "serprog:/nowhere/a", bus, 1) + keys }
	layout := func(old, replacement string) string { return realDAC + strings.Replace(ownLayout, old, replacement, 1) }
	for want, text := range map[string]string{
		`needs a "preset"`:               realDAC,
		`did you mean "ltc1665"`:         realDAC + "preset = 'ltc1655'",
		"either a preset or a layout":    realDAC + "preset = 'ltc1665'\n" + ownLayout,
		":1: a: AD5308 needs SPI mode 1": realDAC + "preset = 'ad5308'",
		"takes only the SPI modes [0]":   realDAC + "preset = 'ltc1665'\nmode = 3",
		"an FT232H drives only":          on("ft232h", "preset = 'ad5308'\nmode = 1"),
		"up to 5 MHz":                    realDAC + "preset = 'ltc1665'\nclock = '8 MHz'",
		"cannot be chained":              realDAC + "preset = 'mcp4802'\nchain = 2",
		"no pin for a latch":             realDAC + "preset = 'mcp4802'\nlatch_pin = 'GPIO25'",
		`only spare pin is "AUX"`: on("buspirate:/nowhere/a",
			"preset = 'mcp4802'\nlatch_pin = 'GPIO25'"),
		"only the mcp48fvb08":                      realDAC + "preset = 'ltc1665'\nreference = 'pin'",
		"not a bus that acqd knows":                on("/dev/ttyACM0", "preset = 'ltc1665'"),
		"names no SPI port":                        on("spi:", "preset = 'ltc1665'"),
		"names no FT232H":                          on("ft232h:2", "preset = 'ltc1665'"),
		"baud: it has no meaning":                  on("spi:SPI9.9", "preset = 'ltc1665'\nbaud = 9600"),
		"text: it has no meaning on a serprog bus": realDAC + "preset = 'ltc1665'\ntext = { reply = 'ok' }",
		"is at spi:SPI9.9 already": on("spi:SPI9.9", "preset = 'ltc1665'\n") +
			strings.Replace(on("spi:/dev/spidev9.9", "preset = 'ltc1665'"), "dac.a", "dac.b", 1),
		`"channels" is missing`:   on("text:/nowhere/a", "text = { reply = 'ok' }"),
		"the part gives channels": on("text:/nowhere/a", "preset = 'ltc1665'\ntext = { bits = 8 }"),
		"{frame} needs a preset":  on("text:/nowhere/a", "text = { write = '{frame}' }"),
		"write: {value} has no meaning": on("text:/nowhere/a",
			"text = { channels = 2, write = '{channel} {value}' }"),
		"the firmware sets the reference":     on("text:/nowhere/a", "preset = 'mcp48fvb08'\nreference = 'pin'"),
		"a word has 20 bits":                  layout("bits = 24", "bits = 20"),
		`:9: data: give the highest bit`:      layout(`"11:4"`, "8"),
		`:8: address: give the highest bit`:   layout(`"19:16"`, `"16:19"`),
		"share bits":                          layout(`"11:4"`, `"16:9"`),
		"within bits 23:0":                    layout(`"19:16"`, `"24:21"`),
		"sets bits of the address or data":    layout("0x10_0000", "0x11_0000"),
		"channel 8 has address 16":            layout("first_address = 3", "first_address = 8"),
		"both have address 4":                 layout("channels = 9\nfirst_address = 3", "addresses = [4, 5, 4]"),
		"either channels":                     layout("channels = 9", "addresses = [4]"),
		"in hexadecimal or binary":            layout("0x20_0001", "200001"),
		"a word has 24 bits, and this has 16": layout("30 00 00", "30 00"),
		"longer than 24 bits":                 layout("0x20_0001", "0x120_0001"),
		"would set channel 1 to code 165":     layout("0x20_0001", "0x14_0A5F"),
		"give 0 to 255":                       layout("power_on = 0", "power_on = 256"),
		"would look like a write":             layout("power_on = 0", "read = { constant = 0x10_0000 }"),
		"send first and then listen":          layout("power_on = 0", "read = { constant = 0x00_8000 }"),
		"as many bits as a write": layout("power_on = 0",
			"read = { constant = 0x80_0000, data = '3:0' }"),
		"a chain cannot be read back": realDAC + "chain = 2\n" + ownLayout +
			"pad = 0\nread = { constant = 0x80_0000 }",
		"9 is out of range: give 0 to 8": realDAC + ownLayout +
			"[controls]\nvp1 = { dac = 'a', channel = 9 }",
	} {
		_, err := parseDACBench(text)
		if err == nil || !invalid.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %q, from\n%s", err, want, text)
		}
	}
}
