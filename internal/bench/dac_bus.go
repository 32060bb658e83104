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

func (d DACConfig) portID() string {
	if d.Bridge == SPIBus || d.Bridge == FT232HBus {
		return d.Port
	}
	return claim.PortID(d.Port)
}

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
	if hasProtocol {
		d.Bridge = TextBridge
	} else if s.Bridge != "" {
		d.Bridge = s.Bridge
	} else if d.check() != nil {
		d.Bridge = PirateBridge
	}
	return d.Bridge
}

// parseProtocol reads [dac.NAME.text].
func (d *DACConfig) parseProtocol(parent *tomlfile.Table) {
	table := parent.Get("text").Table()
	usual := dac.DefaultProtocol()
	text := func(key, fallback string) string { return strings.TrimSpace(table.Get(key).Text(fallback)) }
	d.Protocol = dac.Protocol{
		Write: text("write", usual.Write), Reply: text("reply", usual.Reply),
		Read: text("read", ""), ReadReply: text("read_reply", ""),
		Hello: text("hello", ""), HelloReply: text("hello_reply", ""),
		LineEnd:      table.Get("line_end").Text(usual.LineEnd),
		FirstChannel: int(table.Get("first_channel").Int(0, 0, 1<<16)),
	}
	channels := table.Get("channels")
	bits := table.Get("bits")
	powerOn := table.Get("power_on")
	hasPart := d.Layout.Name != ""
	switch {
	case d.Bridge != TextBridge:
		return
	case hasPart && (channels.Present() || bits.Present() || powerOn.Present()):
		table.Failf("the part gives channels, bits and power_on already: remove those, or the preset or layout")
	case !hasPart && d.Protocol.SendsFrames():
		table.Failf("{frame} needs a preset or a layout to make frames from: add one, or write {channel} and {code}")
	case !hasPart:
		d.sendCodes(int(table.Need("channels").Int(1, 1, dac.MaxChannels))*d.Chain,
			int(bits.Int(8, 1, dac.MaxDataBits)))
		if powerOn.Present() {
			d.Layout.PowerOn = new(dac.Code(powerOn.Int(0, 0, int64(d.Layout.Codes()-1))))
		}
	case !d.Protocol.SendsFrames():
		d.sendCodes(d.Channels(), d.Layout.Data.Width)
	}
	if d.Reference != 0 && d.Preset == "" {
		parent.Get("reference").Failf("the firmware sets the reference: remove it")
	}
}

// sendCodes leaves the frames to the firmware, and keeps of the part only its name and its power-on code.
func (d *DACConfig) sendCodes(channels, bits int) {
	layout := d.Protocol.Layout(channels, bits)
	layout.Name = cmp.Or(d.Layout.Name, layout.Name)
	layout.PowerOn = d.Layout.PowerOn
	if first := d.Protocol.FirstChannel; first != 0 {
		// The name keys what is remembered, and another numbering means other outputs.
		layout.Name += fmt.Sprint(" from channel ", first)
	}
	d.Layout, d.Chain, d.Preset = layout, 1, ""
}
