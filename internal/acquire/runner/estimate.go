package runner

import (
	"context"
	"errors"
	"time"

	"acqd/chip"
	"acqd/internal/bench"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
	"acqd/internal/plan"
	"acqd/internal/store/record"
	"acqd/internal/system/durable"
)

// Estimate is the result of checking a plan against a bench without touching either.
type Estimate struct {
	Plan      string      `json:"plan"`
	Kind      record.Kind `json:"kind"`
	Bench     string      `json:"bench"`
	Simulated bool        `json:"simulated"`
	Points    int         `json:"points"` // for an exploration or a target plan, the most
	Seconds   float64     `json:"seconds"`
	Bytes     int64       `json:"bytes"`
	FreeBytes int64       `json:"free_bytes"`
	// Ranges gives the lowest and highest voltage that each of the plan's controls will have.
	Ranges map[string][2]float64 `json:"ranges"`
	// Untouched lists the bench's controls that the plan leaves where they are.
	Untouched []string `json:"untouched"`

	examples []chip.Controls
}

// ErrNoRoom is wrapped by the error for a run that the disk cannot hold.
var ErrNoRoom = errors.New("the disk is too full")

// What the estimate assumes of an oscilloscope that it has not met.
const (
	assumedLinkRate = 20e6 // bytes a second
	assumedOverhead = 0.05 // seconds a point
)

// recordBytes is about what a point's results and spectrum take in the database, for each pair of signals.
const recordBytes = 2500

// check reports everything that can be known to be wrong before a run begins at the given point.
func check(ctx context.Context, p *plan.Plan, config *bench.Config, dataDir string, from int) (Estimate, error) {
	e := Estimate{
		Plan: p.Name, Kind: p.Kind, Bench: config.Name, Simulated: config.Simulated, Points: max(0, p.Len()-from),
		Untouched: untouched(p, config),
	}
	if err := checkRequirements(p, config); err != nil {
		return e, err
	}
	route, err := walk(ctx, p, config, nil, from)
	if err != nil {
		return e, err
	}
	e.Ranges, e.Seconds, e.examples = route.ranges, route.seconds, route.examples
	signals := int64(len(config.Signals))
	raw := signals * p.Capture.Samples * int64(config.Scope.Bits/8)
	e.Seconds += float64(e.Points) *
		(p.Capture.Settle.Seconds() + float64(p.Capture.Samples)/p.Capture.Rate + float64(raw)/assumedLinkRate +
			assumedOverhead)
	e.Bytes = int64(e.Points) * (raw + recordBytes*signals*signals)
	if p.Capture.DropRaw {
		e.Bytes -= int64(e.Points-min(e.Points, backlog+2)) * raw
	}
	if e.FreeBytes, err = durable.FreeSpace(dataDir); err != nil {
		return e, invalid.Errorf("%s: %w: name a folder with --data", dataDir, err)
	}
	if e.Bytes > e.FreeBytes {
		cure := "make room, take fewer samples, or set keep_raw = false"
		if p.Capture.DropRaw {
			cure = "make room, or take fewer points"
		}
		return e, invalid.Errorf("%w: the run needs %s and %s has %s free: %s", ErrNoRoom,
			units.Format(float64(e.Bytes), units.Byte), dataDir, units.Format(float64(e.FreeBytes), units.Byte), cure)
	}
	return e, nil
}

// DryRun checks a plan against a bench, and touches no instrument. For a chip that is simulated here, it estimates the
// time from a few short records.
func DryRun(ctx context.Context, p *plan.Plan, config *bench.Config, dataDir string) (Estimate, error) {
	config, err := benchFor(p, config)
	if err != nil {
		return Estimate{}, err
	}
	e, err := check(ctx, p, config, dataDir, 0)
	if err != nil || config.Simulation == nil {
		return e, err
	}
	const chipTime = 30e-6
	samples := max(1, min(p.Capture.Samples, 1<<15, int64(chipTime*p.Capture.Rate)))
	board, start := config.Simulation.NewBoard(0), time.Now()
	for _, setting := range e.examples {
		for name, volts := range setting {
			board.SetPin(name, volts)
		}
		if err := board.Acquire(ctx, config.Readouts(), p.Capture.Rate, samples,
			func(int, []float64) error { return nil }); err != nil {
			return e, err
		}
	}
	e.Seconds = time.Since(start).Seconds() / float64(len(e.examples)) * float64(p.Capture.Samples) / float64(samples) *
		float64(e.Points)
	return e, nil
}
