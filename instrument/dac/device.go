package dac

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
)

// defaultClock is slow enough for bench wiring.
const defaultClock = 1e6

// Config says what is on a bus.
type Config struct {
	Layout Layout
	// Chain is the number of parts in a daisy chain; 0 means 1. Channels count on from the part nearest the bus.
	Chain    int
	Clock    float64 // 0 for 1 MHz, or the part's limit if that is less
	LatchPin bool    // the bus's latch pin is pulsed after each write
	// Wired lists the channels that lead to the chip.
	Wired []int
	// BridgeVetted passes on what Device.BridgeVetted said on an earlier connection to the same bridge.
	BridgeVetted bool
	// AtPowerOn says that every output is at its power-on code, so that a restart on connecting can lose nothing.
	// Text firmware with no hello or read is then not waited for: its first write is repeated until it is answered.
	AtPowerOn bool
	// Format1 leaves out the checks whose bytes a transcript of format 1 lacks. It is only for playing one back.
	Format1 bool
}

func (c Config) parts() int { return max(c.Chain, 1) }

// Channels returns the number of channels in the whole chain.
func (c Config) Channels() int { return c.parts() * len(c.Layout.Addresses) }

// Check reports why a bus cannot drive what is configured, if it cannot.
func (c Config) Check(bus Abilities) error {
	_, err := c.signal(bus)
	return err
}

func (c Config) signal(bus Abilities) (Signal, error) {
	l := c.Layout
	if err := l.Validate(); err != nil {
		return Signal{}, err
	}
	shared := slices.IndexFunc(l.Modes, func(mode int) bool { return slices.Contains(bus.Modes, mode) })
	limit := cmp.Or(l.MaxClock, 1e9)
	var err error
	switch {
	case shared < 0:
		err = fmt.Errorf("%s needs SPI mode %d and %s drives only %v, so its frames would set the wrong channels: use another bus, such as a Bus Pirate v3 or v4",
			l.Name, l.Modes[0], bus.Name, bus.Modes)
	case c.Chain < 0 || c.Chain > MaxChain:
		err = fmt.Errorf("a chain has 1 to %d parts", MaxChain)
	case c.Chain > 1 && l.Pad == nil:
		err = fmt.Errorf("%s has no pad word that leaves it alone, so it cannot be chained: give each part its own bus",
			l.Name)
	case c.Chain > 1 && l.TakesFirstBits:
		err = errors.New("a part that takes the first bits of a frame cannot be chained: give each part its own bus")
	case c.Chain > 1 && l.Read != nil:
		err = errors.New("a chain cannot be read back: remove read, or give each part its own bus")
	case c.Clock < 0 || c.Clock > limit:
		err = fmt.Errorf("%s takes a clock of up to %g MHz", l.Name, limit/1e6)
	case c.LatchPin && !bus.Latch:
		err = fmt.Errorf("%s has no pin for a latch: tie the part's latch low, and remove latch_pin", bus.Name)
	case l.Read != nil && !bus.Reads && slices.ContainsFunc(l.Read.Settings, func(s Setting) bool {
		return s.Value != 0
	}):
		err = fmt.Errorf("%s cannot read %s, so it cannot change its reference safely: use another bus",
			bus.Name, l.Name)
	default:
		return Signal{
			Mode: l.Modes[shared], Clock: cmp.Or(c.Clock, min(defaultClock, limit)), Latch: c.LatchPin,
			format1: c.Format1, bridgeVetted: c.BridgeVetted,
		}, nil
	}
	return Signal{}, err
}

// ErrNotSent marks a write that was refused before any frame, so that every output is where it was.
var ErrNotSent = errors.New("nothing was sent")

// Device is a DAC, or a chain of them, on a bus. It is for one goroutine at a time.
type Device struct {
	config Config
	bus    Bus
	signal Signal

	connected bool
	prepared  bool // the init words have been sent on this connection
	unset     bool // the part's Settings are not yet as the layout says
	proven    bool
	codes     map[int]Code
}

// New checks that a bus can drive a part, and touches neither. The Device owns the bus.
func New(config Config, bus Bus) (*Device, error) {
	signal, err := config.signal(bus.Abilities())
	if err != nil {
		return nil, err
	}
	return &Device{config: config, bus: bus, signal: signal, codes: map[int]Code{}}, nil
}

// Connect connects, or connects anew, and writes nothing to the part. The Greeting counts even if there is an error.
// known holds the codes that the caller is sure of: a part with a latch needs those of all wired channels, unless it is
// Readable. If the Greeting tells of a restart, Forget those that it may have changed.
func (d *Device) Connect(ctx context.Context, known map[int]Code) (Greeting, error) {
	_ = d.Close() // a link that has failed may fail to close
	greeting, err := d.bus.Connect(ctx, d.signal)
	greeting.Identity = d.config.Layout.Name + " on " + greeting.Identity
	d.connected, d.codes = true, map[int]Code{}
	_, inWords := d.bus.(*text) // which no dead line could spell
	d.prepared, d.proven = false, d.Readable() && (inWords || d.config.Format1)
	if !greeting.Stray {
		maps.Copy(d.codes, known)
	}
	if err == nil && d.Readable() {
		err = d.survey(ctx, &greeting)
	}
	return greeting, d.dropOn(err)
}

// dropOn disconnects after an error, so that no later frame or latch can act on what was left half done.
func (d *Device) dropOn(err error) error {
	if err != nil {
		_ = d.Close() // the first error is the one to tell
		clear(d.codes)
	}
	return err
}

// Write sets one output at once. After an error that is not ErrNotSent any output may have moved, and the Device is
// disconnected.
func (d *Device) Write(ctx context.Context, channel int, code Code) error {
	frame, err := d.frame(channel, code)
	if err = cmp.Or(err, d.ready()); err != nil {
		return fmt.Errorf("%w (%w)", err, ErrNotSent)
	}
	return d.dropOn(d.write(ctx, channel, code, frame))
}

func (d *Device) write(ctx context.Context, channel int, code Code, frame []byte) error {
	// After a restart or a brown-out the write would be a jump.
	if err := d.confirm(ctx, channel, disturbed); err != nil {
		return err
	}
	if err := d.listen(ctx); err != nil {
		return err
	}
	if !d.prepared {
		if err := d.prepare(ctx); err != nil {
			return err
		}
	}
	if _, err := d.bus.Transfer(ctx, frame, 0); err != nil {
		return err
	}
	d.codes[channel] = code
	if err := d.confirm(ctx, channel, "check the part's power and its data lines"); err != nil {
		return err
	}
	return d.latch(ctx)
}

// listen fails if the bridge has given a sign of a restart since its last answer.
func (d *Device) listen(ctx context.Context) error {
	if bridge, ok := d.bus.(restarter); ok && !d.config.Format1 {
		return bridge.unasked(ctx)
	}
	return nil
}

// latchesAll reports whether a write also moves other channels to whatever their input registers hold.
func (d *Device) latchesAll() bool {
	return d.config.LatchPin || len(d.config.Layout.Latch) > 0 || d.config.Layout.InitLatches
}

func (d *Device) ready() error {
	if !d.connected {
		return errDisconnected
	}
	for _, channel := range d.config.Wired {
		if _, known := d.codes[channel]; !known && (d.latchesAll() || d.unset) {
			return fmt.Errorf("%s would update all its channels together, and channel %d is not known, so it could jump: state that one too",
				d.config.Layout.Name, channel)
		}
	}
	return nil
}

// prepare readies the part for its first write. An earlier program may have left codes in the input
// registers that it never latched, so the present ones go back in before anything that latches.
func (d *Device) prepare(ctx context.Context) error {
	l := d.config.Layout
	if l.InitLatches {
		if err := d.restage(ctx); err != nil {
			return err
		}
	}
	if err := d.broadcast(ctx, slices.Concat(d.settingWords(), l.Init)); err != nil {
		return err
	}
	if d.latchesAll() && !l.InitLatches {
		if err := d.restage(ctx); err != nil {
			return err
		}
	}
	d.prepared = true
	return d.latch(ctx)
}

func (d *Device) restage(ctx context.Context) error {
	for _, channel := range d.config.Wired {
		frame, err := d.frame(channel, d.codes[channel])
		if err == nil {
			_, err = d.bus.Transfer(ctx, frame, 0)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (d *Device) latch(ctx context.Context) error {
	if err := d.broadcast(ctx, d.config.Layout.Latch); err != nil || !d.config.LatchPin {
		return err
	}
	return d.bus.Latch(ctx)
}

// broadcast sends each word to every part of the chain.
func (d *Device) broadcast(ctx context.Context, words []uint64) error {
	for _, word := range words {
		frame := d.config.Layout.pack(slices.Repeat([]uint64{word}, d.config.parts())...)
		if _, err := d.bus.Transfer(ctx, frame, 0); err != nil {
			return err
		}
	}
	return nil
}

func (d *Device) checkChannel(channel int) error {
	if channel < 0 || channel >= d.config.Channels() {
		return fmt.Errorf("%s has channels 0 to %d, not %d", d.config.Layout.Name, d.config.Channels()-1, channel)
	}
	return nil
}

// frame returns the words that set one channel and leave the rest of the chain alone, the farthest part's first.
func (d *Device) frame(channel int, code Code) (frame []byte, err error) {
	if err := d.checkChannel(channel); err != nil {
		return nil, err
	}
	l := d.config.Layout
	word, err := l.word(channel%len(l.Addresses), code)
	if err != nil {
		return nil, err
	}
	words := make([]uint64, d.config.parts())
	for part := range words {
		if part == channel/len(l.Addresses) {
			words[part] = word
		} else {
			words[part] = *l.Pad
		}
	}
	slices.Reverse(words)
	return l.pack(words...), nil
}

// Code returns the code that a channel was last known to have.
func (d *Device) Code(channel int) (code Code, known bool) {
	code, known = d.codes[channel]
	return code, known
}

// Forget makes a channel's code unknown.
func (d *Device) Forget(channel int) { delete(d.codes, channel) }

// BridgeVetted reports whether the bridge is known to be a model that can drive the part. To find that out a Bus Pirate
// must be reset, which floats its pins, so keep the answer for the Config of later connections.
func (d *Device) BridgeVetted() bool {
	pirate, ok := d.bus.(*busPirate)
	return ok && pirate.vetted
}

// RestartsUnannounced reports whether text firmware, with no hello or read, missed its first write and printed no
// banner. Such a board restarts when its port opens, and only Config.AtPowerOn gives the chance to notice. So keep the
// answer, if it is known, and distrust the outputs after later openings.
func (d *Device) RestartsUnannounced() (restarts, known bool) {
	if firmware, ok := d.bus.(*text); ok && firmware.boot != nil && !firmware.booting {
		return firmware.boot.Restart == lateAnswer, true
	}
	return false, false
}

// Close releases the bus.
func (d *Device) Close() error {
	d.connected = false
	return d.bus.Close()
}
