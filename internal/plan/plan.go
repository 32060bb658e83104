// Package plan reads what a user wants measured: which controls to hold, how to move the others, and how to capture.
// docs/plans.md describes the files.
package plan

import (
	"maps"
	"slices"
	"time"

	"acqd/chip"
	"acqd/internal/explore"
	"acqd/internal/program"
	"acqd/internal/record"
	"acqd/internal/source"
)

// Limits on a plan, far above any night's work.
const (
	MaxPoints   = 1_000_000
	MaxSamples  = 1_000_000_000
	maxControls = 48
)

// Plan is a sweep over the grid of its axes, an exploration, or a target to steer to.
type Plan struct {
	Source  source.File
	Name    string
	Kind    record.Kind
	Hold    chip.Controls
	Capture Capture
	// SimulateOn names the shipped bench that takes the place of the default one, or is empty.
	SimulateOn string

	Axes    []Axis            // of a sweep, outermost first
	Explore *explore.Settings // nil unless Kind is record.Explore
	Aim     *Aim              // nil unless Kind is record.Target

	places map[string]string // where each control is named, as file:line
}

// Aim is a target plan's [target].
type Aim struct {
	program.Wish
	Twin       *chip.Chip
	TwinSource source.File
	Captures   int // the budget
}

// Axis is a set of controls that move together.
type Axis struct {
	Controls []string
	Values   [][]float64 // by control, then by step
}

// Capture says what to record at each point.
type Capture struct {
	Rate    float64
	Samples int64
	Settle  time.Duration // after the controls have moved
	Repeats int           // captures in a row at each setting, each a point of its own
	DropRaw bool          // keep results and spectra, but not the samples
}

// Len returns the number of steps along the axis.
func (a Axis) Len() int { return len(a.Values[0]) }

// Len returns the number of points. An exploration or a target plan may take fewer.
func (p *Plan) Len() int {
	switch p.Kind {
	case record.Explore:
		return p.Explore.MostPoints()
	case record.Target:
		return p.Aim.Captures
	}
	n := p.Capture.Repeats
	for _, axis := range p.Axes {
		n *= axis.Len()
	}
	return n
}

// Target returns the voltages asked for at a point of a sweep.
func (p *Plan) Target(index int) chip.Controls {
	target := maps.Clone(p.Hold)
	index /= p.Capture.Repeats
	for _, axis := range slices.Backward(p.Axes) {
		for i, name := range axis.Controls {
			target[name] = axis.Values[i][index%axis.Len()]
		}
		index /= axis.Len()
	}
	return target
}

// Controls lists every control that the plan sets. A target plan sets all of its twin's.
func (p *Plan) Controls() []string { return slices.Sorted(maps.Keys(p.places)) }

// Place returns where the plan names a control, as file:line.
func (p *Plan) Place(control string) string { return p.places[control] }
