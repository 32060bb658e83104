package dac

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"acqd/instrument"
)

// Bus carries frames to one chip select. After any error it must be closed, since a bridge may be
// waiting for the rest of a frame, which any later byte would complete.
type Bus interface {
	// Abilities needs no connection.
	Abilities() Abilities
	// Connect readies the bus, and sends no frame of its own. The Greeting counts even if there is an error.
	Connect(ctx context.Context, signal Signal) (Greeting, error)
	// Transfer clocks out a frame and then reads a number of bytes, all within one period of chip select.
	Transfer(ctx context.Context, frame []byte, read int) ([]byte, error)
	// Latch pulses the latch pin low.
	Latch(ctx context.Context) error
	Close() error
}

// Abilities is what a bus can do.
type Abilities struct {
	Name  string
	Modes []int // SPI modes
	Reads bool
	Latch bool // it has a latch pin
}

// Signal is how a bus is to drive its lines.
type Signal struct {
	Mode  int
	Clock float64 // in hertz, at most
	Latch bool    // the latch pin is in use

	format1, bridgeVetted bool // as in Config
}

// Greeting is what connecting found.
type Greeting struct {
	Identity string
	// Stray is whether the handshake may have completed a frame that an earlier connection left cut short.
	// Any output may then have moved.
	Stray bool
	// Restart, unless empty, says why the board seems to have restarted as its port opened.
	// The outputs may then be at their power-on codes, even if they were measured a moment ago.
	Restart string
	// EarlierRestart, unless empty, says why it seems to have restarted at some time since it was last used.
	EarlierRestart string
}

const lateAnswer = "its first answer came late"

// restarted keeps the first reason, unless it is only the lateness.
func (g *Greeting) restarted(reason string) {
	if g.Restart == "" || g.Restart == lateAnswer {
		g.Restart = reason
	}
}

// ErrRestarted marks a sign that a board has restarted while it was connected. Any output may have moved.
var ErrRestarted = errors.New("it seems to have restarted")

// restarter is a Bus with a microcontroller of its own, which can restart.
type restarter interface {
	// unasked looks at what has arrived since the last answer, and waits for nothing.
	unasked(ctx context.Context) error
	// ping makes one exchange that moves nothing.
	ping(ctx context.Context) error
}

// glance is the wait for input that should be there already.
const glance = 20 * time.Microsecond

var errDisconnected = errors.New("it is not connected")

// syncTries spreads the timeout over several tries, since opening a port reboots some boards.
const syncTries = 8

// maxJunk is how many bytes that answer nothing are read before a bridge is given up.
const maxJunk = 8192

// port is a bus's link, with a timeout on each call.
type port struct {
	dial    instrument.Dialer
	timeout time.Duration
	link    instrument.Link
	format1 bool
}

func (p *port) open(ctx context.Context, signal Signal) error {
	p.format1 = signal.format1
	link, err := p.dial(ctx)
	if err == nil {
		p.link = link
	}
	return err
}

func (p *port) send(ctx context.Context, message ...byte) error {
	if p.link == nil {
		return errDisconnected
	}
	link := instrument.Bind(ctx, p.link, p.timeout)
	defer link.Release()
	_, err := link.Write(message)
	return err
}

func (p *port) receive(ctx context.Context, length int) ([]byte, error) {
	return p.receiveWithin(ctx, length, p.timeout)
}

func (p *port) receiveWithin(ctx context.Context, length int, wait time.Duration) ([]byte, error) {
	link := instrument.Bind(ctx, p.link, wait)
	defer link.Release()
	answer := make([]byte, length)
	_, err := io.ReadFull(link, answer)
	return answer, err
}

// expectSilence fails if input is waiting. A binary bridge speaks only when spoken to, or as it starts.
func (p *port) expectSilence(ctx context.Context, bridge string) error {
	heard, err := p.receiveWithin(ctx, 1, glance)
	switch {
	case silent(err):
		return nil
	case err == nil:
		err = fmt.Errorf("%w, as it sent %02X unasked", ErrRestarted, heard)
	}
	return lostBridge(bridge, err)
}

// listen appends to heard, byte by byte, until it is enough or the link has been quiet for the given wait.
func (p *port) listen(ctx context.Context, heard []byte, wait time.Duration, enough func([]byte) bool) ([]byte, error) {
	for len(heard) < maxJunk {
		next, err := p.receiveWithin(ctx, 1, wait)
		if err != nil {
			return heard, err
		}
		heard = append(heard, next...)
		if enough(heard) {
			return heard, nil
		}
	}
	return heard, fmt.Errorf("it keeps sending something else, such as %.20q", heard)
}

func endsWith(endings ...string) func([]byte) bool {
	return func(heard []byte) bool {
		return slices.ContainsFunc(endings, func(ending string) bool { return bytes.HasSuffix(heard, []byte(ending)) })
	}
}

// command sends a message, demands a one-byte acknowledgement, and returns the bytes that follow it.
func (p *port) command(ctx context.Context, ack byte, length int, message ...byte) (answer []byte, err error) {
	if err = p.send(ctx, message...); err == nil {
		answer, err = p.receive(ctx, 1)
	}
	if err == nil && answer[0] != ack {
		err = fmt.Errorf("answered %02X, not the acknowledgement %02X", answer[0], ack)
	}
	if err == nil {
		answer, err = p.receive(ctx, length)
	}
	if err != nil {
		return nil, fmt.Errorf("command % .20X: %w", message, err)
	}
	return answer, nil
}

// Close disconnects. A bridge goes on driving its pins, as a floating chip select could clock in noise.
func (p *port) Close() error {
	link := p.link
	p.link = nil
	if link == nil {
		return nil
	}
	return link.Close()
}

func silent(err error) bool { return errors.Is(err, instrument.ErrSilent) }

// lostBridge adds the cure to an error of a serial bridge that had been working.
func lostBridge(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w: check the bridge's cable and power, and plug it in anew so that it forgets any half-sent frame", name, err)
}
