package dac

import (
	"fmt"
	"maps"
	"slices"
)

func presets() map[string]Layout {
	eight := func() []uint64 { return []uint64{0, 1, 2, 3, 4, 5, 6, 7} }
	const writeThrough = 0x9000
	mcp48, _ := MCP48FVB08(References()[0])
	return map[string]Layout{
		// It powers on with its outputs held. A0 00 makes them follow, whatever the LDAC pin does.
		"ad5308": {
			Name: "AD5308", Bits: 16, Address: Field{12, 3}, Addresses: eight(), Data: Field{4, 8},
			Modes: []int{1, 2}, MaxClock: 30e6, PowerOn: new(Code), Init: []uint64{0xA000}, InitLatches: true,
		},
		"dac088s085": {
			Name: "DAC088S085", Bits: 16, Address: Field{12, 3}, Addresses: eight(), Data: Field{4, 8},
			Modes: []int{1, 2}, MaxClock: 40e6, PowerOn: new(Code), Init: []uint64{writeThrough},
			Pad: new(uint64(writeThrough)),
		},
		"ltc1665": {
			Name: "LTC1665", Bits: 16, Address: Field{12, 4}, Addresses: []uint64{1, 2, 3, 4, 5, 6, 7, 8},
			Data:  Field{4, 8},
			Modes: []int{0}, MaxClock: 5e6, PowerOn: new(Code), Pad: new(uint64),
		},
		// The constant asks for a gain of 1, with the output on.
		"mcp4802": {
			Name: "MCP4802", Bits: 16, Address: Field{15, 1}, Addresses: []uint64{0, 1}, Data: Field{4, 8},
			Constant: 0x3000,
			Modes:    []int{0, 3}, MaxClock: 20e6, PowerOn: new(Code),
		},
		"mcp48fvb08": mcp48,
	}
}

// References lists what an MCP48FVB08 can take its reference from. It powers on with the first.
func References() []string { return []string{"supply", "bandgap", "pin", "buffered-pin"} }

// MCP48FVB08 returns that part's layout with one of the References, and a gain of 1, on every channel.
func MCP48FVB08(reference string) (Layout, error) {
	choice := slices.Index(References(), reference)
	if choice < 0 {
		return Layout{}, fmt.Errorf("an MCP48FVB08 has no reference %.40q: choose from %v", reference, References())
	}
	return Layout{
		Name: "MCP48FVB08", Bits: 24, Address: Field{19, 5}, Addresses: []uint64{0, 1, 2, 3, 4, 5, 6, 7},
		Data:  Field{0, 8},
		Modes: []int{0, 3}, MaxClock: 10e6, PowerOn: new(Code(0x7F)),
		Read: &ReadBack{Constant: 0x060000, Bytes: 2, Data: Field{0, 8}, Zero: 0xFF00, Settings: []Setting{
			{Name: "reference", Address: 0x08, Mask: 0xFFFF, Value: 0x5555 * uint64(choice)},
			{Name: "gain", Address: 0x0A, Mask: 0xFF00, PowerOnBit: 0x80},
			{Name: "power-down", Address: 0x09, Mask: 0xFFFF},
		}},
	}, nil
}

// Preset returns the layout of a known part, by its lower-case name.
func Preset(name string) (Layout, bool) {
	layout, ok := presets()[name]
	return layout, ok
}

// PresetNames lists the known parts.
func PresetNames() []string { return slices.Sorted(maps.Keys(presets())) }
