package dacemu

// ad5308 has its reference pins at full scale, and a supply of twice that.
type ad5308 struct {
	outputs
	input, dac ad5308Registers
	follows    bool // by the A0 00 word
	ldacLow    bool
	down       uint16
}

type ad5308Registers struct {
	codes     [8]uint8
	reference uint16
}

func newAD5308(pins Pins) *ad5308 { return &ad5308{outputs: newOutputs(8, 0, pins)} }

func (d *ad5308) Exchange(mode int, in []byte) []byte {
	if seen := sampled(in, mode, true); len(seen) >= 2 {
		d.execute(uint16(seen[0])<<8 | uint16(seen[1]))
		d.update()
	}
	return make([]byte, len(in))
}

func (d *ad5308) execute(word uint16) {
	switch word >> 13 {
	case 0b100:
		d.input.reference = word & 0x3F
	case 0b101:
		if word&3 == 2 {
			d.dac = d.input
		}
		if word&3 != 3 {
			d.follows = word&3 == 0
		}
	case 0b110:
		d.down = word & 0xFF
	case 0b111:
		d.input.codes, d.dac.codes = [8]uint8{}, [8]uint8{}
		if bit(word, 12) {
			*d = ad5308{outputs: d.outputs, ldacLow: d.ldacLow}
		}
	default:
		d.input.codes[word>>12] = uint8(word >> 4)
	}
}

func (d *ad5308) update() {
	if d.follows || d.ldacLow {
		d.dac = d.input
	}
	d.show(func(channel int) float64 {
		level, group := float64(d.dac.codes[channel])/256, channel/4
		switch {
		case bit(d.down, channel):
			return 0
		case bit(d.dac.reference, group), bit(d.dac.reference, 4+group):
			return 2 * level
		}
		return level
	})
}

func (d *ad5308) SetLatch(high bool) {
	d.ldacLow = !high
	d.update()
}

func (d *ad5308) PowerCycle() {
	d.execute(0xF000)
	d.update()
}
