package runner

import (
	"context"
	"maps"
	"slices"
	"time"

	"acqd/chip"
	"acqd/internal/bench"
	"acqd/internal/durable"
	"acqd/internal/invalid"
	"acqd/internal/plan"
	"acqd/internal/units"
)

// Estimate is the result of checking a plan against a bench without touching either.
type Estimate struct {
	Plan      string  `json:"plan"`
	Bench     string  `json:"bench"`
	Simulated bool    `json:"simulated"`
	Points    int     `json:"points"`
	Seconds   float64 `json:"seconds"`
	Bytes     int64   `json:"bytes"`
	FreeBytes int64   `json:"free_bytes"`
	// Ranges gives the lowest and highest voltage that each of the plan's controls will have.
	Ranges map[string][2]float64 `json:"ranges"`
	// Untouched lists the bench's controls that the plan leaves where they are.
	Untouched []string `json:"untouched"`
}

// What the estimate assumes of an oscilloscope that it has not met.
const (
	assumedLinkRate = 20e6 // bytes a second
	assumedOverhead = 0.05 // seconds a point
)

// recordBytes is about what a point's results and spectrum take in the database, for each pair of signals.
const recordBytes = 2500

// Check reports everything that can be known to be wrong before a run begins at the given point.
func Check(p *plan.Plan, config *bench.Config, dataDir string, from int) (Estimate, error) {
	e := Estimate{Plan: p.Name, Bench: config.Name, Simulated: config.Simulated, Points: p.Len() - from, Ranges: map[string][2]float64{}, Untouched: []string{}}
	if config.Scope == nil {
		return e, invalid.Errorf("%s has no [scope], so it cannot capture: add one", config.Source.Name)
	}
	for _, name := range config.Rules.Names() {
		if p.Place(name) == "" {
			e.Untouched = append(e.Untouched, name)
		}
	}
	if err := e.walk(p, config, from); err != nil {
		return e, err
	}
	signals := int64(len(config.Signals))
	raw := signals * p.Capture.Samples * int64(config.Scope.Bits/8)
	e.Seconds += float64(e.Points) * (p.Capture.Settle.Seconds() + float64(p.Capture.Samples)/p.Capture.Rate + float64(raw)/assumedLinkRate + assumedOverhead)
	if e.Bytes = int64(e.Points) * (raw + recordBytes*signals*signals); p.Capture.DropRaw {
		e.Bytes -= int64(e.Points-min(e.Points, backlog)) * raw
	}
	var err error
	if e.FreeBytes, err = durable.FreeSpace(dataDir); err != nil {
		return e, invalid.Errorf("%s: %w: name a folder with --data", dataDir, err)
	}
	if e.Bytes > e.FreeBytes {
		return e, invalid.Errorf("the run needs %s and %s has %s free: make room, take fewer samples, or set keep_raw = false",
			units.Format(float64(e.Bytes), units.Byte), dataDir, units.Format(float64(e.FreeBytes), units.Byte))
	}
	return e, nil
}

// walk holds every point against the bench's rules, and adds up the time of the ramps.
func (e *Estimate) walk(p *plan.Plan, config *bench.Config, from int) error {
	rules, names := config.Rules, p.Controls()
	previous := rules.Parked()
	for index := from; index < p.Len(); index += p.Capture.Repeats - index%p.Capture.Repeats {
		target := p.Target(index)
		levels, err := rules.Resolve(target)
		if err != nil {
			culprit := slices.IndexFunc(names, func(name string) bool {
				_, alone := rules.Resolve(chip.Controls{name: target[name]})
				return alone != nil
			})
			if culprit < 0 {
				return invalid.Errorf("%s, point %d: %w", p.Source.Name, index, err)
			}
			return invalid.Errorf("%s, point %d: %w", p.Place(names[culprit]), index, err)
		}
		applied := rules.Volts(levels)
		for name, volts := range applied {
			span, seen := e.Ranges[name]
			if !seen {
				span = [2]float64{volts, volts}
			}
			e.Ranges[name] = [2]float64{min(span[0], volts), max(span[1], volts)}
		}
		e.Seconds += rules.RampTime(previous, applied)
		maps.Copy(previous, applied)
		if config.Simulation != nil && (index == from || index >= p.Len()-p.Capture.Repeats) {
			if err := config.Simulation.NewBoard(0).Check(previous, config.Readouts(), p.Capture.Rate, p.Capture.Samples); err != nil {
				return invalid.Errorf("%s, point %d: %w", p.Source.Name, index, err)
			}
		}
	}
	e.Seconds += rules.RampTime(previous, rules.Parked())
	return nil
}

// DryRun is Check, with a better estimate of time for a chip that is simulated here: it times a few short records.
func DryRun(ctx context.Context, p *plan.Plan, config *bench.Config, dataDir string) (Estimate, error) {
	e, err := Check(p, config, dataDir, 0)
	if err != nil || config.Simulation == nil {
		return e, err
	}
	const trials, chipTime = 5, 30e-6
	samples := max(1, min(p.Capture.Samples, 1<<15, int64(chipTime*p.Capture.Rate)))
	board, start := config.Simulation.NewBoard(0), time.Now()
	for trial := range trials {
		for name, volts := range p.Target((2*trial + 1) * p.Len() / (2 * trials)) {
			board.SetPin(name, volts)
		}
		if err := board.Acquire(ctx, config.Readouts(), p.Capture.Rate, samples, func(int, []float64) error { return nil }); err != nil {
			return e, err
		}
	}
	e.Seconds = time.Since(start).Seconds() / trials * float64(p.Capture.Samples) / float64(samples) * float64(e.Points)
	return e, nil
}
