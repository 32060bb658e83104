package dac

import (
	"context"
	"fmt"
	"slices"
)

// Bus carries frames to one chip select.
type Bus interface {
	// Modes lists the SPI modes that the bus can drive. It needs no connection.
	Modes() []int
	// Connect readies the bus at no more than the given clock rate, and returns its name. It sends no frame.
	Connect(ctx context.Context, mode int, clock float64) (identity string, err error)
	// Send clocks out one frame within one period of chip select.
	Send(ctx context.Context, frame []byte) error
	Close() error
}

// defaultClock is slow enough for bench wiring.
const defaultClock = 1e6

// Device is a DAC on a bus.
type Device struct {
	layout   Layout
	bus      Bus
	identity string
}

// Open connects to a DAC without moving any output. The Device owns the bus.
func Open(ctx context.Context, layout Layout, bus Bus) (*Device, error) {
	shared := slices.IndexFunc(layout.Modes, func(mode int) bool { return slices.Contains(bus.Modes(), mode) })
	if shared < 0 {
		return nil, fmt.Errorf("%s needs SPI mode %v and this bus drives only %v: use another bridge", layout.Name, layout.Modes, bus.Modes())
	}
	identity, err := bus.Connect(ctx, layout.Modes[shared], min(defaultClock, layout.MaxClock))
	if err != nil {
		return nil, err
	}
	return &Device{layout, bus, layout.Name + " on " + identity}, nil
}

// Identity names the part, as configured, and the bridge, as it named itself.
func (d *Device) Identity() string { return d.identity }

// Write sets one output at once. After an error the output may or may not have moved.
func (d *Device) Write(ctx context.Context, channel int, code Code) error {
	frame, err := d.layout.Frame(channel, code)
	if err != nil {
		return err
	}
	return d.bus.Send(ctx, frame)
}

// Close releases the bus.
func (d *Device) Close() error { return d.bus.Close() }
