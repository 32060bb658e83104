// Package dacemu emulates DACs and the serial bridges that drive them, byte for byte.
// It is written from the parts' data sheets and shares no code with the drivers, so that it can prove them wrong.
//
// A [Part] is a chip on an SPI bus, and tells a [Pins] function of each change of an output. A [Bridge] stands in front
// of a Part or a [Chain], and speaks a serial protocol: give it bytes with [Bridge.Feed], or a port with
// [Bridge.Serve]. [Bridge.Inject] switches on a [Fault].
//
// As on a real board, nothing is reset between connections: a frame that was cut short is completed by the next
// host's first bytes. Pins is called with the Bridge locked, so it must not call the Bridge.
package dacemu

import "fmt"

// Part is a chip on an SPI bus. It is for one goroutine at a time.
type Part interface {
	// Exchange is one period of chip select, from a host in the given SPI mode. It returns as many bytes as it is
	// given.
	Exchange(mode int, in []byte) []byte
	// SetLatch drives the LDAC or LAT pin, if the part has one.
	SetLatch(high bool)
	// PowerCycle puts the part back as it powers on.
	PowerCycle()
}

// Pins is told of each change of an output, as a fraction of full scale. Channels count from 0.
// An output that is powered down counts as 0. It is not told where the outputs start.
type Pins func(channel int, fraction float64)

// NewPart returns a part that has just been powered on, by its lower-case name. Its latch pin is tied low,
// except on the AD5308, which needs none and starts with its outputs held.
func NewPart(name string, pins Pins) (Part, error) {
	switch name {
	case "ad5308":
		return newAD5308(pins), nil
	case "dac088s085":
		return &dac088s085{outputs: newOutputs(8, 0, pins)}, nil
	case "ltc1665":
		return &ltc1665{outputs: newOutputs(8, 0, pins)}, nil
	case "mcp4802":
		return &mcp4802{outputs: newOutputs(2, 0, pins)}, nil
	case "mcp48fvb08":
		return NewMCP48FVB08(0, pins), nil
	}
	return nil, fmt.Errorf("there is no emulator of a %.40q", name)
}

// outputs passes on the changes among the levels that it is given.
type outputs struct {
	pins   Pins
	levels []float64
}

func newOutputs(channels int, start float64, pins Pins) outputs {
	o := outputs{pins, make([]float64, channels)}
	for channel := range o.levels {
		o.levels[channel] = start
	}
	return o
}

func (o outputs) show(level func(channel int) float64) {
	for channel, before := range o.levels {
		o.levels[channel] = level(channel)
		if o.levels[channel] != before && o.pins != nil {
			o.pins(channel, o.levels[channel])
		}
	}
}

// sampled returns the bits that a part sees. If the host changes them on the edge
// that the part samples, the race is taken as lost, and each bit comes one clock early.
func sampled(in []byte, mode int, onFallingEdge bool) []byte {
	if (mode == 1 || mode == 2) == onFallingEdge {
		return in
	}
	seen := make([]byte, len(in))
	for i := range in {
		seen[i] = in[i] << 1
		if i+1 < len(in) {
			seen[i] |= in[i+1] >> 7
		}
	}
	return seen
}

func bit(bits uint16, n int) bool { return bits>>n&1 == 1 }

// Chain is parts on one chip select, each taking its input from the one before. The first is nearest the host.
type Chain []Part

// Exchange passes the bytes through every part.
func (c Chain) Exchange(mode int, in []byte) []byte {
	for _, part := range c {
		in = part.Exchange(mode, in)
	}
	return in
}

// SetLatch drives all the parts' latch pins.
func (c Chain) SetLatch(high bool) {
	for _, part := range c {
		part.SetLatch(high)
	}
}

// PowerCycle resets every part.
func (c Chain) PowerCycle() {
	for _, part := range c {
		part.PowerCycle()
	}
}

// shiftThrough clocks bytes through a 16-bit shift register, and returns those that fall out.
func shiftThrough(register *uint16, in []byte) []byte {
	out := make([]byte, len(in))
	for i, b := range in {
		out[i], *register = byte(*register>>8), *register<<8|uint16(b)
	}
	return out
}
