package emulate

import (
	"slices"

	"acqd/instrument/dac"
	"acqd/internal/bench"
	"acqd/sim/dacemu"
)

// newDAC powers on a DAC and its bridge. drive is told of each change of an output, in codes.
// The first fault strikes once framesBeforeFault have passed, and each further one as many later.
func newDAC(
	d bench.DACConfig, faults []string, framesBeforeFault int, drive func(channel int, code float64),
) (*dacemu.Bridge, error) {
	bridge, err := newBridge(d, func(channel int, fraction float64) {
		drive(channel, fraction*float64(d.Layout.Codes()))
	})
	if err != nil {
		return nil, err
	}
	for i, fault := range faults {
		bridge.Inject(dacemu.Fault(fault), (i+1)*framesBeforeFault)
	}
	return bridge, nil
}

func newBridge(d bench.DACConfig, pins dacemu.Pins) (*dacemu.Bridge, error) {
	p := d.Protocol
	script := dacemu.Script{
		Write: p.Write, Reply: p.Reply, Read: p.Read, ReadReply: p.ReadReply, Hello: p.Hello, HelloReply: p.HelloReply,
		FirstChannel: p.FirstChannel,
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

// emulatedPowerOn agrees with powerOnLevels, which takes mid-scale where no code is given.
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
		WordBytes: l.Bits / 8, Address: bits(l.Address), Data: bits(l.Data), Addresses: l.Addresses,
		WriteMark:     l.Constant,
		OnFallingEdge: slices.Contains([]int{1, 2}, l.Modes[0]), PowerOn: uint64(emulatedPowerOn(d)), Unlock: l.Init,
		Latch: l.Latch,
	}
	if l.Read != nil {
		registers.ReadMark = &l.Read.Constant
		registers.ReadData = bits(l.Read.Data)
	}
	return dacemu.NewCustom(registers, pins), nil
}
