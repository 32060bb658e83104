package dacemu

// ltc1665 executes whatever its shift register holds when chip select rises, even after a short frame.
type ltc1665 struct {
	outputs
	shift  uint16
	codes  [8]uint8
	asleep bool
}

func (d *ltc1665) Exchange(mode int, in []byte) []byte {
	const sleep, all = 0xE, 0xF
	out := shiftThrough(&d.shift, sampled(in, mode, false))
	address := int(d.shift >> 12)
	d.asleep = address == sleep
	for channel := range d.codes {
		if address == channel+1 || address == all {
			d.codes[channel] = uint8(d.shift >> 4)
		}
	}
	d.show(d.level)
	return out
}

func (d *ltc1665) level(channel int) float64 {
	if d.asleep {
		return 0
	}
	return float64(d.codes[channel]) / 256
}

func (d *ltc1665) SetLatch(bool) {}

func (d *ltc1665) PowerCycle() {
	*d = ltc1665{outputs: d.outputs}
	d.show(d.level)
}
