package bench

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"acqd/instrument"
	"acqd/instrument/dac"
	"acqd/internal/bench/claim"
	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
	"acqd/internal/system/clock"
)

// The kinds of bus.
const (
	SerprogBridge = "serprog"
	PirateBridge  = "buspirate"
	TextBridge    = "text"
	SPIBus        = "spi"
	FT232HBus     = "ft232h"
)

// Bridges lists the serial bridges, all of which can be emulated.
func Bridges() []string { return []string{SerprogBridge, PirateBridge, TextBridge} }

// Each port has one spelling here, so that two bench files cannot both claim it.
var (
	spiPort    = regexp.MustCompile(`^(?:/dev/spidev|(?i:spi))(0|[1-9]\d*)\.(0|[1-9]\d*)$`)
	ft232hPort = regexp.MustCompile(`^(?i:ft232h)(\([1-9]\d*\))?$`)
)

func (d *DACConfig) setBus(bus string) error {
	kind, port, _ := strings.Cut(bus, ":")
	d.Bridge = strings.ToLower(strings.TrimSpace(kind))
	d.Port = strings.TrimSpace(port)
	switch {
	case d.Bridge == SPIBus:
		if !spiPort.MatchString(d.Port) {
			return fmt.Errorf("%.60q names no SPI port: write spi:/dev/spidev0.0 or spi:SPI0.0", bus)
		}
		d.Port = spiPort.ReplaceAllString(d.Port, "/dev/spidev$1.$2")
	case d.Bridge == FT232HBus:
		d.Port = strings.ToUpper(cmp.Or(d.Port, "FT232H"))
		if !ft232hPort.MatchString(d.Port) {
			return fmt.Errorf("%.60q names no FT232H: write ft232h for the first, and ft232h:FT232H(1) for the second",
				bus)
		}
	case !slices.Contains(Bridges(), d.Bridge) || d.Port == "":
		d.Bridge = ""
		return fmt.Errorf("%.60q is not a bus that acqd knows: write serprog:PORT, buspirate:PORT, text:PORT, spi:NAME or ft232h", bus)
	}
	return nil
}

// Serial reports whether the bus is a bridge on a serial port.
func (d DACConfig) Serial() bool { return d.Bridge != SPIBus && d.Bridge != FT232HBus }

func (d DACConfig) portID() string {
	if !d.Serial() {
		return d.Port
	}
	return claim.PortID(d.Port)
}

// NewDevice returns the driver of the part on its bus. It connects to nothing yet.
func (d DACConfig) NewDevice(dial instrument.Dialer) (device *dac.Device, err error) {
	var bus dac.Bus
	switch d.Bridge {
	case PirateBridge:
		bus = dac.NewBusPirate(dial, d.Timeout)
	case SPIBus:
		bus = dac.NewSPI(dial, d.Timeout)
	case FT232HBus:
		bus = dac.NewFT232H(dial, d.Timeout)
	case TextBridge:
		if bus, err = dac.NewText(dial, d.Timeout, d.Protocol, d.Config); err != nil {
			return nil, err
		}
	default:
		bus = dac.NewSerprog(dial, d.Timeout)
	}
	return dac.New(d.Config, bus)
}

// check reports why the bus cannot drive the part, if it cannot. It opens nothing.
func (d DACConfig) check() error {
	_, err := d.NewDevice(nil)
	return err
}

// emulatedBridge returns the simulated bench's bridge, or else the first that can drive the part.
func (d DACConfig) emulatedBridge(s *Simulation, hasProtocol bool) string {
	d.Bridge = SerprogBridge
	switch {
	case hasProtocol:
		return TextBridge
	case s.Bridge != "":
		return s.Bridge
	case d.check() != nil:
		return PirateBridge
	}
	return SerprogBridge
}

// parseProtocol reads [dac.NAME.text].
func (d *DACConfig) parseProtocol(parent *tomlfile.Table) {
	table := parent.Get("text").Table()
	d.Protocol = parseDialogue(table, d.FullScale)
	channels := table.Get("channels")
	bits := table.Get("bits")
	signed := table.Get("signed")
	powerOn := table.Get("power_on")
	hasPart := d.Layout.Name != ""
	switch {
	case d.Bridge != TextBridge:
		return
	case hasPart && (channels.Present() || bits.Present() || signed.Present() || powerOn.Present()):
		table.Failf("the part gives channels, bits, signed and power_on already: remove those, or the preset or layout")
	case !hasPart && d.Protocol.SendsFrames():
		table.Failf("{frame} needs a preset or a layout to make frames from: add one, or write {channel} and {code}")
	case !hasPart:
		count := int(table.Need("channels").Int(1, 1, dac.MaxChannels)) * d.Chain
		d.sendCodes(count, int(bits.Int(8, 1, dac.MaxDataBits)), signed.Bool(false))
		d.Layout.PowerOn = parsePowerOn(powerOn, d.Layout)
	case !d.Protocol.SendsFrames():
		d.sendCodes(d.Channels(), d.Layout.Data.Width, d.Layout.Signed)
	}
	if d.Reference != 0 && d.Preset == "" {
		parent.Get("reference").Failf("the firmware sets the reference: remove it")
	}
}

// parseDialogue reads what the firmware is sent, and what it says.
func parseDialogue(table *tomlfile.Table, fullScale float64) dac.Protocol {
	usual := dac.DefaultProtocol()
	protocol := dac.Protocol{
		Write: strings.TrimSpace(table.Get("write").Text(usual.Write)),
		Reply: strings.TrimSpace(table.Get("reply").Text(usual.Reply)),
		Read:  trimmed(table.Get("read")), ReadReply: trimmed(table.Get("read_reply")),
		Hello: trimmed(table.Get("hello")), HelloReply: trimmed(table.Get("hello_reply")),
		Prompt: trimmed(table.Get("prompt")), Banner: trimmed(table.Get("banner")),
		LineEnd:      table.Get("line_end").Text(usual.LineEnd),
		FirstChannel: int(table.Get("first_channel").Int(0, 0, 1<<16)),
		FullScale:    table.Get("full_scale").Between(units.Volt, fullScale, 1e-3, maxVolts),
		BootTime:     clock.Seconds(table.Get("boot_time").Between(units.Second, usual.BootTime.Seconds(), 0, 60)),
	}
	for _, line := range shortList(table.Get("ignore"), maxWords) {
		protocol.Ignore = append(protocol.Ignore, trimmed(line))
	}
	return protocol
}

// sendCodes leaves the frames to the firmware, and keeps of the part only its name and its power-on code.
func (d *DACConfig) sendCodes(channels, bits int, signed bool) {
	layout := d.Protocol.Layout(channels, bits)
	layout.Name = cmp.Or(d.Layout.Name, layout.Name)
	layout.PowerOn, layout.Signed = d.Layout.PowerOn, signed
	// The name keys what is remembered, so it changes with whatever gives a channel's code another meaning.
	if first := d.Protocol.FirstChannel; first != 0 {
		layout.Name += fmt.Sprint(" from channel ", first)
	}
	if signed {
		layout.Name += ", signed"
	}
	if strings.Contains(d.Protocol.Write, "{volts") || strings.Contains(d.Protocol.Write, "{millivolts") {
		layout.Name += " over " + units.FormatDigits(d.Protocol.FullScale, units.Volt, 9)
	}
	d.Layout, d.Preset = layout, ""
	d.Chain = 1
}
