// Package dac drives SPI digital-to-analogue converters. A Layout says what a part's frames look like,
// a Bus carries them, and a Device joins the two.
//
// Nothing here limits an output: that is the job of chip/guard, through which every change must pass.
// Closing a Device leaves its outputs where they are.
package dac

import "fmt"

// Code is a value of a DAC's register. It is not a voltage.
type Code int

// Field is a run of bits in a frame. Bit 0 is the last one sent.
type Field struct{ Shift, Width int }

func (f Field) mask() uint64 { return (1<<f.Width - 1) << f.Shift }

// Layout describes the frame that sets one channel. Frames go most significant bit first.
type Layout struct {
	Name         string
	Bits         int // in a frame: a multiple of 8
	Channels     int
	Address      Field
	FirstAddress int // of channel 0
	Data         Field
	Constant     uint64 // bits that are set in every frame
	Modes        []int  // SPI modes that the part accepts
	MaxClock     float64
	PowerOn      Code
}

// Codes returns the number of codes. The output is full scale times code/Codes.
func (l Layout) Codes() int { return 1 << l.Data.Width }

// Frame returns the bytes that set a channel, counted from 0, to a code.
func (l Layout) Frame(channel int, code Code) ([]byte, error) {
	if channel < 0 || channel >= l.Channels {
		return nil, fmt.Errorf("%s has channels 0 to %d, not %d", l.Name, l.Channels-1, channel)
	}
	// A code that overflowed its field would carry into the address, and move another output.
	if code < 0 || int(code) >= l.Codes() {
		return nil, fmt.Errorf("%s has codes 0 to %d, not %d", l.Name, l.Codes()-1, code)
	}
	word := l.Constant | uint64(l.FirstAddress+channel)<<l.Address.Shift&l.Address.mask() | uint64(code)<<l.Data.Shift
	frame := make([]byte, l.Bits/8)
	for i := range frame {
		frame[i] = byte(word >> (l.Bits - 8 - 8*i))
	}
	return frame, nil
}
