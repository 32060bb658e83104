// Package scopeemu emulates oscilloscopes that probe a simulated chip, byte for byte.
// It is written from the instruments' manuals and shares no code with the drivers, so that it can prove them wrong.
// Each starts in the awkward state that the real one resets to, and rejects commands that it does not know.
package scopeemu

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"acqd/sim"
)

// Serial is the serial number in every emulator's answer to *IDN?. It marks a run as simulated.
const Serial = "ACQD-SIM"

// Config describes an emulated oscilloscope.
type Config struct {
	Dialect string
	Board   *sim.Board
	Probes  map[int]sim.Readout // by channel, from 1; the other channels see 0 V
	// OffsetLimit is the largest offset, in divisions, that a channel accepts. 0 means no limit.
	OffsetLimit float64
}

// Scope is an emulated oscilloscope. Its settings outlast a connection, as a real one's do.
type Scope struct {
	mu      sync.Mutex
	config  Config
	dialect dialect

	channels  [channelCount + 1]channel // from 1
	rate      float64
	length    int64
	record    *record
	errors    []commandError
	eventBits int
}

const channelCount = 8

// channel is one input's vertical settings.
type channel struct {
	on            bool
	scale, offset float64 // volts a division; volts at the centre of the screen
	position      float64 // divisions
	blocksDC      bool
	codesPerScale float64 // 8-bit codes in a division
}

// dialect is one family's command set.
type dialect interface {
	reset()
	commands() []command
	// label returns what precedes the answer to a query, if headers are on.
	label(header string) string
}

// New returns an oscilloscope in its reset state.
func New(config Config) (*Scope, error) {
	s := &Scope{config: config}
	switch config.Dialect {
	case "tektronix", "":
		s.dialect = newTektronix(s)
	default:
		return nil, fmt.Errorf("there is no emulator of %q: choose tektronix", config.Dialect)
	}
	for number := range config.Probes {
		if number < 1 || number > channelCount {
			return nil, fmt.Errorf("the emulated oscilloscope has channels 1 to %d, not %d", channelCount, number)
		}
	}
	s.dialect.reset()
	return s, nil
}

// Close stops any acquisition and frees its record.
func (s *Scope) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.dropRecord()
}

// maxMessage bounds a line of commands.
const maxMessage = 1 << 16

// ServeSocket answers LF-terminated messages, as on a raw socket, until ctx ends or the connection does. It closes conn.
func (s *Scope) ServeSocket(ctx context.Context, conn io.ReadWriteCloser) error {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	// Input is read apart from output, so that a client may send while an answer is still unread.
	messages, done := make(chan string, 64), make(chan struct{})
	defer close(done)
	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, maxMessage)
	go func() {
		defer close(messages)
		for lines.Scan() {
			select {
			case messages <- lines.Text():
			case <-done:
				return
			}
		}
	}()
	out := bufio.NewWriter(conn)
	for message := range messages {
		if err := errors.Join(s.Execute(message, out), out.Flush()); err != nil {
			return err
		}
	}
	return lines.Err()
}
