package dacemu

// mcp4802 has its internal reference as full scale.
type mcp4802 struct {
	outputs
	input, dac [2]uint16 // whole words
	ldacHigh   bool
}

func (d *mcp4802) Exchange(mode int, in []byte) []byte {
	if seen := sampled(in, mode, false); len(seen) >= 2 {
		d.input[seen[0]>>7] = uint16(seen[0])<<8 | uint16(seen[1])
	}
	d.SetLatch(d.ldacHigh)
	return make([]byte, len(in))
}

func (d *mcp4802) SetLatch(high bool) {
	d.ldacHigh = high
	if !high {
		d.dac = d.input
	}
	d.show(func(channel int) float64 {
		const on, unityGain = 12, 13
		word := d.dac[channel]
		switch level := float64(uint8(word>>4)) / 256; {
		case !bit(word, on):
			return 0
		case bit(word, unityGain):
			return level
		default:
			return 2 * level
		}
	})
}

func (d *mcp4802) PowerCycle() {
	d.input, d.dac = [2]uint16{}, [2]uint16{}
	d.SetLatch(d.ldacHigh)
}
