// Package plan reads what a user wants measured: which controls to hold, how to move the others, and how to capture.
// docs/plans.md describes the files.
package plan

import (
	"maps"
	"slices"
	"time"

	"acqd/chip"
	"acqd/internal/config/configfile"
	"acqd/internal/store/record"
)

// Limits on a plan, far above any night's work.
const (
	MaxPoints   = 1_000_000
	MaxSamples  = 1_000_000_000
	maxControls = 48
)

// Plan is a sweep over the grid of its axes, an exploration, or a target to steer to.
type Plan struct {
	Source  configfile.File
	Name    string
	Kind    record.Kind
	Meta    map[string]string // labels for the run, such as the sample's name
	Hold    chip.Controls
	Capture Capture
	// SimulateOn names the shipped bench that takes the place of the default one, or is empty.
	SimulateOn string

	Axes        []Axis // of a sweep, outermost first
	Calibration Calibration
	Strategy    Strategy
	// Chip is the model that the plan names, such as the twin of a target plan, or nil.
	Chip       *chip.Chip
	ChipSource configfile.File

	places map[string]string // where each control is named, as file:line
}

// Capture says what to record at each point.
type Capture struct {
	Rate    float64
	Samples int64
	Settle  time.Duration // after the controls have moved
	Repeats int           // captures in a row at each setting, each a point of its own
	DropRaw bool          // keep results and spectra, but not the samples
}

// Len returns the number of points. An adaptive run may take fewer.
func (p *Plan) Len() int { return p.Strategy.MostPoints() }

// Controls lists every control that the plan sets. A target plan sets all of its twin's.
func (p *Plan) Controls() []string { return slices.Sorted(maps.Keys(p.places)) }

// Place returns where the plan names a control, as file:line.
func (p *Plan) Place(control string) string { return p.places[control] }
