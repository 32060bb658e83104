package scpi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"acqd/instrument"
)

// voltsField stands for the voltage in a SourceConfig's Set.
const voltsField = "{volts}"

// SourceConfig says how one output of a voltage source is set.
type SourceConfig struct {
	Set   string // one command, such as "SOUR1:VOLT {volts}"
	Query string // one query that gives the voltage, such as "SOUR1:VOLT?"; "" if there is none
	// Tolerance is how far the voltage read back may lie from the one set. 0 means 0.1 mV.
	Tolerance float64
	Timeout   time.Duration // 0 means DefaultTimeout
}

// Check refuses text that is more than one command and one query.
func (c SourceConfig) Check() error {
	if err := cmp.Or(checkSet(c.Set), OutputConfig{Query: c.Query}.Check()); err != nil {
		return err
	}
	if !(c.Tolerance >= 0) {
		return fmt.Errorf("a tolerance of %g V cannot be met: give a positive one", c.Tolerance)
	}
	return nil
}

// Source is one output of a voltage source. It is for one goroutine at a time.
// Opening and closing it leave the output as it is. After a failure, the next call connects afresh.
// It takes the instrument to be in voltage mode, switched on and out of compliance: [Supply] checks those.
type Source struct {
	config  SourceConfig
	session session
}

// OpenSource connects to a voltage source and identifies it.
func OpenSource(ctx context.Context, dial instrument.Dialer, config SourceConfig) (*Source, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	config.Tolerance = cmp.Or(config.Tolerance, 100e-6)
	s := &Source{config, session{dial: dial, timeout: cmp.Or(config.Timeout, DefaultTimeout)}}
	if err := s.use(ctx, func(*conn) error { return nil }); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Source) use(ctx context.Context, work func(*conn) error) (err error) {
	if s.session.conn == nil {
		if err = s.session.connect(ctx); err == nil {
			err = s.session.conn.send(ctx, "*CLS")
		}
	}
	if err == nil {
		err = work(s.session.conn)
	}
	if err != nil {
		_ = s.session.disconnect() // the first error is the one to tell
	}
	return err
}

// Identity returns the instrument's answer to *IDN?.
func (s *Source) Identity() string { return s.session.identity }

// Set sends a voltage once, and confirms it by the status register and by the query, if there is one.
// After an error the output may or may not have moved.
func (s *Source) Set(ctx context.Context, volts float64) error {
	if !(math.Abs(volts) < scpiInfinity) {
		return fmt.Errorf("%g V cannot be set", volts)
	}
	command := setCommand(s.config.Set, volts)
	err := s.use(ctx, func(c *conn) error {
		if err := c.send(ctx, command); err != nil {
			return err
		}
		status, err := c.number(ctx, "*ESR?")
		if err == nil && (!(status >= 0 && status <= math.MaxUint16) || int(status)&eventErrors != 0) {
			return fmt.Errorf("it refuses %q (event status %.0f): check the command and the source's range",
				command, status)
		}
		return err
	})
	if err != nil || s.config.Query == "" {
		return err
	}
	got, err := s.Read(ctx)
	if err == nil && math.Abs(got-volts) > s.config.Tolerance {
		return fmt.Errorf("%s gives %g V after %q: check the source's range and limits", s.config.Query, got, command)
	}
	return err
}

// Read returns the voltage that the instrument reports.
func (s *Source) Read(ctx context.Context) (volts float64, err error) {
	if s.config.Query == "" {
		return 0, fmt.Errorf("the source has no query to read it with: %w", errors.ErrUnsupported)
	}
	err = s.use(ctx, func(c *conn) (err error) {
		volts, err = c.number(ctx, s.config.Query)
		return err
	})
	return volts, err
}

// Close disconnects.
func (s *Source) Close() error { return s.session.disconnect() }
