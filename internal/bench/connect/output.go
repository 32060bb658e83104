package connect

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"strings"
	"time"

	"acqd/chip/guard"
	"acqd/internal/bench"
	"acqd/internal/config/units"
	"acqd/internal/store/record"
)

// reconnectPause is the wait before a first reconnection. It doubles with each further one, up to 16 times.
const reconnectPause = 100 * time.Millisecond

// driver is a connected device.
type driver interface {
	io.Closer
	identity() string
	write(ctx context.Context, channel, code int) error
	readable(channel int) bool
	read(ctx context.Context, channel int) (code int, err error)
	// spills reports whether a failed write may have changed other channels.
	spills() bool
	reconnect(ctx context.Context) error
}

// output is a control's channel, as the guard sees it.
type output struct {
	bench   *Bench
	device  bench.Device
	driver  driver
	control string
}

func (o output) Write(ctx context.Context, level int) error {
	b, wire := o.bench, o.bench.Config.Wiring[o.control]
	b.used.Store(true)
	err := o.driver.write(ctx, wire.Channel, wire.Flip(level))
	if err == nil {
		return nil
	}
	if unmoved, ok := errors.AsType[unmovedError](err); ok {
		return &guard.WriteError{Err: o.device.Explain(err), Found: guard.Levels{o.control: wire.Flip(unmoved.code)}}
	}
	failure := &guard.WriteError{Err: o.device.Explain(err), Lost: []string{o.control}}
	if o.driver.spills() {
		failure.Lost = b.Config.ControlsOn(o.device.Name)
		b.memory.forget(o.device.Name)
	}
	// Without read-back, not even the same write may be sent again: nobody knows how far it would jump.
	for try := 0; try < b.Config.Retries && o.driver.readable(wire.Channel); try++ {
		if err = b.Clock.Sleep(ctx, reconnectPause<<min(try, 4)); err == nil {
			err = o.driver.reconnect(ctx)
		}
		if err == nil {
			failure.Found, err = b.readBack(ctx, o.driver, failure.Lost)
		}
		if err == nil {
			b.options.fault(fmt.Errorf("setting %s: %w; reconnected, and read the outputs back", o.control,
				failure.Err))
			return failure
		}
		b.options.fault(fmt.Errorf("reconnecting, try %d of %d: %w", try+1, b.Config.Retries, o.device.Explain(err)))
	}
	return failure
}

// readBack returns the levels of those controls that can be read.
func (b *Bench) readBack(ctx context.Context, d driver, controls []string) (guard.Levels, error) {
	levels := guard.Levels{}
	for _, name := range controls {
		if wire := b.Config.Wiring[name]; d.readable(wire.Channel) {
			code, err := d.read(ctx, wire.Channel)
			if err != nil {
				return nil, fmt.Errorf("reading %s back: %w", name, err)
			}
			levels[name] = wire.Flip(code)
		}
	}
	return levels, nil
}

// adopt gives a connected device's outputs to the guard. What is read back overrules what was remembered or assumed.
func (b *Bench) adopt(ctx context.Context, d bench.Device, connected driver, settings *guard.Config) error {
	b.closers = append(b.closers, connected)
	_, name, _ := strings.Cut(d.Name, ".")
	b.instruments = append(b.instruments, record.Instrument{
		Name: name, Address: d.Address, Identity: connected.identity(),
	})
	controls := b.Config.ControlsOn(d.Name)
	found, err := b.readBack(ctx, connected, controls)
	if err != nil {
		return err
	}
	now := b.Config.Rules.Volts(found)
	expected := b.Config.Rules.Volts(settings.Known)
	for _, name := range controls {
		settings.Outputs[name] = output{b, d, connected, name}
		volts, read := now[name]
		if was, known := expected[name]; known && read && was != volts {
			b.options.notice("%s reads back as %s, not %s", name, units.Volts(volts), units.Volts(was))
		}
	}
	maps.Copy(settings.Known, found)
	return nil
}
