// Package sampler uses a chip as a source of random numbers: it holds one setting, captures again and again,
// and writes out samples that lie several correlation times apart. docs/programming.md describes it.
package sampler

import (
	"cmp"
	"maps"
	"slices"

	"acqd/chip"
	"acqd/internal/bench"
	"acqd/internal/config/suggest"
	"acqd/internal/invalid"
)

// Format is the kind of file that samples are written as.
type Format string

// The formats.
const (
	CSV Format = "csv" // a row for each sample
	NPY Format = "npy" // float64, shaped (signals, samples)
)

// What a Request's zero fields stand for.
const (
	DefaultSamples = 10_000
	DefaultRate    = 1e9
	DefaultLength  = 1 << 18
	DefaultSpacing = 5
)

// Limits on a Request.
const (
	maxSamples = 1e15
	minLength  = 1000
	maxLength  = 1_000_000_000
	maxSpacing = 1000
	maxSettle  = 3600
)

// Request says what to sample. Only Controls must be given.
type Request struct {
	// Controls are ramped to. Any others of the bench stay as they are.
	Controls chip.Controls `json:"controls"`
	Samples  int64         `json:"samples,omitempty"` // to write
	Format   Format        `json:"format,omitempty"`  // CSV if empty
	// Whiten gives samples of zero mean and unit covariance in place of volts.
	Whiten bool `json:"whiten,omitempty"`
	// Spacing is the time from one sample to the next, in measured correlation times.
	Spacing float64 `json:"spacing,omitempty"`
	// Stride, if above zero, overrules Spacing: every Stride-th point of a capture is kept.
	Stride int64 `json:"stride,omitempty"`

	Rate   float64 `json:"rate,omitempty"`   // of each capture
	Length int64   `json:"length,omitempty"` // of each capture, in points
	Settle float64 `json:"settle,omitempty"` // seconds to wait after the ramp
	// Chip is the model that gives the energy. If it is nil, a simulated bench's own is used.
	Chip *chip.Chip `json:"chip,omitempty"`
}

func (r Request) withDefaults(config *bench.Config) Request {
	r.Samples = cmp.Or(r.Samples, DefaultSamples)
	r.Format = cmp.Or(r.Format, CSV)
	r.Spacing = cmp.Or(r.Spacing, DefaultSpacing)
	r.Rate = cmp.Or(r.Rate, DefaultRate)
	r.Length = cmp.Or(r.Length, DefaultLength)
	if r.Chip == nil && config.Simulation != nil {
		r.Chip = config.Simulation.Chip
	}
	return r
}

// Check reports everything that can be known to be wrong without touching the bench.
func (r Request) Check(config *bench.Config) error {
	r = r.withDefaults(config)
	if err := r.checkNumbers(); err != nil {
		return err
	}
	if config.Scope == nil {
		return invalid.Errorf("%s has no [scope], so it cannot capture: add one", config.Source.Name)
	}
	if len(r.Controls) == 0 {
		return invalid.Errorf("there are no controls to sample at: give them, or a target run")
	}
	levels, err := config.Rules.Resolve(r.Controls)
	if err != nil {
		return invalid.Mark(err)
	}
	if r.Chip != nil {
		if err := r.Chip.Validate(); err != nil {
			return invalid.Mark(err)
		}
	}
	if config.Simulation == nil {
		return nil
	}
	applied := config.Rules.Parked()
	maps.Copy(applied, config.Rules.Volts(levels))
	pins := chip.Controls{}
	for _, name := range config.Simulation.Chip.ControlNames() {
		pins[name] = applied[name]
	}
	return invalid.Mark(config.Simulation.NewBoard(0).Check(pins, config.Readouts(), r.Rate, r.Length))
}

func (r Request) checkNumbers() error {
	formats := []string{string(CSV), string(NPY)}
	switch {
	case !slices.Contains(formats, string(r.Format)):
		return invalid.Errorf("samples cannot be written as %.20q: %s", r.Format,
			suggest.Hint(string(r.Format), formats))
	case r.Samples < 1 || r.Samples > maxSamples:
		return invalid.Errorf("%d samples cannot be written: ask for 1 to %g", r.Samples, maxSamples)
	case !(r.Rate >= 1 && r.Rate <= 1e12):
		return invalid.Errorf("a rate of %g S/s cannot be meant: give 1 S/s to 1 TS/s", r.Rate)
	case r.Length < minLength || r.Length > maxLength:
		return invalid.Errorf("a capture's length of %d is out of range: give %d to %d points", r.Length,
			minLength, maxLength)
	case !(r.Spacing > 0 && r.Spacing <= maxSpacing):
		return invalid.Errorf("a spacing of %g is out of range: give above 0 and up to %d correlation times",
			r.Spacing, maxSpacing)
	case r.Stride < 0 || r.Stride > r.Length:
		return invalid.Errorf("a stride of %d is out of range: give 1 to a capture's length of %d", r.Stride, r.Length)
	case !(r.Settle >= 0 && r.Settle <= maxSettle):
		return invalid.Errorf("a settling time of %g s is out of range: give 0 to %d s", r.Settle, maxSettle)
	}
	return nil
}
