package dacemu

import "slices"

// Bits is the bits from High down to Low of a word. With High below Low it is empty.
type Bits struct{ High, Low int }

// take removes the bits from a word, and returns their value.
func (b Bits) take(word *uint64) (value uint64) {
	for n := b.High; n >= b.Low; n-- {
		value = value<<1 | *word>>n&1
		*word &^= 1 << n
	}
	return value
}

// RegisterMap describes a chip's own DACs.
type RegisterMap struct {
	WordBytes     int
	Address, Data Bits
	Addresses     []uint64 // of each channel
	WriteMark     uint64   // the other bits of a write
	ReadMark      *uint64  // the other bits of a read; nil if there is none
	ReadData      Bits
	OnFallingEdge bool
	PowerOn       uint64
	Unlock        []uint64 // words that must all have come before a write is taken
	Latch         []uint64 // if there are any, the outputs wait for the last
}

type custom struct {
	outputs
	RegisterMap
	shift        []byte
	input, codes []uint64
	locks        []uint64
	latchHigh    bool
}

// NewCustom returns a shift register that acts as a RegisterMap says when chip select rises. Its latch pin is tied low.
func NewCustom(m RegisterMap, pins Pins) Part {
	d := &custom{RegisterMap: m}
	d.outputs = newOutputs(len(m.Addresses), d.fraction(m.PowerOn), pins)
	d.PowerCycle()
	return d
}

func (d *custom) fraction(code uint64) float64 {
	return float64(code) / float64(uint64(2)<<(d.Data.High-d.Data.Low))
}

func (d *custom) Exchange(mode int, in []byte) []byte {
	stream := slices.Concat(d.shift, sampled(in, mode, d.OnFallingEdge))
	out := stream[:len(in):len(in)]
	d.shift = stream[len(in):]
	var word uint64
	for _, b := range d.shift {
		word = word<<8 | uint64(b)
	}
	d.locks = slices.DeleteFunc(d.locks, func(lock uint64) bool { return lock == word })
	if len(d.Latch) > 0 && word == d.Latch[len(d.Latch)-1] {
		copy(d.codes, d.input)
	}
	channel := slices.Index(d.Addresses, d.Address.take(&word))
	asked := word
	d.ReadData.take(&asked)
	code := d.Data.take(&word)
	if channel >= 0 && d.ReadMark != nil && asked == *d.ReadMark && len(in) == d.WordBytes {
		for i := range out {
			out[i] = byte(d.input[channel] << d.ReadData.Low >> (8 * (len(out) - 1 - i)))
		}
	} else if channel >= 0 && word == d.WriteMark && len(d.locks) == 0 {
		d.input[channel] = code
	}
	d.SetLatch(d.latchHigh)
	return out
}

func (d *custom) SetLatch(high bool) {
	d.latchHigh = high
	if !high && len(d.Latch) == 0 {
		copy(d.codes, d.input)
	}
	d.show(func(channel int) float64 { return d.fraction(d.codes[channel]) })
}

func (d *custom) PowerCycle() {
	d.shift = make([]byte, d.WordBytes)
	d.locks = slices.Clone(d.Unlock)
	d.input = slices.Repeat([]uint64{d.PowerOn}, len(d.Addresses))
	d.codes = slices.Clone(d.input)
	d.SetLatch(d.latchHigh)
}
