package dac

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// Readable reports whether the part and the bus can both tell the present codes.
func (d *Device) Readable() bool { return d.config.Layout.Read != nil && d.bus.Abilities().Reads }

// Proven reports whether the part has been heard on this connection. A data line that is not wired reads as all zeros
// or all ones, so until it has carried anything else, such an answer proves nothing.
func (d *Device) Proven() bool { return d.connected && d.proven }

// Read returns the code in a channel's register. An answer that a dead data line would give too is an error,
// unless the line is Proven or the code is the expected one. If the bus fails, the Device is disconnected.
func (d *Device) Read(ctx context.Context, channel int) (Code, error) {
	if !d.Readable() {
		return 0, fmt.Errorf("reading %s: %w", d.config.Layout.Name, errors.ErrUnsupported)
	}
	if err := d.checkChannel(channel); err != nil {
		return 0, err
	}
	code, err := d.readCode(ctx, channel)
	if err != nil {
		return 0, d.dropOn(err)
	}
	if !d.believe(channel, code) {
		return 0, fmt.Errorf("channel %d reads as a dead line would: check the part's data output", channel)
	}
	return code, nil
}

// believe takes a code that was read for the channel's own, or else forgets the channel.
func (d *Device) believe(channel int, code Code) bool {
	if expected, known := d.codes[channel]; !d.proven && (!known || code != expected) {
		delete(d.codes, channel)
		return false
	}
	d.codes[channel] = code
	return true
}

func (d *Device) readCode(ctx context.Context, channel int) (Code, error) {
	l := d.config.Layout
	answer, err := d.readRegister(ctx, l.Addresses[channel])
	if err == nil && answer&l.Read.Zero != 0 {
		err = fmt.Errorf("channel %d answered %04X, which no %s would: check the preset, the part's power and its data output",
			channel, answer, l.Name)
	}
	return l.code(l.Read.Data.of(answer)), err
}

func (d *Device) readRegister(ctx context.Context, address uint64) (value uint64, err error) {
	l := d.config.Layout
	frame := l.pack(l.Read.Constant | address<<l.Address.Shift)
	answer, err := d.bus.Transfer(ctx, frame[:len(frame)-l.Read.Bytes], l.Read.Bytes)
	if err != nil {
		return 0, err
	}
	value = bigEndian(answer)
	allOnes := Field{0, 8 * l.Read.Bytes}.mask()
	d.proven = d.proven || value != 0 && value != allOnes
	return value, nil
}

func bigEndian(bytes []byte) (value uint64) {
	for _, b := range bytes {
		value = value<<8 | uint64(b)
	}
	return value
}

// confirm checks that a channel holds the code that it should, if that can be told.
func (d *Device) confirm(ctx context.Context, channel int, advice string) error {
	want, known := d.codes[channel]
	if !known || !d.Readable() {
		return nil
	}
	code, err := d.readCode(ctx, channel)
	if zero := d.config.Layout.Zero(); err == nil && code != want {
		err = fmt.Errorf("channel %d reads back as code %d, not %d: %s", channel, code-zero, want-zero, advice)
	}
	return err
}

const disturbed = "it has been reset, or something else drives it"

// Verify checks, as far as can be told, that every wired output is still where it was left. It reads a part that can
// be read. Of any other it can only tell that the bridge is there and has not restarted.
// After an error any output may have moved, and the Device is disconnected.
func (d *Device) Verify(ctx context.Context) error {
	if !d.connected {
		return errDisconnected
	}
	return d.dropOn(d.verify(ctx))
}

func (d *Device) verify(ctx context.Context) error {
	if err := d.listen(ctx); err != nil {
		return err
	}
	if !d.Readable() {
		if bridge, ok := d.bus.(restarter); ok {
			return bridge.ping(ctx)
		}
		return nil
	}
	for _, setting := range d.config.Layout.Read.Settings {
		if setting.PowerOnBit == 0 {
			continue
		}
		value, err := d.readRegister(ctx, setting.Address)
		if err != nil {
			return err
		}
		if value&setting.PowerOnBit != 0 {
			return fmt.Errorf("%w, as its power-on bit is set: check the part's supply", ErrRestarted)
		}
	}
	for _, channel := range d.config.Wired {
		if err := d.confirm(ctx, channel, disturbed); err != nil {
			return err
		}
	}
	return nil
}

// survey reads the wired channels, and the settings that give their codes a meaning.
func (d *Device) survey(ctx context.Context, greeting *Greeting) (err error) {
	l := d.config.Layout
	codes := make([]Code, len(d.config.Wired))
	for i, channel := range d.config.Wired {
		if codes[i], err = d.readCode(ctx, channel); err != nil {
			return err
		}
	}
	// Changing a setting scales every output at once, which is harmless only at 0 V.
	atZero := !slices.ContainsFunc(codes, func(code Code) bool { return code != l.Zero() })
	if err := d.surveySettings(ctx, greeting, atZero); err != nil {
		return err
	}
	// A channel that leads nowhere may still be at a power-on code that proves the line.
	for channel := 0; channel < len(l.Addresses) && !d.proven; channel++ {
		if _, err := d.readCode(ctx, channel); err != nil {
			return err
		}
	}
	for i, channel := range d.config.Wired {
		d.believe(channel, codes[i])
	}
	return nil
}

func (d *Device) surveySettings(ctx context.Context, greeting *Greeting, atZero bool) error {
	l := d.config.Layout
	d.unset = false
	for _, setting := range l.Read.Settings {
		value, err := d.readRegister(ctx, setting.Address)
		if err != nil {
			return err
		}
		if value&setting.PowerOnBit != 0 {
			greeting.EarlierRestart = "its power-on bit is set"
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
