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
	WordBytes      int
	SpareBits      int  // by how many bits a word is shorter than that
	TakesFirstBits bool // it counts clocks from chip select, and is no shift register
	Signed         bool // the data is in two's complement, and its most negative value is fraction 0
	Address, Data  Bits
	Addresses      []uint64 // of each channel
	WriteMark      uint64   // the other bits of a write
	ReadMark       *uint64  // the other bits of a read; nil if there is none
	ReadData       Bits
	OnFallingEdge  bool
	PowerOn        uint64
	Unlock         []uint64 // words that must all have come before a write is taken
	Latch          []uint64 // if there are any, the outputs wait for the last
}

type custom struct {
	outputs
	RegisterMap
	shift        uint64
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
	half := float64(uint64(1) << (d.Data.High - d.Data.Low))
	value := float64(code)
	if d.Signed {
		if value >= half {
			value -= 2 * half
		}
		value += half
	}
	return value / (2 * half)
}

// clock shifts bits in one by one, and returns those that fall out.
func (d *custom) clock(in []byte) []byte {
	length, out := 8*d.WordBytes-d.SpareBits, make([]byte, len(in))
	for n := range 8 * len(in) {
		if d.TakesFirstBits && n == length {
			break
		}
		top := d.shift >> (length - 1)
		out[n/8] |= byte(top) << (7 - n%8)
		d.shift = (d.shift^top<<(length-1))<<1 | uint64(in[n/8]>>(7-n%8)&1)
	}
	return out
}

func (d *custom) Exchange(mode int, in []byte) []byte {
	out := d.clock(sampled(in, mode, d.OnFallingEdge))
	word := d.shift
	d.locks = slices.DeleteFunc(d.locks, func(lock uint64) bool { return lock == word })
	if len(d.Latch) > 0 && word == d.Latch[len(d.Latch)-1] {
		copy(d.codes, d.input)
	}
	channel := slices.Index(d.Addresses, d.Address.take(&word))
	asked := word
	// The host may send anything in the bytes that carry the answer.
	Bits{High: d.ReadData.High | 7}.take(&asked)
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
	d.shift = 0
	d.locks = slices.Clone(d.Unlock)
	d.input = slices.Repeat([]uint64{d.PowerOn}, len(d.Addresses))
	d.codes = slices.Clone(d.input)
	d.SetLatch(d.latchHigh)
}
