// Package check tests a bench and says what to mend. It moves no control unless it is asked to.
package check

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"acqd/chip"
	"acqd/instrument/scpi"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/config/suggest"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
	"acqd/internal/plan/calibration"
	"acqd/internal/store/record"
)

// Limits on a check's capture.
const (
	minSamples = 1000
	maxSamples = 1_000_000_000
)

// Options says what to test.
type Options struct {
	Bench  connect.Options
	Timing scpi.Timing
	// At is the operating point to test at. The controls return afterwards to where they were found.
	At chip.Controls
	// Nudge is how far to move each control to see that its signal answers; 0 moves none.
	Nudge float64
	// Levels gives the voltage that the user has put on a signal's node, and Tolerance the share of it that a reading
	// may be off.
	Levels    map[string]float64
	Tolerance float64
	// Calibrate takes the chip to rest and to its rails, to measure each signal's path against the DACs.
	// A gain may be off by Tolerance.
	Calibrate bool
	BugReport bool // also describe the bench for a bug report
}

// Report is the result of a check.
type Report struct {
	Bench       string              `json:"bench"`
	Simulated   bool                `json:"simulated"`
	OK          bool                `json:"ok"` // there are no Problems
	Instruments []record.Instrument `json:"instruments"`
	bench.Outputs
	Capture  *Capture `json:"capture,omitempty"`
	Nudges   []Nudge  `json:"nudges,omitempty"`
	Levels   []Level  `json:"levels,omitempty"`
	Paths    []Path   `json:"calibration,omitempty"`
	Problems []string `json:"problems"` // what would stop a run or spoil its numbers
	Notes    []string `json:"notes"`

	BugReport *BugReport `json:"bug_report,omitempty"`
}

func (r *Report) problem(format string, args ...any) {
	r.Problems = append(r.Problems, fmt.Sprintf(format, args...))
}

func (r *Report) note(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}

type checker struct {
	*Report
	bench   *connect.Bench
	options Options
}

// Run tests a bench. What is wrong with the bench is in the report; an error means bad input or an interruption.
func Run(ctx context.Context, config *bench.Config, options Options) (*Report, error) {
	if options.BugReport {
		options.BugReport = false
		r, bug, err := runForBugReport(ctx, config, options)
		if err == nil {
			r.BugReport = bug
		}
		return r, err
	}
	if err := options.validate(config); err != nil {
		return nil, invalid.Mark(err)
	}
	r := &Report{
		Bench: config.Name, Simulated: config.Simulated, Instruments: []record.Instrument{}, Problems: []string{},
		Notes:   []string{},
		Outputs: bench.Outputs{Controls: chip.Controls{}, Unknown: []string{}},
	}
	options.Bench.Notify = func(event record.Event) { r.note("%s", event.Message) }
	b, err := connect.Open(ctx, config, options.Bench)
	if err == nil {
		err = (&checker{r, b, options}).run(ctx)
		r.Instruments = append(r.Instruments, b.Instruments()...)
		r.Simulated = b.Simulated()
		err = errors.Join(err, b.Close())
	} else if failed, ok := errors.AsType[*connect.Unreachable](err); ok {
		r.Instruments = append(r.Instruments, failed.Reached...)
	}
	if err != nil && (invalid.Is(err) || ctx.Err() != nil) {
		return nil, err
	}
	if err != nil {
		r.Problems = append(r.Problems, strings.Split(err.Error(), "\n")...)
	}
	r.OK = len(r.Problems) == 0
	return r, nil
}

func (o Options) validate(config *bench.Config) error {
	var signals []string
	for _, signal := range config.Signals {
		signals = append(signals, signal.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(o.Levels)) {
		if !slices.Contains(signals, name) {
			return fmt.Errorf("the bench has no signal %.40q: %s", name, suggest.Hint(name, signals))
		}
		if o.Levels[name] == 0 {
			return fmt.Errorf("a level of 0 V says nothing about the scale of %s: apply another", name)
		}
	}
	switch {
	case o.Timing.Samples < minSamples || o.Timing.Samples > maxSamples || !(o.Timing.Rate > 0):
		return fmt.Errorf("give %d to %d samples, and a rate above zero", minSamples, maxSamples)
	case !(o.Nudge >= 0) || !(o.Tolerance > 0 && o.Tolerance < 1):
		return errors.New("give a nudge above zero, and a tolerance between 0 and 1")
	case o.Calibrate && len(o.Levels) > 0:
		return errors.New("a known level takes the chip's place at the amplifier, and calibration needs the chip: do one at a time")
	case config.Scope == nil && (o.Nudge > 0 || o.Calibrate || len(o.Levels) > 0):
		return fmt.Errorf("%s has no [scope] to see the signals with: add one", config.Source.Name)
	}
	_, err := config.Rules.Resolve(o.At)
	return err
}

func (c *checker) run(ctx context.Context) error {
	c.Outputs = c.bench.Outputs()
	c.Problems = append(c.Problems, c.bench.Guard.Breaches()...)
	unknown := c.bench.Guard.RequireKnown()
	moves := len(c.options.At) > 0 || c.options.Nudge > 0 || c.options.Calibrate
	if unknown != nil && moves {
		return unknown
	} else if unknown != nil {
		c.note("%v", unknown)
	}
	if c.bench.Config.Scope == nil {
		c.note("the bench has no [scope]: it can set controls, but not capture")
		return nil
	}
	granted, err := c.bench.SetTiming(ctx, c.options.Timing)
	if err != nil {
		return err
	}
	if granted.Rate != c.options.Timing.Rate {
		c.note("the oscilloscope grants %s, not %s", units.Format(granted.Rate, units.SampleRate),
			units.Format(c.options.Timing.Rate, units.SampleRate))
	}
	if !moves {
		return c.measure(ctx)
	}
	return c.measureAway(ctx)
}

// measureAway brings the controls back to where they were found, or parks them if anything goes wrong.
func (c *checker) measureAway(ctx context.Context) error {
	guard, rules := c.bench.Guard, c.bench.Config.Rules
	if err := guard.Check(c.options.At); err != nil {
		return err
	}
	var points []calibration.Point
	if c.options.Calibrate {
		var err error
		if points, err = c.calibrationPoints(); err != nil {
			return err
		}
	}
	home := guard.Applied()
	if len(guard.Breaches()) > 0 {
		home = rules.Parked()
	}
	maps.DeleteFunc(home, func(name string, _ float64) bool { return rules.Manual(name) })
	return c.bench.ParkOnFailure(ctx, func() error {
		if err := c.moveTo(ctx, c.options.At); err != nil {
			return err
		}
		c.Outputs = c.bench.Outputs()
		if err := c.measure(ctx); err != nil {
			return err
		}
		if c.options.Nudge > 0 {
			if err := c.nudgeAll(ctx); err != nil {
				return err
			}
		}
		if c.options.Calibrate {
			if err := c.calibrate(ctx, points); err != nil {
				return err
			}
		}
		return guard.Ramp(ctx, home)
	})
}

func (c *checker) moveTo(ctx context.Context, target chip.Controls) error {
	if err := c.bench.Guard.Ramp(ctx, target); err != nil {
		return err
	}
	return c.bench.Clock.Sleep(ctx, settle)
}
