package connect

import (
	"context"
	"errors"

	"acqd/chip/guard"
	"acqd/instrument"
	"acqd/instrument/dac"
	"acqd/internal/bench"
)

const strayFrame = "its bridge may have been holding a half-sent frame, which connecting would have completed"

// openDAC connects to a DAC. If that may have moved its outputs, they are removed from known, and forgotten.
func (b *Bench) openDAC(ctx context.Context, converter bench.DACConfig, known guard.Levels) (driver, error) {
	name, codes := converter.Device().Name, map[int]dac.Code{}
	dial, err := b.dialer(name, func() (instrument.Dialer, error) { return dialOutside(converter) })
	if err != nil {
		return nil, err
	}
	controls := b.Config.ControlsOn(name)
	for _, control := range controls {
		wire := b.Config.Wiring[control]
		converter.Wired = append(converter.Wired, wire.Channel)
		if level, ok := known[control]; ok {
			codes[wire.Channel] = dac.Code(wire.Flip(level))
		}
	}
	device, err := converter.NewDevice(dial)
	if err != nil {
		return nil, err
	}
	greeting, err := device.Connect(ctx, codes)
	if greeting.Stray {
		for _, control := range controls {
			delete(known, control)
		}
		b.memory.forget(name)
		if book := b.memory.books[name]; book != nil {
			book.Doubt = strayFrame
		}
		b.options.notice("the outputs of %s may have moved: %s", name, strayFrame)
	}
	return dacDriver{device, greeting.Identity}, err
}

type dacDriver struct {
	*dac.Device
	name string
}

// unmovedError is a write that was refused with the output still at a known code.
type unmovedError struct {
	error
	code int
}

func (d dacDriver) write(ctx context.Context, channel, code int) error {
	err := d.Write(ctx, channel, dac.Code(code))
	if present, known := d.Code(channel); known && errors.Is(err, dac.ErrNotSent) {
		return unmovedError{err, int(present)}
	}
	return err
}

func (d dacDriver) read(ctx context.Context, channel int) (int, error) {
	code, err := d.Read(ctx, channel)
	return int(code), err
}

// reconnect is for parts that are read back afterwards, which shows what a stray frame did.
func (d dacDriver) reconnect(ctx context.Context) error {
	_, err := d.Connect(ctx, nil)
	return err
}

func (d dacDriver) identity() string  { return d.name }
func (d dacDriver) readable(int) bool { return d.Readable() }
func (d dacDriver) spills() bool      { return true }

func dialOutside(d bench.DACConfig) (instrument.Dialer, error) {
	if d.Bridge == bench.SPIBus || d.Bridge == bench.FT232HBus {
		return dac.Periph(d.Port, d.LatchPinName), nil
	}
	return instrument.Serial(d.Port, d.Baud), nil
}
