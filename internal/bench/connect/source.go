package connect

import (
	"context"
	"errors"
	"fmt"
	"math"

	"acqd/instrument"
	"acqd/instrument/scpi"
	"acqd/internal/bench"
	"acqd/internal/config/units"
)

// sourceDriver drives all outputs of a source over one link, since many instruments accept no second one.
type sourceDriver struct {
	config  bench.SourceConfig
	outputs []*scpi.Source
	dial    instrument.Dialer
	link    instrument.Link
}

// borrowed is a link that only the sourceDriver closes.
type borrowed struct{ instrument.Link }

func (borrowed) Close() error { return nil }

func openSource(ctx context.Context, config bench.SourceConfig, dial instrument.Dialer) (driver, error) {
	d := &sourceDriver{config: config, dial: dial}
	for _, output := range config.Outputs {
		opened, err := scpi.OpenSource(ctx, d.share, output)
		if err != nil {
			return nil, errors.Join(err, d.Close())
		}
		d.outputs = append(d.outputs, opened)
	}
	return d, nil
}

func (d *sourceDriver) share(ctx context.Context) (instrument.Link, error) {
	if d.link == nil {
		link, err := d.dial(ctx)
		if err != nil {
			return nil, err
		}
		d.link = link
	}
	return borrowed{d.link}, nil
}

func (d *sourceDriver) identity() string {
	if len(d.outputs) == 0 {
		return "not connected, as it drives no control"
	}
	return d.outputs[0].Identity()
}

func (d *sourceDriver) write(ctx context.Context, channel, code int) error {
	return d.outputs[channel].Set(ctx, d.config.Volts(code))
}

func (d *sourceDriver) readable(channel int) bool { return d.config.Outputs[channel].Query != "" }

func (d *sourceDriver) read(ctx context.Context, channel int) (int, error) {
	volts, err := d.outputs[channel].Read(ctx)
	if err != nil {
		return 0, err
	}
	if math.Abs(volts) > d.config.Range {
		return 0, fmt.Errorf("%s gives %s: bring it within ±%s by hand, or raise range",
			d.config.Outputs[channel].Query, units.Volts(volts), units.Volts(d.config.Range))
	}
	return d.config.ZeroCode() + int(math.Round(volts/d.config.Resolution)), nil
}

// A command that is cut off lacks its line end, so it cannot reach another output.
func (d *sourceDriver) spills() bool { return false }

// reconnect only hangs up: each output connects afresh at its next call.
func (d *sourceDriver) reconnect(context.Context) error {
	_ = d.Close() // the link has failed already
	return nil
}

func (d *sourceDriver) Close() (err error) {
	for _, output := range d.outputs {
		err = errors.Join(err, output.Close())
	}
	if d.link != nil {
		err, d.link = errors.Join(err, d.link.Close()), nil
	}
	return err
}
