package emulate

import (
	"context"
	"fmt"
	"io"
	"strconv"
	"strings"

	"acqd/chip/guard"
	"acqd/instrument"
	"acqd/instrument/dac"
	"acqd/internal/bench"
)

// presetDAC puts an emulated DAC's outputs at the given levels at once, as an earlier user would have left them.
func presetDAC(ctx context.Context, c *bench.Config, d bench.DACConfig, dial instrument.Dialer, at guard.Levels) error {
	powerOn, codes := c.PowerOnLevels(), map[int]dac.Code{}
	var moved []string
	for _, name := range c.ControlsOn(d.Device().Name) {
		wire := c.Wiring[name]
		d.Wired = append(d.Wired, wire.Channel)
		codes[wire.Channel] = dac.Code(wire.Flip(powerOn[name]))
		if at[name] != powerOn[name] {
			moved = append(moved, name)
		}
	}
	if len(moved) == 0 {
		return nil
	}
	device, err := d.NewDevice(dial)
	if err != nil {
		return err
	}
	defer device.Close()
	if _, err := device.Connect(ctx, codes); err != nil {
		return err
	}
	for _, name := range moved {
		wire := c.Wiring[name]
		if err := device.Write(ctx, wire.Channel, dac.Code(wire.Flip(at[name]))); err != nil {
			return err
		}
	}
	return nil
}

func presetSource(c *bench.Config, s bench.SourceConfig, serve Server, at guard.Levels) {
	var commands strings.Builder
	for _, name := range c.ControlsOn(s.Device().Name) {
		wire := c.Wiring[name]
		volts := strconv.FormatFloat(s.Volts(wire.Flip(at[name])), 'f', 9, 64)
		fmt.Fprintln(&commands, strings.Replace(s.Outputs[wire.Channel].Set, "{volts}", volts, 1))
	}
	_ = serve(struct {
		io.ReadCloser
		io.Writer
	}{io.NopCloser(strings.NewReader(commands.String())), io.Discard})
}
