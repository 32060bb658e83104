package emulate

import (
	"context"
	"slices"

	"acqd/chip/guard"
	"acqd/instrument"
	"acqd/instrument/dac"
	"acqd/internal/bench"
	"acqd/sim/dacemu"
)

// addDAC powers on a DAC and its bridge, with its outputs at the given levels.
// The first fault strikes once FaultAfter frames have passed, and each further one as many later.
func (e *Emulators) addDAC(ctx context.Context, config bench.DACConfig, at guard.Levels) error {
	name, layout := config.Device().Name, config.Layout
	drive := e.pins(name, func(wire bench.Wire) int { return wire.Channel })
	bridge, err := newBridge(config, func(channel int, fraction float64) {
		drive(channel, fraction*float64(layout.Codes())-float64(layout.Zero()))
	})
	if err != nil {
		return err
	}
	direct := feeder(bridge.Feed).dial
	e.Bridges[config.Name], e.Servers[name] = bridge, bridge.Serve
	e.Dialers[name] = func(ctx context.Context) (instrument.Link, error) {
		bridge.Opened()
		return direct(ctx)
	}
	if err := e.leaveDAC(ctx, config, direct, at); err != nil {
		return err
	}
	for i, fault := range e.config.Simulation.DACFaults {
		bridge.Inject(dacemu.Fault(fault), (i+1)*e.config.Simulation.FaultAfter)
	}
	return nil
}

// leaveDAC puts a DAC's outputs at the given levels at once, as an earlier user would have left them.
func (e *Emulators) leaveDAC(
	ctx context.Context, config bench.DACConfig, dial instrument.Dialer, at guard.Levels,
) error {
	powerOn, codes := e.config.PowerOnLevels(), map[int]dac.Code{}
	var moved []string
	for _, name := range e.config.ControlsOn(config.Device().Name) {
		wire := e.config.Wiring[name]
		config.Wired = append(config.Wired, wire.Channel)
		codes[wire.Channel] = dac.Code(wire.Flip(powerOn[name]))
		if at[name] != powerOn[name] {
			moved = append(moved, name)
		}
	}
	if len(moved) == 0 {
		return nil
	}
	device, err := config.NewDevice(dial)
	if err != nil {
		return err
	}
	defer device.Close()
	if _, err := device.Connect(ctx, codes); err != nil {
		return err
	}
	for _, name := range moved {
		wire := e.config.Wiring[name]
		if err := device.Write(ctx, wire.Channel, dac.Code(wire.Flip(at[name]))); err != nil {
			return err
		}
	}
	return nil
}

func newBridge(d bench.DACConfig, pins dacemu.Pins) (*dacemu.Bridge, error) {
	p := d.Protocol
	script := dacemu.Script{
		Write: p.Write, Reply: p.Reply, Read: p.Read, ReadReply: p.ReadReply, Hello: p.Hello, HelloReply: p.HelloReply,
		FirstChannel: p.FirstChannel, FullScale: p.FullScale, Signed: d.Layout.Signed, Prompt: p.Prompt,
	}
	if d.Bridge == bench.TextBridge && !p.SendsFrames() {
		return dacemu.NewTextDAC(script, d.Channels(), d.Layout.Data.Width, emulatedPowerOn(d), pins), nil
	}
	var chain dacemu.Chain
	for first := 0; first < d.Channels(); first += len(d.Layout.Addresses) {
		part, err := newPart(d, func(channel int, fraction float64) { pins(first+channel, fraction) })
		if err != nil {
			return nil, err
		}
		chain = append(chain, part)
	}
	switch d.Bridge {
	case bench.TextBridge:
		return dacemu.NewTextRelay(script, chain, d.Layout.Modes[0]), nil
	case bench.PirateBridge:
		return dacemu.NewBusPirate(chain, d.LatchPin), nil
	}
	return dacemu.NewSerprog(chain), nil
}

// emulatedPowerOn agrees with Config.PowerOnLevels, which takes mid-scale where no code is given.
func emulatedPowerOn(d bench.DACConfig) int {
	if code := d.Layout.PowerOn; code != nil {
		return int(*code)
	}
	return d.Layout.Codes() / 2
}

func newPart(d bench.DACConfig, pins dacemu.Pins) (dacemu.Part, error) {
	if d.Reference != 0 {
		return dacemu.NewMCP48FVB08(d.Reference, pins), nil
	}
	if d.Preset != "" {
		return dacemu.NewPart(d.Preset, pins)
	}
	l := d.Layout
	bits := func(f dac.Field) dacemu.Bits { return dacemu.Bits{High: f.Shift + f.Width - 1, Low: f.Shift} }
	registers := dacemu.RegisterMap{
		WordBytes: (l.Bits + 7) / 8, SpareBits: -l.Bits & 7, TakesFirstBits: l.TakesFirstBits, Signed: l.Signed,
		Address: bits(l.Address), Data: bits(l.Data), Addresses: l.Addresses,
		WriteMark:     l.Constant,
		OnFallingEdge: slices.Contains([]int{1, 2}, l.Modes[0]), PowerOn: uint64(emulatedPowerOn(d) ^ int(l.Zero())),
		Unlock: l.Init,
		Latch:  l.Latch,
	}
	if l.Read != nil {
		registers.ReadMark = &l.Read.Constant
		registers.ReadData = bits(l.Read.Data)
	}
	return dacemu.NewCustom(registers, pins), nil
}
