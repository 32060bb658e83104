package dac

import (
	"maps"
	"slices"
)

func presets() map[string]Layout {
	return map[string]Layout{
		"ltc1665": {
			Name: "LTC1665", Bits: 16, Channels: 8, Address: Field{12, 4}, FirstAddress: 1, Data: Field{4, 8},
			Modes: []int{0}, MaxClock: 5e6,
		},
	}
}

// Preset returns the layout of a known part, by its lower-case name.
func Preset(name string) (Layout, bool) {
	layout, ok := presets()[name]
	return layout, ok
}

// PresetNames lists the known parts.
func PresetNames() []string { return slices.Sorted(maps.Keys(presets())) }
