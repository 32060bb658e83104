package plan

import (
	"context"
	"encoding/json"
	"maps"
	"math"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/fit"
	"acqd/internal/analysis/fitting"
	"acqd/internal/config/configfile"
	"acqd/internal/config/tomlfile"
	"acqd/internal/plan/characterize"
	"acqd/internal/plan/explore"
	"acqd/internal/store/record"
)

// Strategy is the part of a plan that its kind defines: how the points are chosen.
type Strategy interface {
	// MostPoints returns how many points a run may take.
	MostPoints() int
	// Start returns the course of a new run. It touches no instrument, so a dry run calls it too.
	Start(Conditions) (Course, error)
}

// Conditions is what a course is told of the bench.
type Conditions struct {
	Rules   guard.Rules
	Readout []record.Signal
	// Found holds the controls that the plan does not name, as they were when the run began.
	Found chip.Controls
	// Limits holds the ranges outside which a reading pauses the run.
	Limits []characterize.Limit
	// Examine returns what the spectra of one of the run's points show.
	Examine func(context.Context, record.Point, *fit.Bands) (fitting.Capture, error)
}

// Course chooses the points of one run. Each choice follows from the plan and from earlier results alone,
// so a new course that is given a run's stored points goes on as the run would have.
type Course interface {
	// Needs returns how many of the first points the choice of point index rests on. The rest may still be under way.
	Needs(index int) int
	// Add takes in the results of the next point.
	Add(Result)
	// Next returns a point's setting. Its Controls are nil once the run is complete.
	Next(ctx context.Context, index int) (Step, error)
	// Outcome returns what a complete run concluded, or nil if its kind concludes nothing.
	Outcome(context.Context) (json.RawMessage, error)
}

// Result is what a course is told of a point.
type Result struct {
	record.Point
	Spectrum *fit.Bands
}

// NewResult joins a point and its stored spectrum, which is nil for a capture too short to have one.
func NewResult(point record.Point, spectrum *fit.Bands) Result { return Result{point, spectrum} }

// Step is what to measure next.
type Step struct {
	Controls chip.Controls
	Role     string // see record.Point
	// Rate and Samples, where they are not zero, overrule the plan's for this point.
	Rate    float64
	Samples int64
	// Notice, if it is not empty, tells the user what the course has found, or what it does next.
	Notice string
}

// Steered is the Course of an adaptive plan, whose settings cannot be listed beforehand.
type Steered interface {
	Course
	// Reach returns how far each control that the course moves may go.
	Reach() []explore.Range
}

// Fitter is a Course that fits the chip's model as it goes.
type Fitter interface {
	// Fit returns the fit that the Outcome rests on, or nil if there is none.
	Fit() *fitting.Result
}

// Claimer is a Strategy that sets controls which its plan does not name, since it learns of them from the bench.
type Claimer interface {
	Claims(readout []record.Signal) []string
}

// Judge is a Strategy that revises a point's role once its capture is analysed.
type Judge interface {
	Judge(role string, analysis *fit.Analysis) string
}

// adaptiveKind is a kind of plan other than a sweep.
type adaptiveKind struct {
	kind  record.Kind
	table func(root *tomlfile.Table) *tomlfile.Value
	parse func(p *Plan, table *tomlfile.Table, find finder) Strategy
}

// finder returns a file that a plan names.
type finder func(name string) (configfile.File, error)

var adaptiveKinds = []adaptiveKind{
	{record.Explore, func(root *tomlfile.Table) *tomlfile.Value { return root.Get("explore") }, parseExplore},
	{record.Target, func(root *tomlfile.Table) *tomlfile.Value { return root.Get("target") }, parseTarget},
	{
		record.Characterize, func(root *tomlfile.Table) *tomlfile.Value { return root.Get("characterize") },
		parseCharacterize,
	},
}

// minSteeringSamples is the shortest capture whose shape and correlation time can be steered by.
const minSteeringSamples = 1000

// parseStrategy reads the table that makes a plan adaptive, if it has one.
func (p *Plan) parseStrategy(root, capture *tomlfile.Table, find finder) {
	p.Kind = record.Sweep
	p.Strategy = sweep{p}
	for _, adaptive := range adaptiveKinds {
		value := adaptive.table(root)
		if !value.Present() {
			continue
		}
		switch {
		case p.Kind.Adaptive() || len(p.Axes) > 0:
			value.Failf("a plan has [[sweep]], [explore], [target] or [characterize], and only one of them: split it")
		case p.Capture.Repeats > 1:
			capture.Get("repeats").Failf("a plan with [%s] decides for itself what to measure again: remove it",
				adaptive.kind)
		case p.Capture.Samples < minSteeringSamples:
			capture.Get("samples").Failf("a plan with [%s] steers by its captures: give %d or more", adaptive.kind,
				minSteeringSamples)
		}
		p.Kind = adaptive.kind
		p.Strategy = adaptive.parse(p, value.Table(), find)
	}
}

// anywhere is the Reach of controls that only the bench limits.
func anywhere(controls []string) (reach []explore.Range) {
	for _, name := range controls {
		reach = append(reach, explore.Range{Control: name, Low: math.Inf(-1), High: math.Inf(1)})
	}
	return reach
}

// held returns the controls that stay put: those in [hold], and those that were found.
func (p *Plan) held(c Conditions) chip.Controls {
	held := maps.Clone(p.Hold)
	maps.Copy(held, c.Found)
	return held
}
