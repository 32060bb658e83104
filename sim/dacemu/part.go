// Package dacemu emulates DACs and the serial bridges that drive them, byte for byte.
// It is written from the parts' data sheets and shares no code with the drivers, so that it can prove them wrong.
package dacemu

// Part is a chip on an SPI bus.
type Part interface {
	// Exchange is one period of chip select. It returns as many bytes as it is given.
	Exchange(in []byte) []byte
}

// Pins is told of each change of an output, as a fraction of full scale. Channels count from 0.
type Pins func(channel int, fraction float64)

// LTC1665 is the octal 8-bit DAC. Its outputs start at zero.
type LTC1665 struct {
	pins  Pins
	shift uint16
	codes [8]uint8
}

// NewLTC1665 returns a part that has just been powered on.
func NewLTC1665(pins Pins) *LTC1665 { return &LTC1665{pins: pins} }

// Exchange shifts bytes through the 16-bit register, and executes what it holds when chip select rises.
func (d *LTC1665) Exchange(in []byte) []byte {
	out := make([]byte, len(in))
	for i, b := range in {
		out[i], d.shift = byte(d.shift>>8), d.shift<<8|uint16(b)
	}
	const sleep, all = 0xE, 0xF
	address, code := int(d.shift>>12), uint8(d.shift>>4)
	for channel := range d.codes {
		if address == channel+1 || address == all {
			d.codes[channel] = code
		}
		if address == sleep {
			d.pins(channel, 0)
		} else {
			d.pins(channel, float64(d.codes[channel])/256)
		}
	}
	return out
}
