// Package scpi captures waveforms from oscilloscopes, and sets voltage sources.
//
// Open takes an oscilloscope as the last user left it. Every setting that changes the volts, the time, the spectrum or
// the trigger is set and read back, or read and refused. SetTiming chooses a rate and a length. Capture then ranges
// each channel to its signal, acquires once, and streams the raw ADC codes to a Sink. A record is whole, new, of one
// acquisition and at the rate that it states, or it is an error.
//
// The traps: the rate may differ from the one asked for, so take it from the Record. A Sink may be begun more than once
// in a Capture, and only the last record counts. The instrument is not put back as it was found: Changes lists what
// was changed.
package scpi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"time"

	"acqd/instrument"
	"acqd/internal/config/units"
	"acqd/internal/system/clock"
)

// DefaultTimeout is how long an instrument may be silent, unless configured otherwise.
const DefaultTimeout = 5 * time.Second

const (
	maxSamples = 1e9 // of one channel in one record
	maxChannel = 16
)

// Config says how an oscilloscope is to be used.
type Config struct {
	Dialect  string // "" to choose by *IDN?
	Channels []Channel
	Bits     int           // of a transferred sample: 8 or 16; 0 means 8
	Timeout  time.Duration // without progress on the wire
	// AcquireTimeout is the wait for a record, beyond twice its duration. 0 means four times Timeout.
	AcquireTimeout time.Duration
	// RangeSettle is a wait between a change of scale or offset and the next record, for inputs that drift after the
	// instrument has reported the change as complete.
	RangeSettle time.Duration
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
	// Probe is the factor of a probe that the instrument cannot detect. 0 means 1, or whatever a probe sets itself.
	// Volts are those at the probe's tip.
	Probe float64
}

// Timing is a record's rate and length.
type Timing struct {
	Rate    float64 `json:"rate"`
	Samples int64   `json:"samples"`
}

// Range is a channel's vertical window, in volts.
type Range struct{ Centre, Span float64 }

// Scale converts codes: volts = Zero + code·Step. A code at or beyond Low or High counts as clipped.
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
// After a failure, the next call connects afresh.
type Scope struct {
	config  Config
	session session
	driver  *driver
	dialect dialect
	want    Timing            // of a capture
	asked   request           // what the instrument is set to now
	grants  map[request]grant // what each request has given on this connection
	ranger  ranger
	findings
	last []*survey // of each channel's last record
	// lastFetched is whether the record that the instrument holds is the one in last.
	lastFetched bool
}

func (c Config) check() error {
	if len(c.Channels) == 0 || c.Bits != 8 && c.Bits != 16 {
		return errors.New("an oscilloscope needs at least one channel, and samples of 8 or 16 bits")
	}
	for _, channel := range c.Channels {
		if channel.Number < 1 || channel.Number > maxChannel {
			return fmt.Errorf("there is no channel %d: give 1 to %d", channel.Number, maxChannel)
		}
		if channel.Impedance != 0 && channel.Impedance != 50 && channel.Impedance != 1e6 {
			return fmt.Errorf("no input has %g ohms: give 50 or 1e6", channel.Impedance)
		}
		if !(channel.Probe >= 0 && channel.Probe < 1e9) {
			return fmt.Errorf("no probe has a factor of %g: give a positive one, or 0 for none", channel.Probe)
		}
	}
	return nil
}

// Open connects, identifies the instrument and sets up its channels.
func Open(ctx context.Context, dial instrument.Dialer, config Config) (*Scope, error) {
	config.Bits = cmp.Or(config.Bits, 8)
	config.Timeout = cmp.Or(config.Timeout, DefaultTimeout)
	config.AcquireTimeout = cmp.Or(config.AcquireTimeout, 4*config.Timeout)
	if err := config.check(); err != nil {
		return nil, err
	}
	s := &Scope{
		config: config, session: session{dial: dial, timeout: config.Timeout, wake: wakingTime(config.Timeout)},
		findings: findings{impedances: map[int]float64{}},
		ranger:   newRanger(config.Channels), last: make([]*survey, len(config.Channels)),
	}
	if err := s.persist(ctx, func() error { return nil }); err != nil {
		return nil, err
	}
	return s, nil
}

// persist does some work, and after a passing fault does it again on a new connection.
func (s *Scope) persist(ctx context.Context, work func() error) error {
	for retries := 0; ; retries++ {
		err := s.connect(ctx)
		if err == nil {
			err = work()
		}
		if err == nil {
			return nil
		}
		_ = s.session.disconnect() // the first error is the one to tell
		// An instrument that has never answered is switched off or elsewhere, and the user is waiting to hear that.
		if IsLasting(err) || ctx.Err() != nil || s.session.identity == "" {
			return err
		}
		if retries >= s.config.Retries {
			if retries > 0 {
				err = fmt.Errorf("%w (tried %d times)", err, retries+1)
			}
			return err
		}
		if s.config.OnFault != nil {
			s.config.OnFault(err)
		}
		if err := (clock.Real{}).Sleep(ctx, time.Duration(min(retries, 10))*s.config.Timeout/10); err != nil {
			return err
		}
	}
}

// connect does nothing while connected. It trusts no setting from before: the instrument may have restarted.
func (s *Scope) connect(ctx context.Context) error {
	if s.session.conn != nil {
		return nil
	}
	if err := s.session.connect(ctx); err != nil {
		return err
	}
	family, err := chooseFamily(s.config.Dialect, s.session.identity)
	if err != nil {
		return lasting{err}
	}
	_, model := splitIdentity(s.session.identity)
	s.driver = &driver{
		conn: s.session.conn, Config: s.config, findings: &s.findings, model: model, grace: s.config.Timeout,
		highestRate: highestRate(family.name, model),
	}
	_, s.driver.recordsOnly = s.session.conn.link.(recording)
	s.config.Dialect, s.dialect = family.name, family.new(s.driver)
	if s.driver.separate {
		s.driver.grace = shortGrace
	}
	s.asked, s.grants = request{}, map[request]grant{}
	s.ranger.forget()
	if s.driver.recordsOnly {
		return nil
	}
	if err := s.dialect.setUp(ctx); err != nil {
		return err
	}
	complete, err := s.driver.try(ctx, "*OPC?")
	s.driver.completes = complete != ""
	return err
}

// recording is a link that plays back the traffic of an earlier release, whose drivers set up and armed the instrument
// in other words. It can give only what the numbers depend on: the ranges that were granted, and the records.
type recording interface{ RecordsOnly() }

// Changes lists, in words, the settings that were found in another state than a capture needs.
// The ranges and the time base, which every capture sets, are left out.
func (s *Scope) Changes() []string { return slices.Clone(s.changes) }

// Probes returns each channel's probe factor, as read back.
func (s *Scope) Probes() []Probe { return slices.Clone(s.probes) }

// Impedances returns each input's ohms by its channel, as read back. A channel is missing if the instrument does not
// say.
func (s *Scope) Impedances() map[int]float64 { return maps.Clone(s.impedances) }

// SavedSetup returns the instrument's present set-up in its own format, or nil if it cannot send one.
func (s *Scope) SavedSetup(ctx context.Context) ([]byte, error) {
	if err := s.persist(ctx, func() error { return nil }); err != nil || s.driver.saveSetup == "" {
		return nil, err
	}
	saved, err := s.driver.tryFor(ctx, s.driver.saveSetup, 10*s.driver.grace)
	if err != nil {
		_ = s.session.disconnect() // the first error is the one to tell
	}
	if err != nil || len(saved) == 0 {
		return nil, err
	}
	return saved, nil
}

// Identity returns the instrument's answer to *IDN?.
func (s *Scope) Identity() string { return s.session.identity }

// Dialect returns the name of the command set in use.
func (s *Scope) Dialect() string { return s.config.Dialect }

// Close disconnects.
func (s *Scope) Close() error { return s.session.disconnect() }

// SetTiming sets the rate and length of later captures, and returns what they will have.
// The rate may differ from the one asked for. The length does not: too short a memory is an error.
func (s *Scope) SetTiming(ctx context.Context, want Timing) (granted Timing, err error) {
	if want.Samples < 1 || want.Samples > maxSamples || !(want.Rate > 0) || math.IsInf(want.Rate, 0) {
		return Timing{}, fmt.Errorf("%d samples at %g S/s cannot be taken: give 1 to 1e9 samples and a positive rate",
			want.Samples, want.Rate)
	}
	err = s.persist(ctx, func() (err error) {
		granted, err = s.applyTiming(ctx, request{Timing: want})
		return err
	})
	if err == nil {
		s.want = want
	}
	return granted, err
}

// applyTiming returns the granted rate, with the length asked for.
// Going back to an earlier request needs no reading back, since each record is checked against its grant.
func (s *Scope) applyTiming(ctx context.Context, want request) (_ Timing, err error) {
	granted, known := s.grants[want]
	if known && want == s.asked {
		return Timing{granted.Rate, want.Samples}, nil
	}
	s.asked, s.lastFetched = request{}, false
	highest := s.driver.highestRate
	switch {
	case s.driver.recordsOnly && !known:
		granted = grant{Timing: want.Timing, doubt: math.Inf(1)} // each record will tell
	case s.driver.recordsOnly:
	case known:
		err = s.driver.sendTiming(ctx, granted.commands)
	default:
		possible := want
		possible.Rate = min(want.Rate, cmp.Or(highest, want.Rate))
		granted, err = s.dialect.setTiming(ctx, possible)
		if err == nil && interpolates(granted.Rate, highest) {
			err = interpolationError(granted.Rate, highest)
		}
	}
	if err != nil {
		return Timing{}, err
	}
	if granted.Samples < want.Samples || !(granted.Rate > 0) {
		return Timing{}, lastingf("it grants %d samples at %s, and %d were asked for: lower samples in the plan",
			granted.Samples, units.Format(granted.Rate, units.SampleRate), want.Samples)
	}
	s.asked, s.grants[want] = want, granted
	return Timing{granted.Rate, want.Samples}, nil
}
