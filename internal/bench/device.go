package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"acqd/chip/guard"
	"acqd/internal/bench/claim"
	"acqd/internal/record"
	"acqd/internal/tomlfile"
	"acqd/internal/units"
)

const emulatedAddress = "emulated"

// reconnectPause is the wait before a first reconnection. It doubles with each further one, up to 16 times.
const reconnectPause = 100 * time.Millisecond

// device is what DACs and sources have in common.
type device struct {
	name    string // its table in the bench file, such as "dac.gates"
	address string
	id      string // the same in every bench file that leads to it
	part    string // what its codes mean
	powerOn *int   // nil if it has no one code at power-on
}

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

func (c *Config) devices() (devices []device) {
	for _, converter := range c.DACs {
		devices = append(devices, converter.device())
	}
	for _, supply := range c.Supplies {
		devices = append(devices, supply.device())
	}
	return devices
}

// controlsOn lists the controls that a device drives.
func (c *Config) controlsOn(device string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(c.Wiring)), func(name string) bool { return c.Wiring[name].Device != device })
}

func (c *Config) checkUnshared(value *tomlfile.Value, d device) {
	for _, other := range c.devices() {
		if other.id == d.id && c.Simulation == nil {
			value.Failf("[%s] is at %s already: give each its own address, or describe both in one table", other.name, other.address)
		}
	}
}

var (
	serialResource = regexp.MustCompile(`(?i)^ASRL(?:::)?([^,]+?)(?:,\d+)?(?:::INSTR)?$`)
	resourceFiller = regexp.MustCompile(`^([a-z]+)\d*(::.*?)(?:::inst0)?(?:::instr)?$`)
)

// resourceID gives one name to the usual spellings of a VISA resource.
func resourceID(resource string) string {
	if match := serialResource.FindStringSubmatch(resource); match != nil {
		return claim.PortID(match[1])
	}
	return resourceFiller.ReplaceAllString(strings.ToLower(resource), "$1$2")
}

// output is a control's channel, as the guard sees it.
type output struct {
	bench   *Bench
	device  device
	driver  driver
	control string
}

func (o output) Write(ctx context.Context, level int) error {
	b, wire := o.bench, o.bench.Config.Wiring[o.control]
	err := o.driver.write(ctx, wire.Channel, wire.flip(level))
	if err == nil {
		return nil
	}
	if unmoved, ok := errors.AsType[unmovedError](err); ok {
		return &guard.WriteError{Err: o.device.explain(err), Found: guard.Levels{o.control: wire.flip(unmoved.code)}}
	}
	failure := &guard.WriteError{Err: o.device.explain(err), Lost: []string{o.control}}
	if o.driver.spills() {
		failure.Lost = b.Config.controlsOn(o.device.name)
		b.memory.forget(o.device.name)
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
			b.options.fault(fmt.Errorf("setting %s: %w; reconnected, and read the outputs back", o.control, failure.Err))
			return failure
		}
		b.options.fault(fmt.Errorf("reconnecting, try %d of %d: %w", try+1, b.Config.Retries, o.device.explain(err)))
	}
	return failure
}

func (d device) explain(err error) error { return fmt.Errorf("%s (%s): %w", d.name, d.address, err) }

// readBack returns the levels of those controls that can be read.
func (b *Bench) readBack(ctx context.Context, d driver, controls []string) (guard.Levels, error) {
	levels := guard.Levels{}
	for _, name := range controls {
		if wire := b.Config.Wiring[name]; d.readable(wire.Channel) {
			code, err := d.read(ctx, wire.Channel)
			if err != nil {
				return nil, fmt.Errorf("reading %s back: %w", name, err)
			}
			levels[name] = wire.flip(code)
		}
	}
	return levels, nil
}

// adopt gives a connected device's outputs to the guard. What is read back overrules what was remembered or assumed.
func (b *Bench) adopt(ctx context.Context, d device, connected driver, settings *guard.Config) error {
	b.closers = append(b.closers, connected)
	_, name, _ := strings.Cut(d.name, ".")
	b.instruments = append(b.instruments, record.Instrument{Name: name, Address: d.address, Identity: connected.identity()})
	controls := b.Config.controlsOn(d.name)
	found, err := b.readBack(ctx, connected, controls)
	if err != nil {
		return err
	}
	now, expected := b.Config.Rules.Volts(found), b.Config.Rules.Volts(settings.Known)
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
