package runner

import (
	"context"
	"errors"
	"slices"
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
	// TransferSeconds is the part of Seconds in which samples cross the oscilloscope's link, at LinkRate bytes a
	// second.
	TransferSeconds float64 `json:"transfer_seconds"`
	LinkRate        float64 `json:"link_rate"` // 0 for a simulated link without a limit
	// Warnings name what would not stop the run, but may not be what was meant.
	Warnings []string `json:"warnings"`

	examples []chip.Controls
	samples  float64 // of each signal, in all points
}

// ErrNoRoom is wrapped by the error for a run that the disk cannot hold.
var ErrNoRoom = errors.New("the disk is too full")

// recordBytes is about what a point's results and spectrum take in the database, for each pair of signals.
const recordBytes = 2500

// check reports everything that can be known to be wrong before a run begins at the given point.
func check(ctx context.Context, p *plan.Plan, config *bench.Config, dataDir string, from int) (Estimate, error) {
	e := Estimate{
		Plan: p.Name, Kind: p.Kind, Bench: config.Name, Simulated: config.Simulated, Points: max(0, p.Len()-from),
		Untouched: untouched(p, config), Warnings: []string{},
	}
	if err := checkRequirements(p, config); err != nil {
		return e, err
	}
	route, err := walk(ctx, p, config, nil, from)
	if err != nil {
		return e, err
	}
	e.Ranges, e.Seconds, e.examples = route.ranges, route.seconds, route.examples
	e.addCaptures(p, config)
	_, shortcomings, err := p.CalibrationPoints(plan.Conditions{Rules: config.Rules})
	if err != nil {
		return e, err
	}
	e.Warnings = append(e.Warnings, slices.Concat(p.RepeatedCodes(config.Rules), shortcomings)...)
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

// addCaptures counts the time and the disk that the captures take.
func (e *Estimate) addCaptures(p *plan.Plan, config *bench.Config) {
	calibrating := min(e.Points, p.Calibration.Points)
	e.samples = float64(e.Points-calibrating)*float64(p.Capture.Samples) +
		float64(calibrating)*float64(p.Calibration.Samples)
	signals := int64(len(config.Signals))
	bytesPerSample := signals * int64(config.Scope.Bits/8)
	raw := int64(e.samples) * bytesPerSample
	e.LinkRate = linkRate(config.Scope.Resource)
	if config.Simulation != nil {
		e.LinkRate = config.Simulation.LinkRate
	}
	if e.LinkRate > 0 {
		e.TransferSeconds = float64(raw) / e.LinkRate
	}
	eachPoint := p.Capture.Settle.Seconds() + assumedOverhead + assumedReading*float64(len(config.Readings))
	e.Seconds += float64(e.Points)*eachPoint + e.samples/p.Capture.Rate +
		e.TransferSeconds
	if p.Capture.DropRaw {
		raw = min(raw, (backlog+2)*max(p.Capture.Samples, p.Calibration.Samples)*bytesPerSample)
	}
	e.Bytes = raw + int64(e.Points)*recordBytes*signals*signals
}

// DryRun checks a plan against a bench, and touches no instrument. For a chip that is simulated here, it estimates the
// time from a few short records.
func DryRun(ctx context.Context, p *plan.Plan, config *bench.Config, dataDir string) (Estimate, error) {
	config, err := benchFor(p, config)
	if err != nil {
		return Estimate{}, err
	}
	e, err := check(ctx, p, config, dataDir, 0)
	if err != nil || config.Simulation == nil || len(e.examples) == 0 {
		return e, err
	}
	const chipTime = 30e-6
	samples := max(1, min(p.Capture.Samples, 1<<15, int64(chipTime*p.Capture.Rate)))
	board := config.Simulation.NewBoard(0)
	start := time.Now()
	for _, setting := range e.examples {
		for name, volts := range setting {
			board.SetPin(name, volts)
		}
		if err := board.Acquire(ctx, config.Readouts(), p.Capture.Rate, samples,
			func(int, []float64) error { return nil }); err != nil {
			return e, err
		}
	}
	simulating := time.Since(start).Seconds() / float64(len(e.examples)) / float64(samples) * e.samples
	// Ramps and settling run on a virtual clock, and the simulation goes on while its samples are sent.
	e.Seconds = max(simulating, e.TransferSeconds)
	if config.Simulation.RealTime {
		e.Seconds += e.samples / p.Capture.Rate
	}
	return e, nil
}
