package dacemu

const (
	mcpReference = 0x08
	mcpPowerDown = 0x09
	mcpGain      = 0x0A
	mcpWasReset  = 0x80
	mcpMidScale  = 0x7F
)

type mcp48fvb08 struct {
	outputs
	reference uint16
	registers [mcpGain + 1]uint16
	codes     [8]uint16 // behind the latch
	latHigh   bool
}

// NewMCP48FVB08 returns a part that powers on with the given reference on every channel: 0 for the supply, as the
// real one does, or up to 3, as its sibling with an EEPROM can. That one is full scale, and any other is half of it.
func NewMCP48FVB08(reference int, pins Pins) Part {
	d := &mcp48fvb08{outputs: newOutputs(8, mcpMidScale/256.0, pins), reference: uint16(reference & 3)}
	d.PowerCycle()
	return d
}

// Exchange takes any number of commands. After a bad one it ignores the rest, with its output low.
func (d *mcp48fvb08) Exchange(mode int, in []byte) []byte {
	const write, read = 0b00, 0b11
	in = sampled(in, mode, false)
	out := make([]byte, len(in))
	for at := 0; at < len(in); at += 3 {
		register, command := int(in[at]>>3), in[at]>>1&3
		if register >= len(d.registers) || command != write && command != read {
			out[at] = 0xFE
			break
		}
		if command == read {
			copy(out[at:], []byte{0xFF, byte(d.registers[register] >> 8), byte(d.registers[register])})
			if register == mcpGain {
				d.registers[mcpGain] &^= mcpWasReset
			}
		} else if copy(out[at:], []byte{0xFF, 0xFF, 0xFF}) == 3 {
			d.write(register, uint16(in[at+1])<<8|uint16(in[at+2]))
		}
	}
	return out
}

func (d *mcp48fvb08) write(register int, value uint16) {
	if register < len(d.codes) {
		value &= 0xFF
	} else if register == mcpGain {
		value = value&0xFF00 | d.registers[mcpGain]&mcpWasReset
	}
	d.registers[register] = value
	d.SetLatch(d.latHigh)
}

func (d *mcp48fvb08) SetLatch(high bool) {
	d.latHigh = high
	if !high {
		copy(d.codes[:], d.registers[:])
	}
	d.show(func(channel int) float64 {
		level := float64(d.codes[channel]) / 256
		if d.registers[mcpReference]>>(2*channel)&3 != d.reference {
			level /= 2
		}
		if bit(d.registers[mcpGain], 8+channel) {
			level *= 2
		}
		if d.registers[mcpPowerDown]>>(2*channel)&3 != 0 {
			return 0
		}
		return level
	})
}

func (d *mcp48fvb08) PowerCycle() {
	for channel := range d.codes {
		d.registers[channel], d.codes[channel] = mcpMidScale, mcpMidScale
	}
	d.registers[mcpReference] = 0x5555 * d.reference
	d.registers[mcpPowerDown] = 0
	d.registers[mcpGain] = mcpWasReset
	d.SetLatch(d.latHigh)
}
