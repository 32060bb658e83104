package bench

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"acqd/chip/guard"
	"acqd/instrument"
	"acqd/instrument/dac"
	"acqd/internal/bench/claim"
	"acqd/internal/tomlfile"
	"acqd/internal/units"
)

const (
	defaultDACTimeout = 4 * time.Second
	defaultBaud       = 115200
)

// DACConfig is one [dac.NAME] table.
type DACConfig struct {
	Name, Bus string
	Layout    dac.Layout
	FullScale float64
	Timeout   time.Duration
}

func (d DACConfig) device() device {
	port, _ := serprogPort(d.Bus)
	return device{name: "dac." + d.Name, address: d.Bus, id: claim.PortID(port), part: d.Layout.Name, powerOn: new(int(d.Layout.PowerOn))}
}

func serprogPort(bus string) (string, error) {
	port, ok := strings.CutPrefix(bus, "serprog:")
	if !ok || port == "" {
		return "", fmt.Errorf("%.60q is not a bus that acqd knows: write serprog:PORT", bus)
	}
	return port, nil
}

func (c *Config) parseDAC(value *tomlfile.Value) {
	table := value.Table()
	layout, _ := dac.Preset(table.Need("preset").Choice("ltc1665", dac.PresetNames()...))
	converter := DACConfig{
		Name: value.Key(), Layout: layout,
		Bus: c.address(table, "bus", func(bus string) error {
			_, err := serprogPort(bus)
			return err
		}),
		FullScale: table.Need("full_scale").Between(units.Volt, 1, 1e-3, maxVolts),
		Timeout:   parseTimeout(table, defaultDACTimeout),
	}
	c.checkUnshared(value, converter.device())
	c.DACs = append(c.DACs, converter)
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
	channel, codes := int(table.Need("channel").Int(0, 0, int64(converter.Layout.Channels-1))), converter.Layout.Codes()
	for other, taken := range c.Wiring {
		if taken.Device == "dac."+converter.Name && taken.Channel == channel {
			table.Failf("%s: channel %d of %s drives %s already: give each control its own", name, channel, converter.Name, other)
		}
	}
	scale := parseCalibration(table, float64(codes), converter.FullScale, func(code *tomlfile.Value) float64 { return float64(code.Int(0, 0, int64(codes-1))) })
	return parseRules(c.wireDAC(name, converter, channel, scale), table)
}

func (c *Config) wireDAC(name string, converter DACConfig, channel int, scale calibration) guard.Control {
	wire := Wire{Device: "dac." + converter.Name, Channel: channel, calibration: scale, steps: converter.Layout.Codes()}
	return c.wire(name, wire, func(code int) float64 { return scale.at(float64(code)) })
}

func (b *Bench) openDAC(ctx context.Context, converter DACConfig, _ guard.Levels) (driver, error) {
	dial, err := b.dialer(converter.device().name, func() (instrument.Dialer, error) {
		port, err := serprogPort(converter.Bus)
		return instrument.Serial(port, defaultBaud), err
	})
	if err != nil {
		return nil, err
	}
	device, err := dac.Open(ctx, converter.Layout, dac.NewSerprog(dial, converter.Timeout))
	return dacDriver{device}, err
}

type dacDriver struct{ *dac.Device }

func (d dacDriver) identity() string { return d.Identity() }

func (d dacDriver) write(ctx context.Context, channel, code int) error {
	return d.Write(ctx, channel, dac.Code(code))
}

func (d dacDriver) readable(int) bool                      { return false }
func (d dacDriver) read(context.Context, int) (int, error) { return 0, errors.ErrUnsupported }
func (d dacDriver) spills() bool                           { return true }
func (d dacDriver) reconnect(context.Context) error        { return errors.ErrUnsupported }
