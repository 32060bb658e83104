// Package dac drives SPI digital-to-analogue converters.
//
// A [Layout] says what a part's words look like, and [Preset] has those of known parts. A [Bus] carries them: a serial
// bridge, a native SPI port, or a lab's own firmware that takes lines of text. A [Device] joins the two.
// Connecting and closing a Device leave its outputs where they are.
//
// Most parts cannot be read, so a Device knows a code only because it wrote it or was told it. After any error it
// disconnects and knows nothing, since a frame that was cut short can address any channel. Many boards restart when
// their port opens: the [Greeting] says if there was a sign of that, and [Device.Verify] looks for one later.
//
// Nothing here limits an output: that is the job of chip/guard, through which every change must pass.
package dac

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

// Limits on a Layout and a chain, far above any real part.
const (
	MaxChannels = 256
	MaxDataBits = 20
	MaxChain    = 32
)

// Code is a value of a DAC, counted from its lowest. It is not a voltage.
type Code int

// Field is a run of bits in a word. Bit 0 is the last one sent.
type Field struct{ Shift, Width int }

func (f Field) mask() uint64 { return (1<<f.Width - 1) << f.Shift }

func (f Field) of(word uint64) uint64 { return word & f.mask() >> f.Shift }

func (f Field) within(bits int) bool { return f.Shift >= 0 && f.Width >= 0 && f.Shift <= bits-f.Width }

// Layout describes a part's words. They go most significant bit first.
type Layout struct {
	Name      string
	Bits      int      // in a word, up to 64
	Address   Field    // empty if there is one channel
	Addresses []uint64 // of each channel
	Data      Field
	Constant  uint64  // bits that are set in every word that sets a channel
	Modes     []int   // SPI modes that the part accepts, the best first
	MaxClock  float64 // 0 if not known
	PowerOn   *Code   // nil if not known
	// Signed is whether the data is in two's complement. Code 0 is then the most negative value.
	Signed bool
	// TakesFirstBits is for a word that does not fill its bytes. It is whether the part counts clocks from chip select,
	// so that the padding must follow the word. Most parts keep the last bits, and are sent the padding first.
	TakesFirstBits bool

	// Init is sent before the first write of a connection. It must move no output, other than as InitLatches says.
	Init []uint64
	// InitLatches is whether Init copies every input register to its output.
	InitLatches bool
	// Latch is sent after each write, and copies every input register to its output.
	Latch []uint64
	// Pad is a word that changes nothing, for the other parts of a daisy chain. It is nil if the part cannot be
	// chained.
	Pad *uint64
	// Read is nil for a part that cannot be read.
	Read *ReadBack
}

// ReadBack describes a word that asks for a register, and whose last bytes carry the answer.
type ReadBack struct {
	Constant uint64 // in place of the Layout's
	Bytes    int    // of the answer
	Data     Field
	Zero     uint64 // bits of the answer that the part keeps low, which tells it from an open input
	Settings []Setting
}

// Setting is a register that decides what voltage a code gives.
type Setting struct {
	Name                 string
	Address, Mask, Value uint64
	// The bit that a power-on or a brown-out sets and a read clears, if the register has one.
	PowerOnBit uint64
}

// Codes returns the number of codes. The output is full scale times (code−Zero)/(Codes−Zero).
func (l Layout) Codes() int { return 1 << l.Data.Width }

// Zero returns the code that gives 0 V.
func (l Layout) Zero() Code {
	if l.Signed {
		return Code(l.Codes() / 2)
	}
	return 0
}

// register returns the data bits of a code. Two's complement differs from it only in the top bit.
func (l Layout) register(code Code) uint64 { return uint64(code ^ l.Zero()) }

func (l Layout) code(register uint64) Code { return Code(register) ^ l.Zero() }

// Validate reports a layout whose words could address or set something other than what is meant.
func (l Layout) Validate() error {
	switch {
	case l.Bits < 8 || l.Bits > 64:
		return fmt.Errorf("a word of %d bits cannot be sent: give 8 to 64", l.Bits)
	case l.Data.Width < 1 || l.Data.Width > MaxDataBits:
		return fmt.Errorf("data has %d bits: give 1 to %d", l.Data.Width, MaxDataBits)
	case !l.Data.within(l.Bits) || !l.Address.within(l.Bits) || l.Constant>>l.Bits != 0:
		return fmt.Errorf("address, data and constant must lie within bits %d:0", l.Bits-1)
	case l.Address.mask()&l.Data.mask() != 0:
		return errors.New("address and data share bits: give each its own")
	case l.Constant&(l.Address.mask()|l.Data.mask()) != 0:
		return fmt.Errorf("constant 0x%X sets bits of the address or data: clear them", l.Constant)
	case len(l.Modes) == 0 || slices.Min(l.Modes) < 0 || slices.Max(l.Modes) > 3:
		return errors.New("give one or more SPI modes, from 0 to 3")
	case l.PowerOn != nil && (*l.PowerOn < 0 || int(*l.PowerOn) >= l.Codes()):
		return fmt.Errorf("the power-on code must be from 0 to %d", l.Codes()-1)
	}
	return cmp.Or(l.validateAddresses(), l.validateCommands(), l.validateRead())
}

func (l Layout) validateAddresses() error {
	if len(l.Addresses) < 1 || len(l.Addresses) > MaxChannels {
		return fmt.Errorf("give 1 to %d channels", MaxChannels)
	}
	for channel, address := range l.Addresses {
		if address>>l.Address.Width != 0 {
			return fmt.Errorf("channel %d has address %d, which does not fit in %d address bits: give more bits or fewer channels",
				channel, address, l.Address.Width)
		}
		if first := slices.Index(l.Addresses, address); first < channel {
			return fmt.Errorf("channels %d and %d both have address %d: give each its own", first, channel, address)
		}
	}
	return nil
}

// validateCommands refuses a fixed word that is a write, as it would move an output behind the guard's back.
func (l Layout) validateCommands() error {
	words := slices.Concat(l.Init, l.Latch)
	if l.Pad != nil {
		words = append(words, *l.Pad)
	}
	// Parts ignore the spare bits after the last field.
	spare := uint64(1)<<min(l.Data.Shift, l.Address.Shift) - 1
	if l.Address.Width == 0 {
		spare = 1<<l.Data.Shift - 1
	}
	if l.Constant&spare != 0 {
		spare = 0
	}
	for _, word := range words {
		if word>>l.Bits != 0 {
			return fmt.Errorf("the word 0x%X is longer than %d bits", word, l.Bits)
		}
		channel := slices.Index(l.Addresses, l.Address.of(word))
		if channel >= 0 && word&^(l.Address.mask()|l.Data.mask()|spare) == l.Constant {
			return fmt.Errorf("the word 0x%X would set channel %d to code %d with no ramp: remove it, and use park or a plan to set voltages",
				word, channel, l.Data.of(word))
		}
	}
	return nil
}

func (l Layout) validateRead() error {
	r := l.Read
	if r == nil {
		return nil
	}
	if l.Bits%8 != 0 {
		return errors.New("a word that does not fill its bytes cannot be read back, since bridges read whole bytes")
	}
	if r.Bytes < 1 || r.Bytes >= l.Bits/8 || !r.Data.within(8*r.Bytes) {
		return errors.New("the answer to a read must begin after its first byte, and end with the word")
	}
	answer := Field{0, 8 * r.Bytes}.mask()
	switch {
	case r.Data.Width != l.Data.Width:
		return fmt.Errorf("a read must give as many bits as a write takes, which is %d", l.Data.Width)
	case r.Constant>>l.Bits != 0 || r.Constant&l.Address.mask() != 0:
		return fmt.Errorf("the read constant 0x%X must lie within the word, and outside the address", r.Constant)
	case (r.Constant|l.Address.mask())&answer != 0:
		return errors.New("a read's address and constant must end in an earlier byte than its answer begins in, since bridges send first and then listen")
	case (r.Constant^l.Constant)&^answer&^l.Data.mask() == 0:
		return errors.New("a read would look like a write, and move the output: give it the constant that marks a read")
	}
	return nil
}

// word returns what sets one of the part's channels to a code.
func (l Layout) word(channel int, code Code) (uint64, error) {
	// A code that overflowed its field would carry into the address, and move another output.
	if code < 0 || int(code) >= l.Codes() {
		return 0, fmt.Errorf("%s has codes 0 to %d, not %d", l.Name, l.Codes()-1, code)
	}
	return l.Constant | l.Addresses[channel]<<l.Address.Shift | l.register(code)<<l.Data.Shift, nil
}

// pack returns a frame of words with no gap between them, padded with zeros to whole bytes.
func (l Layout) pack(words ...uint64) []byte {
	bits := l.Bits * len(words)
	frame := make([]byte, (bits+7)/8)
	at := 8*len(frame) - bits
	if l.TakesFirstBits {
		at = 0
	}
	for _, word := range words {
		for bit := l.Bits - 1; bit >= 0; bit-- {
			frame[at/8] |= byte(word>>bit&1) << (7 - at%8)
			at++
		}
	}
	return frame
}
