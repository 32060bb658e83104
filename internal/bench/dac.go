package bench

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"acqd/chip/guard"
	"acqd/instrument/dac"
	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
)

const (
	defaultDACTimeout = 4 * time.Second
	defaultBaud       = 115200
)

// DACConfig is one [dac.NAME] table.
type DACConfig struct {
	dac.Config
	Name, Bus string
	// Bridge is the kind of bus, such as "serprog". A simulated DAC has one too.
	Bridge    string
	FullScale float64
	Timeout   time.Duration

	Port, LatchPinName string
	Baud               int
	Protocol           dac.Protocol
	Preset             string // "" unless the bus carries that part's frames
	Reference          int    // an index into dac.References
	KeepsOutputs       bool
}

// Device describes the DAC to what handles DACs and sources alike.
func (d DACConfig) Device() Device {
	result := Device{
		Name: "dac." + d.Name, Address: d.Bus, ID: d.portID(), Part: d.Layout.Name, KeepsOutputs: d.KeepsOutputs,
	}
	if code := d.Layout.PowerOn; code != nil {
		result.PowerOn = new(int(*code))
	}
	return result
}

func (c *Config) parseDAC(value *tomlfile.Value) {
	table := value.Table()
	d := DACConfig{
		Name:         value.Key(),
		FullScale:    table.Need("full_scale").Between(units.Volt, 1, 1e-3, maxVolts),
		Timeout:      parseTimeout(table, defaultDACTimeout),
		Baud:         int(table.Get("baud").Int(defaultBaud, 300, 12e6)),
		LatchPinName: strings.TrimSpace(table.Get("latch_pin").Text("")),
	}
	d.Bus = c.address(table, "bus", d.setBus)
	d.Chain = int(table.Get("chain").Int(1, 1, dac.MaxChain))
	d.Clock = table.Get("clock").Between(units.Hertz, 0, 1e3, 1e9)
	d.LatchPin = d.LatchPinName != ""
	d.parsePart(table)
	if c.Simulation != nil {
		d.Bridge = d.emulatedBridge(c.Simulation, table.Get("text").Present())
	}
	d.KeepsOutputs = table.Get("keeps_outputs").Bool(false)
	d.parseProtocol(table)
	d.checkKeys(table)
	if err := d.check(); err != nil {
		value.Failf("%w", err)
		d.Chain = 1 // so that its controls can still be read
		d.Layout, _ = dac.Preset("ltc1665")
	}
	c.checkUnshared(value, d.Device())
	c.DACs = append(c.DACs, d)
}

// parsePart reads preset or layout. A text protocol may do without both.
func (d *DACConfig) parsePart(table *tomlfile.Table) {
	preset := table.Get("preset")
	layout := table.Get("layout")
	reference := table.Get("reference")
	mode := table.Get("mode")
	switch {
	case preset.Present() && layout.Present():
		layout.Failf("give either a preset or a layout")
		layout.Table().Rest()
	case layout.Present():
		d.Layout = parseLayout(layout)
	case preset.Present():
		d.Preset = preset.Choice("ltc1665", dac.PresetNames()...)
		d.Layout, _ = dac.Preset(d.Preset)
	case !table.Get("text").Present():
		table.Failf(`[dac.%s] needs a "preset", which is one of %s, or a [dac.%[1]s.layout]`, d.Name,
			strings.Join(dac.PresetNames(), ", "))
	}
	choice := reference.Choice(dac.References()[0], dac.References()...)
	if d.Preset == "mcp48fvb08" {
		d.Layout, _ = dac.MCP48FVB08(choice)
		d.Reference = slices.Index(dac.References(), choice)
	} else if reference.Present() {
		reference.Failf("only the mcp48fvb08 has a choice of reference: remove it")
	}
	if readBack := table.Get("read_back"); !readBack.Bool(true) {
		d.Layout.Read = nil
		if d.Reference != 0 {
			readBack.Failf("without it the reference cannot be changed safely: wire the data output, or use the supply")
		}
	}
	if wanted := int(mode.Int(0, 0, 3)); mode.Present() && slices.Contains(d.Layout.Modes, wanted) {
		d.Layout.Modes = []int{wanted}
	} else if mode.Present() {
		mode.Failf("%s takes only the SPI modes %v", cmp.Or(d.Layout.Name, "the part"), d.Layout.Modes)
	}
}

// checkKeys refuses keys that would have no effect on this bus.
func (d *DACConfig) checkKeys(table *tomlfile.Table) {
	useless := []string{"text"}
	switch d.Bridge {
	case TextBridge:
		useless = []string{"clock", "mode"}
	case SPIBus, FT232HBus:
		useless = append(useless, "baud")
	case PirateBridge:
		if d.LatchPin && !strings.EqualFold(d.LatchPinName, "AUX") {
			table.Get("latch_pin").Failf(`a Bus Pirate's only spare pin is "AUX"`)
		}
	}
	for _, key := range useless {
		if value := table.Get(key); value.Present() {
			value.Failf("it has no meaning on a %s bus: remove it", d.Bridge)
		}
	}
}

func (c *Config) parseDACControl(name string, table *tomlfile.Table) guard.Control {
	var names []string
	for _, d := range c.DACs {
		names = append(names, d.Name)
	}
	i := findDevice(table, "dac", names)
	if i < 0 {
		return guard.Control{Name: name}
	}
	converter := c.DACs[i]
	channel := int(table.Need("channel").Int(0, 0, int64(converter.Channels()-1)))
	codes := converter.Layout.Codes()
	for other, taken := range c.Wiring {
		if taken.Device == "dac."+converter.Name && taken.Channel == channel {
			table.Failf("%s: channel %d of %s drives %s already: give each control its own", name, channel,
				converter.Name, other)
		}
	}
	zero := int(converter.Layout.Zero())
	scale := parseCalibration(table, float64(codes-zero), converter.FullScale, func(code *tomlfile.Value) float64 {
		return float64(code.Int(0, int64(-zero), int64(codes-zero-1)))
	})
	return parseRules(c.wireDAC(name, converter, channel, scale), table)
}

func (c *Config) wireDAC(name string, converter DACConfig, channel int, scale calibration) guard.Control {
	wire := Wire{Device: "dac." + converter.Name, Channel: channel, Calibration: scale, Steps: converter.Layout.Codes()}
	zero := int(converter.Layout.Zero())
	return c.wire(name, wire, func(code int) float64 { return scale.At(float64(code - zero)) })
}

// emulatedDAC returns the DAC that a simulated bench uses for the controls that its file leaves out.
func (c *Config) emulatedDAC() (DACConfig, error) {
	d := DACConfig{
		Name: fmt.Sprint("emulated", len(c.DACs)+1), Bus: emulatedAddress, FullScale: simulatedFullScale,
		Timeout: defaultDACTimeout,
		Preset:  c.Simulation.Part, Protocol: dac.DefaultProtocol(),
	}
	d.Layout, _ = dac.Preset(d.Preset)
	d.Bridge = d.emulatedBridge(c.Simulation, false)
	if d.Bridge == TextBridge {
		d.sendCodes(d.Channels(), d.Layout.Data.Width, false)
	}
	return d, d.check()
}
