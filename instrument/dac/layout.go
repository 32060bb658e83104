// Package dac drives SPI digital-to-analogue converters. A Layout says what a part's frames look like,
// a Bus carries them, and a Device joins the two.
//
// Nothing here limits an output: that is the job of chip/guard, through which every change must pass.
// Connecting and closing a Device leave its outputs where they are.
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
	MaxDataBits = 16
	MaxChain    = 32
)

// Code is a value of a DAC's register. It is not a voltage.
type Code int

// Field is a run of bits in a word. Bit 0 is the last one sent.
type Field struct{ Shift, Width int }

func (f Field) mask() uint64 { return (1<<f.Width - 1) << f.Shift }

func (f Field) of(word uint64) uint64 { return word & f.mask() >> f.Shift }

func (f Field) within(bits int) bool { return f.Shift >= 0 && f.Width >= 0 && f.Shift <= bits-f.Width }

// Layout describes a part's words. They go most significant bit first.
type Layout struct {
	Name      string
	Bits      int      // in a word: a multiple of 8, up to 64
	Address   Field    // empty if there is one channel
	Addresses []uint64 // of each channel
	Data      Field
	Constant  uint64  // bits that are set in every word that sets a channel
	Modes     []int   // SPI modes that the part accepts, the best first
	MaxClock  float64 // 0 if not known
	PowerOn   *Code   // nil if not known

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
}

// Codes returns the number of codes. The output is full scale times code/Codes.
func (l Layout) Codes() int { return 1 << l.Data.Width }

// Validate reports a layout whose words could address or set something other than what is meant.
func (l Layout) Validate() error {
	switch {
	case l.Bits < 8 || l.Bits > 64 || l.Bits%8 != 0:
		return fmt.Errorf("a word of %d bits cannot be sent: give a multiple of 8, up to 64", l.Bits)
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
	return l.Constant | l.Addresses[channel]<<l.Address.Shift | uint64(code)<<l.Data.Shift, nil
}

func (l Layout) appendWord(frame []byte, word uint64) []byte {
	for shift := l.Bits - 8; shift >= 0; shift -= 8 {
		frame = append(frame, byte(word>>shift))
	}
	return frame
}
