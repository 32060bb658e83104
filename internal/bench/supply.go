package bench

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"acqd/chip/guard"
	"acqd/instrument"
	"acqd/instrument/scpi"
	"acqd/internal/tomlfile"
	"acqd/internal/units"
)

const (
	defaultResolution = 100e-6
	defaultRange      = 1.0
	maxSupplySteps    = 1 << 20 // on either side of zero
)

// SupplyConfig is one [source.NAME] table: a voltage source that speaks SCPI.
// The guard sees each of its outputs as a DAC whose codes run from -Range to Range.
type SupplyConfig struct {
	Name, Resource    string
	Range, Resolution float64
	Timeout           time.Duration
	Outputs           []scpi.SourceConfig
}

func (s SupplyConfig) zeroCode() int { return int(math.Round(s.Range / s.Resolution)) }

func (s SupplyConfig) volts(code int) float64 { return tidy(float64(code-s.zeroCode()) * s.Resolution) }

func (s SupplyConfig) device() device {
	part := fmt.Sprint(s.Range, " ", s.Resolution)
	for _, output := range s.Outputs {
		part += " " + output.Set
	}
	return device{name: "source." + s.Name, address: s.Resource, id: resourceID(s.Resource), part: part}
}

func (c *Config) parseSupply(value *tomlfile.Value) {
	table := value.Table()
	supply := SupplyConfig{
		Name: value.Key(), Resource: c.address(table, "resource", checkResource), Timeout: parseTimeout(table, scpi.DefaultTimeout),
		Range: table.Get("range").Between(units.Volt, defaultRange, 1e-3, maxVolts),
	}
	supply.Resolution = table.Get("resolution").Between(units.Volt, min(defaultResolution, supply.Range), supply.Range/maxSupplySteps, supply.Range)
	c.checkUnshared(value, supply.device())
	c.Supplies = append(c.Supplies, supply)
}

func (c *Config) parseSupplyControl(name string, table *tomlfile.Table) guard.Control {
	var names []string
	for _, supply := range c.Supplies {
		names = append(names, supply.Name)
	}
	i := findDevice(table, "source", names)
	if i < 0 {
		return guard.Control{Name: name}
	}
	supply := &c.Supplies[i]
	output := scpi.SourceConfig{Set: table.Need("set").Text(""), Query: table.Get("query").Text(""), Tolerance: max(supply.Resolution, defaultResolution), Timeout: supply.Timeout}
	if err := output.Check(); err != nil {
		table.Failf("%s: %w", name, err)
	}
	wire := Wire{Device: "source." + supply.Name, Channel: len(supply.Outputs), steps: 2*supply.zeroCode() + 1}
	for other, taken := range c.Wiring {
		if taken.Device == wire.Device && supply.Outputs[taken.Channel].Set == output.Set {
			table.Failf("%s and %s have the same command: give each control its own output", other, name)
		}
	}
	supply.Outputs = append(supply.Outputs, output)
	wire.calibration = parseCalibration(table, 1, 1, func(setting *tomlfile.Value) float64 { return setting.Between(units.Volt, 0, -maxVolts, maxVolts) })
	table.Need("max") // a source can give far more than a chip can take
	return parseRules(c.wire(name, wire, func(code int) float64 { return wire.calibration.at(supply.volts(code)) }), table)
}

// supplyDriver drives all outputs of a source over one link, since many instruments accept no second one.
type supplyDriver struct {
	config  SupplyConfig
	outputs []*scpi.Source
	dial    instrument.Dialer
	link    instrument.Link
}

// borrowed is a link that only the supplyDriver closes.
type borrowed struct{ instrument.Link }

func (borrowed) Close() error { return nil }

func openSupply(ctx context.Context, config SupplyConfig, dial instrument.Dialer) (driver, error) {
	d := &supplyDriver{config: config, dial: dial}
	for _, output := range config.Outputs {
		opened, err := scpi.OpenSource(ctx, d.share, output)
		if err != nil {
			return nil, errors.Join(err, d.Close())
		}
		d.outputs = append(d.outputs, opened)
	}
	return d, nil
}

func (d *supplyDriver) share(ctx context.Context) (instrument.Link, error) {
	if d.link == nil {
		link, err := d.dial(ctx)
		if err != nil {
			return nil, err
		}
		d.link = link
	}
	return borrowed{d.link}, nil
}

func (d *supplyDriver) identity() string {
	if len(d.outputs) == 0 {
		return "not connected, as it drives no control"
	}
	return d.outputs[0].Identity()
}

func (d *supplyDriver) write(ctx context.Context, channel, code int) error {
	return d.outputs[channel].Set(ctx, d.config.volts(code))
}

func (d *supplyDriver) readable(channel int) bool { return d.config.Outputs[channel].Query != "" }

func (d *supplyDriver) read(ctx context.Context, channel int) (int, error) {
	volts, err := d.outputs[channel].Read(ctx)
	if err != nil {
		return 0, err
	}
	if math.Abs(volts) > d.config.Range {
		return 0, fmt.Errorf("%s gives %s: bring it within ±%s by hand, or raise range", d.config.Outputs[channel].Query, units.Volts(volts), units.Volts(d.config.Range))
	}
	return d.config.zeroCode() + int(math.Round(volts/d.config.Resolution)), nil
}

// A command that is cut off lacks its line end, so it cannot reach another output.
func (d *supplyDriver) spills() bool { return false }

// reconnect only hangs up: each output connects afresh at its next call.
func (d *supplyDriver) reconnect(context.Context) error {
	_ = d.Close() // the link has failed already
	return nil
}

func (d *supplyDriver) Close() (err error) {
	for _, output := range d.outputs {
		err = errors.Join(err, output.Close())
	}
	if d.link != nil {
		err, d.link = errors.Join(err, d.link.Close()), nil
	}
	return err
}
