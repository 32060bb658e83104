// Package plan reads what a user wants measured: which controls to hold, which to sweep, and how to capture.
package plan

import (
	"maps"
	"slices"
	"time"

	"acqd/chip"
	"acqd/internal/record"
	"acqd/internal/source"
)

// Limits on a plan, far above any night's work.
const (
	MaxPoints  = 1_000_000
	MaxSamples = 1_000_000_000
	maxAxes    = 48
)

// Plan is a sweep over the grid of its axes.
type Plan struct {
	Source  source.File
	Name    string
	Kind    record.Kind
	Hold    chip.Controls
	Axes    []Axis // outermost first
	Capture Capture

	places map[string]string // where each control is named, as file:line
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

// Len returns the number of points.
func (p *Plan) Len() int {
	n := p.Capture.Repeats
	for _, axis := range p.Axes {
		n *= axis.Len()
	}
	return n
}

// Target returns the voltages asked for at a point.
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

// Controls lists every control that the plan names.
func (p *Plan) Controls() []string { return slices.Sorted(maps.Keys(p.places)) }

// Place returns where the plan names a control, as file:line.
func (p *Plan) Place(control string) string { return p.places[control] }
