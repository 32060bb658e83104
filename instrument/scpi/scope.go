// Package scpi captures waveforms from oscilloscopes. A record is streamed as raw ADC codes, and
// is either whole and at the rate that was read back, or an error.
package scpi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"acqd/instrument"
	"acqd/internal/units"
)

// DefaultTimeout is how long an instrument may be silent, unless configured otherwise.
const DefaultTimeout = 5 * time.Second

// Config says how an oscilloscope is to be used.
type Config struct {
	Dialect  string // "" to choose by *IDN?
	Channels []Channel
	Bits     int           // of a transferred sample: 8 or 16; 0 means 8
	Timeout  time.Duration // without progress on the wire
	// AcquireTimeout is the wait for a record, beyond twice its duration. 0 means four times Timeout.
	AcquireTimeout time.Duration
	// Retries is how often one call may start again after a passing fault, on a new connection and a fresh set-up.
	Retries int
	// OnFault, if not nil, is told of each fault that is retried.
	OnFault func(error)
}

// Channel is one input in use.
type Channel struct {
	Number    int     // from 1
	Impedance float64 // 50 or 1e6 ohms; 0 leaves it as it is, since 50 ohms could overload the source
	Wide      Range   // where ranging starts: it should hold the signal wherever that is
}

// Timing is a record's rate and length.
type Timing struct {
	Rate    float64 `json:"rate"`
	Samples int64   `json:"samples"`
}

// Range is a channel's vertical window, in volts.
type Range struct{ Centre, Span float64 }

// Scale converts codes: volts = Zero + code·Step. A code at or beyond Low or High is clipped.
type Scale struct {
	Step, Zero float64
	Low, High  int
}

// Sink receives a record: each channel's signed little-endian codes in turn.
type Sink interface {
	io.Writer
	// Begin comes before the first byte. If it comes again, the record is being retaken and replaces the last.
	Begin(channels int, samples int64, bits int) error
}

// Record describes what went to a Sink.
type Record struct {
	Timing
	Traces []Trace
	Takes  int // how many full acquisitions it needed
}

// Trace describes one channel of a Record.
type Trace struct {
	Scale
	Clipped int64 // samples at the rails
	Coarse  bool  // the noise spans so few codes that rounding adds over 2% to its variance
}

// Scope is a connected oscilloscope. It is for one goroutine at a time.
type Scope struct {
	config   Config
	conn     *conn
	dialect  dialect
	identity string
	want     Timing // of a capture
	asked    Timing // what the instrument is set to now
	granted  Timing // and what that gave, cut to the length asked for
	ranger   ranger
}

// Open connects, identifies the instrument and sets up its channels.
func Open(ctx context.Context, dial instrument.Dialer, config Config) (*Scope, error) {
	config.Bits, config.Timeout = cmp.Or(config.Bits, 8), cmp.Or(config.Timeout, DefaultTimeout)
	config.AcquireTimeout = cmp.Or(config.AcquireTimeout, 4*config.Timeout)
	if len(config.Channels) == 0 || config.Bits != 8 && config.Bits != 16 {
		return nil, errors.New("an oscilloscope needs at least one channel, and samples of 8 or 16 bits")
	}
	link, err := dial(ctx)
	if err != nil {
		return nil, err
	}
	s := &Scope{config: config, conn: newConn(link, &session{timeout: config.Timeout}), ranger: newRanger(config.Channels)}
	if err := s.setUp(ctx); err != nil {
		return nil, errors.Join(err, link.Close())
	}
	return s, nil
}

func (s *Scope) setUp(ctx context.Context) (err error) {
	if s.identity, err = s.conn.query(ctx, "*IDN?"); err != nil {
		return err
	}
	family, err := chooseFamily(s.config.Dialect, s.identity)
	if err != nil {
		return err
	}
	s.config.Dialect, s.dialect = family.name, family.new(s.conn)
	if err := s.dialect.setUp(ctx, s.config.Channels, s.config.Bits); err != nil {
		return err
	}
	return s.dialect.drainErrors(ctx)
}

// Identity returns the instrument's answer to *IDN?.
func (s *Scope) Identity() string { return s.identity }

// Dialect returns the name of the command set in use.
func (s *Scope) Dialect() string { return s.config.Dialect }

// Close disconnects.
func (s *Scope) Close() error { return s.conn.link.Close() }

// SetTiming sets the rate and length of later captures, and returns what they will have.
// The rate may differ from the one asked for. The length does not: too short a memory is an error.
func (s *Scope) SetTiming(ctx context.Context, want Timing) (Timing, error) {
	if err := s.applyTiming(ctx, want); err != nil {
		return Timing{}, err
	}
	s.want = want
	return s.granted, nil
}

func (s *Scope) applyTiming(ctx context.Context, want Timing) error {
	if want == s.asked {
		return nil
	}
	s.asked = Timing{}
	granted, err := s.dialect.setTiming(ctx, want)
	if err != nil {
		return err
	}
	if granted.Samples < want.Samples || !(granted.Rate > 0) {
		return fmt.Errorf("it grants %d samples at %s, and %d were asked for: lower samples in the plan", granted.Samples, units.Format(granted.Rate, units.SampleRate), want.Samples)
	}
	s.asked, s.granted = want, Timing{granted.Rate, want.Samples}
	return s.dialect.drainErrors(ctx)
}
