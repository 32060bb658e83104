package dac

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"acqd/instrument"
)

// Commands and answers of the Bus Pirate's binary modes.
const (
	pirateBinary      = 0x00
	pirateSPI         = 0x01
	pirateDeselect    = 0x03
	pirateTransfer    = 0x04
	pirateReset       = 0x0F
	piratePeripherals = 0x41 // chip select high, supplies and pull-ups off
	pirateAuxHigh     = 0x02
	pirateSpeed       = 0x60

	pirateOK       = 0x01
	pirateInBinary = "BBIO1"
	pirateInSPI    = "SPI1"
	piratePrompt   = "HiZ>"
	bell           = 0x07
)

const (
	// The terminal gives way at the 20th zero. The rest are for a command that is waiting for its data.
	pirateZeros = 40
	// A burst of zeros can overrun its UART.
	pirateZeroGap = 10 * time.Millisecond
)

var (
	// Faster rates need newer firmware.
	pirateRates = []float64{30e3, 125e3, 250e3, 1e6, 2e6}
	// Push-pull outputs in each SPI mode.
	pirateModes   = [4]byte{0x8A, 0x88, 0x8E, 0x8C}
	pirateVersion = regexp.MustCompile(`Bus Pirate (v[0-9][0-9A-Za-z.]*)`)
)

type busPirate struct {
	port
	heard  []byte // during a handshake
	signal Signal
	vetted bool // it is known to be a model that drives every mode, and a latch
}

// NewBusPirate returns a Bus Pirate in its binary SPI mode, whose AUX pin is the latch. The timeout applies to each
// answer. Its supplies stay off: they drop out whenever it leaves SPI mode, which would reset a DAC that they powered.
func NewBusPirate(dial instrument.Dialer, timeout time.Duration) Bus {
	return &busPirate{port: port{dial: dial, timeout: timeout}}
}

func (p *busPirate) Abilities() Abilities {
	return Abilities{Name: "a Bus Pirate", Modes: []int{0, 1, 2, 3}, Reads: true, Latch: true}
}

func (p *busPirate) Connect(ctx context.Context, signal Signal) (Greeting, error) {
	greeting := Greeting{Identity: "Bus Pirate"}
	if signal.Clock < pirateRates[0] {
		return greeting, fmt.Errorf("a Bus Pirate's slowest clock is %.0f kHz: raise clock", pirateRates[0]/1e3)
	}
	if err := p.open(ctx, signal); err != nil {
		return greeting, err
	}
	p.signal = signal
	wasInSPI, err := p.synchronise(ctx)
	// A frame that the handshake completed is acknowledged in binary, and all else that it may say is text.
	greeting.Stray = err != nil || slices.Contains(p.heard, pirateOK)
	if !wasInSPI {
		greeting.EarlierRestart = "the Bus Pirate had left SPI mode"
	}
	p.vetted = wasInSPI && !signal.format1 && (p.vetted || signal.bridgeVetted)
	// Vetting floats the pins. If they are being driven it waits for the first frame, which a look never sends.
	if err == nil && p.needsVetting() && (!wasInSPI || signal.format1) {
		var version string
		version, err = p.vet(ctx)
		greeting.Identity += " " + version
	} else if err == nil {
		err = p.setUp(ctx)
	}
	if err != nil && !errors.Is(err, errLaterPirate) {
		err = fmt.Errorf("handshake with the Bus Pirate: %w: check the port and its baud rate, and plug it in anew",
			err)
	}
	return greeting, err
}

var errLaterPirate = errors.New("as model 5 and later do, which drive only SPI mode 0 and no latch whatever they acknowledge: use a v3 or v4, or another bus")

func (p *busPirate) needsVetting() bool { return !p.vetted && (p.signal.Mode != 0 || p.signal.Latch) }

// vet refuses a model that cannot drive the signal, and sets up any other.
func (p *busPirate) vet(ctx context.Context) (version string, err error) {
	if version, err = p.version(ctx); err != nil {
		return "", err
	}
	if version[1] != '3' && version[1] != '4' {
		return "", fmt.Errorf("this Bus Pirate calls itself %s, %w", version, errLaterPirate)
	}
	p.vetted = true
	return version, p.setUp(ctx)
}

func (p *busPirate) unasked(ctx context.Context) error { return p.expectSilence(ctx, "Bus Pirate") }

func (p *busPirate) ping(ctx context.Context) error {
	p.heard = nil
	err := p.until(ctx, pirateSPI, p.timeout, pirateInSPI, string(rune(bell)))
	if err == nil && string(p.heard) != pirateInSPI {
		err = fmt.Errorf("%w, as it has left SPI mode", ErrRestarted)
	}
	return lostBridge("Bus Pirate", err)
}

// until sends a command, and listens for one of the endings.
func (p *busPirate) until(ctx context.Context, command byte, wait time.Duration, endings ...string) error {
	err := p.send(ctx, command)
	if err == nil {
		p.heard, err = p.listen(ctx, p.heard, wait, endsWith(endings...))
	}
	return err
}

// synchronise first asks whether it is in SPI mode still, since the way in from the start floats every pin.
func (p *busPirate) synchronise(ctx context.Context) (wasInSPI bool, err error) {
	p.heard = nil
	err = p.until(ctx, pirateSPI, p.timeout/syncTries, pirateInSPI, string(rune(bell)))
	if endsWith(pirateInSPI)(p.heard) || err != nil && !silent(err) {
		return true, err
	}
	return false, p.enterSPI(ctx)
}

func (p *busPirate) enterSPI(ctx context.Context) (err error) {
	for zero := 1; zero <= pirateZeros; zero++ {
		wait := pirateZeroGap
		if zero == pirateZeros {
			wait = p.timeout
		}
		if err = p.until(ctx, pirateBinary, wait, pirateInBinary); !silent(err) {
			break
		}
	}
	if err != nil {
		return err
	}
	return p.until(ctx, pirateSPI, p.timeout, pirateInSPI)
}

// version resets the Bus Pirate for its banner, which alone tells the models apart, and returns to SPI mode.
func (p *busPirate) version(ctx context.Context) (string, error) {
	p.heard = nil
	if err := p.until(ctx, pirateBinary, p.timeout, pirateInBinary); err != nil {
		return "", err
	}
	if err := p.until(ctx, pirateReset, p.timeout, piratePrompt); err != nil {
		return "", fmt.Errorf("waiting for its banner: %w", err)
	}
	match := pirateVersion.FindSubmatch(p.heard)
	if match == nil {
		return "", fmt.Errorf("its banner %.80q names no model", p.heard)
	}
	return string(match[1]), p.enterSPI(ctx)
}

func (p *busPirate) setUp(ctx context.Context) error {
	rate, exact := slices.BinarySearch(pirateRates, p.signal.Clock)
	if !exact {
		rate--
	}
	// Later models lower chip select as they take the mode.
	return p.run(ctx, piratePeripherals|pirateAuxHigh, pirateSpeed+byte(rate), pirateModes[p.signal.Mode],
		pirateDeselect)
}

func (p *busPirate) run(ctx context.Context, commands ...byte) error {
	for _, command := range commands {
		if _, err := p.command(ctx, pirateOK, 0, command); err != nil {
			return err
		}
	}
	return nil
}

// Transfer uses the command that clocks nothing until it has the whole frame.
func (p *busPirate) Transfer(ctx context.Context, frame []byte, read int) ([]byte, error) {
	if p.needsVetting() {
		if _, err := p.vet(ctx); err != nil {
			return nil, err
		}
	}
	header := []byte{pirateTransfer, byte(len(frame) >> 8), byte(len(frame)), byte(read >> 8), byte(read)}
	answer, err := p.command(ctx, pirateOK, read, append(header, frame...)...)
	return answer, lostBridge("Bus Pirate", err)
}

func (p *busPirate) Latch(ctx context.Context) error {
	return lostBridge("Bus Pirate", p.run(ctx, piratePeripherals, piratePeripherals|pirateAuxHigh))
}
