package dac

import (
	"context"
	"errors"
	"fmt"
)

// Readable reports whether the part and the bus can both tell the present codes.
func (d *Device) Readable() bool { return d.config.Layout.Read != nil && d.bus.Abilities().Reads }

// Read returns the code in a channel's register. If the bus fails, the Device is disconnected.
func (d *Device) Read(ctx context.Context, channel int) (Code, error) {
	if !d.Readable() {
		return 0, fmt.Errorf("reading %s: %w", d.config.Layout.Name, errors.ErrUnsupported)
	}
	if err := d.checkChannel(channel); err != nil {
		return 0, err
	}
	code, err := d.readCode(ctx, channel)
	if err == nil {
		d.codes[channel] = code
	}
	return code, d.dropOn(err)
}

func (d *Device) readCode(ctx context.Context, channel int) (Code, error) {
	l := d.config.Layout
	answer, err := d.readRegister(ctx, l.Addresses[channel])
	if err == nil && answer&l.Read.Zero != 0 {
		err = fmt.Errorf("channel %d answered %04X, which no %s would: check the preset, the part's power and its data output",
			channel, answer, l.Name)
	}
	return Code(l.Read.Data.of(answer)), err
}

func (d *Device) readRegister(ctx context.Context, address uint64) (value uint64, err error) {
	l := d.config.Layout
	frame := l.appendWord(nil, l.Read.Constant|address<<l.Address.Shift)
	answer, err := d.bus.Transfer(ctx, frame[:len(frame)-l.Read.Bytes], l.Read.Bytes)
	for _, b := range answer {
		value = value<<8 | uint64(b)
	}
	return value, err
}

// confirm checks that a channel holds the code that it should, if that can be told.
func (d *Device) confirm(ctx context.Context, channel int, advice string) error {
	want, known := d.codes[channel]
	if !known || !d.Readable() {
		return nil
	}
	code, err := d.readCode(ctx, channel)
	if err == nil && code != want {
		err = fmt.Errorf("channel %d reads back as code %d, not %d: %s", channel, code, want, advice)
	}
	return err
}

// survey reads the wired channels, and the settings that give their codes a meaning.
// Changing a setting scales every output at once, which is harmless only at code 0.
func (d *Device) survey(ctx context.Context) error {
	l, atZero := d.config.Layout, true
	for _, channel := range d.config.Wired {
		code, err := d.Read(ctx, channel)
		if err != nil {
			return err
		}
		atZero = atZero && code == 0
	}
	d.unset = false
	for _, setting := range l.Read.Settings {
		value, err := d.readRegister(ctx, setting.Address)
		if err != nil {
			return err
		}
		if value&setting.Mask == setting.Value {
			continue
		}
		d.unset = true
		if !atZero {
			return fmt.Errorf("the %s register of %s holds %04X, not %04X, and changing it would make the outputs jump: "+
				"first ramp them to code 0 with a bench file that has the part's present reference and full scale (after power-on, that is the supply)",
				setting.Name, l.Name, value&setting.Mask, setting.Value)
		}
	}
	return nil
}

// settingWords returns the writes that bring the settings into line, if they are not.
func (d *Device) settingWords() (words []uint64) {
	l := d.config.Layout
	if d.unset {
		for _, setting := range l.Read.Settings {
			words = append(words, l.Constant|setting.Address<<l.Address.Shift|setting.Value)
		}
	}
	return words
}
