package dacemu

type dac088s085 struct {
	outputs
	registers, codes [8]uint8
	writeThrough     bool
	down             uint16
}

// Exchange passes a word on only once a later one has pushed it out.
func (d *dac088s085) Exchange(mode int, in []byte) []byte {
	var word uint16
	out := shiftThrough(&word, sampled(in, mode, true))
	if len(in) >= 2 {
		d.execute(word)
		d.show(d.level)
	}
	return out
}

func (d *dac088s085) execute(word uint16) {
	switch command, code := word>>12, uint8(word>>4); command {
	case 0x8, 0x9:
		d.writeThrough = command == 0x9
	case 0xA:
		for channel := range d.codes {
			if bit(word, channel) {
				d.codes[channel] = d.registers[channel]
			}
		}
	case 0xB:
		d.registers[0] = code
		d.codes = d.registers
	case 0xC:
		d.registers = [8]uint8{code, code, code, code, code, code, code, code}
		d.codes = d.registers
	case 0xD, 0xE, 0xF:
		d.down = word & 0xFF
	default:
		d.registers[command] = code
		if d.writeThrough {
			d.codes[command] = code
		}
	}
}

func (d *dac088s085) level(channel int) float64 {
	if bit(d.down, channel) {
		return 0
	}
	return float64(d.codes[channel]) / 256
}

func (d *dac088s085) SetLatch(bool) {}

func (d *dac088s085) PowerCycle() {
	*d = dac088s085{outputs: d.outputs}
	d.show(d.level)
}
