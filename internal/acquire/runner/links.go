package runner

import (
	"math"
	"regexp"
	"slices"
	"strconv"

	"acqd/chip"
	"acqd/internal/bench"
)

// What an estimate assumes of instruments that it has not met.
const (
	assumedLinkRate = 20e6 // bytes a second, over a network or USB
	assumedOverhead = 0.05 // seconds a point, to arm and read the oscilloscope
	assumedTurn     = 1e-3 // seconds until an instrument answers
	assumedReading  = 0.02 // seconds for a meter to integrate over one cycle of the mains
	// The bytes of one write and its acknowledgement, to a bridge or as a line of text.
	bytesPerFrame = 12
	bytesPerLine  = 30
	// A serial line sends a start and a stop bit with each byte.
	bitsPerByte = 10
	usualBaud   = 115200
)

var serialResource = regexp.MustCompile(`(?i)^ASRL.*?(?:,(\d+))?(?:::INSTR)?$`)

// linkRate returns the bytes a second of a VISA resource.
func linkRate(resource string) float64 {
	match := serialResource.FindStringSubmatch(resource)
	if match == nil {
		return assumedLinkRate
	}
	baud, err := strconv.Atoi(match[1])
	if err != nil {
		baud = usualBaud
	}
	return float64(baud) / bitsPerByte
}

// writeTime returns the seconds that one step of an output spends on its link.
func writeTime(config *bench.Config, device string) float64 {
	if i := slices.IndexFunc(config.VoltageSources, func(s bench.SourceConfig) bool {
		return "source."+s.Name == device
	}); i >= 0 {
		return assumedTurn + bytesPerLine/linkRate(config.VoltageSources[i].Resource)
	}
	for _, converter := range config.DACs {
		if "dac."+converter.Name != device {
			continue
		}
		switch converter.Bridge {
		case bench.TextBridge:
			return assumedTurn + bytesPerLine*bitsPerByte/float64(converter.Baud)
		case bench.SerprogBridge, bench.PirateBridge:
			return assumedTurn + bytesPerFrame*bitsPerByte/float64(converter.Baud)
		}
	}
	return 0
}

// moveTime returns the seconds that a ramp takes: its slew limits allow no less, and nor do its writes,
// which go one at a time.
func moveTime(config *bench.Config, from, to chip.Controls) float64 {
	writing := 0.0
	for _, control := range config.Rules.Controls {
		volts, moves := to[control.Name]
		if !moves || control.Manual || volts == from[control.Name] {
			continue
		}
		// A write moves by whole codes, so it may fall short of the largest step.
		code := (control.Levels[len(control.Levels)-1] - control.Levels[0]) / float64(len(control.Levels)-1)
		step := code * max(1, math.Floor(control.MaxStep/code+1e-9))
		writes := math.Ceil(math.Abs(volts-from[control.Name])/step - 1e-9)
		writing += writes * writeTime(config, config.Wiring[control.Name].Device)
	}
	return max(writing, config.Rules.RampTime(from, to))
}
