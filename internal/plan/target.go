package plan

import (
	"context"
	"encoding/json"
	"fmt"
	"math"

	"acqd/chip"
	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
	"acqd/internal/plan/explore"
	"acqd/internal/plan/program"
)

const maxCaptures = 200

// Aim is the Strategy of a plan with [target].
type Aim struct {
	program.Wish
	Captures int // the budget
	plan     *Plan
}

func parseTarget(p *Plan, table *tomlfile.Table, find finder) Strategy {
	usual := program.DefaultTolerance()
	aim := &Aim{plan: p, Captures: int(table.Get("captures").Int(15, 1, maxCaptures)), Wish: program.Wish{
		Goal: parseGoal(table),
		Tolerance: program.Tolerance{
			Aspect: table.Get("aspect_tolerance").Between(units.Plain, usual.Aspect, 1e-6, 1),
			Angle:  table.Get("angle_tolerance").Between(units.Plain, usual.Angle, 1e-6, math.Pi/2),
		},
		MinTau:    table.Get("min_tau").Between(units.Second, 0, 0, 1),
		MaxTau:    table.Get("max_tau").Between(units.Second, 0, 0, 1),
		LowEnergy: table.Get("low_energy").Bool(false),
		NoFlicker: !table.Get("flicker").Bool(true),
	}}
	if err := aim.Validate(); err != nil {
		table.Failf("%w", err)
	}
	p.parseChip(table.Need("chip"), find)
	return aim
}

// parseChip reads the chip file that a plan names. The plan sets all of that chip's controls.
func (p *Plan) parseChip(value *tomlfile.Value, find finder) {
	var err error
	if p.ChipSource, err = find(value.Text("")); err == nil {
		p.Chip, err = chip.Parse(p.ChipSource.Name, []byte(p.ChipSource.Text))
	}
	if err != nil {
		value.Failf("%w", err)
		return
	}
	for _, name := range p.Chip.ControlNames() {
		if _, held := p.places[name]; !held {
			p.places[name] = value.Place()
		}
	}
}

func parseGoal(table *tomlfile.Table) program.Goal {
	aspect := table.Get("aspect")
	angle := table.Get("angle")
	covariance := table.Get("covariance")
	goal := program.Goal{Aspect: aspect.Quantity(units.Plain, 0), Angle: angle.Quantity(units.Plain, 0)}
	if covariance.Present() == aspect.Present() || aspect.Present() != angle.Present() {
		table.Failf("[target] needs aspect and angle, or else a covariance such as [[5e-6, 2e-6], [2e-6, 4e-6]]: give one or the other")
	}
	for _, item := range covariance.List() {
		var row []float64
		for _, cell := range item.List() {
			row = append(row, cell.Quantity(units.Plain, 0))
		}
		goal.Covariance = append(goal.Covariance, row)
	}
	if covariance.Present() && len(goal.Covariance) < 2 {
		covariance.Failf("give a row for each of two or more signals, in V², as in [[5e-6, 2e-6], [2e-6, 4e-6]]")
	}
	return goal
}

func (a *Aim) MostPoints() int { return a.Captures }

func (a *Aim) Start(c Conditions) (Course, error) {
	p := a.plan
	request := program.Request{Wish: a.Wish, Chip: p.Chip, Rules: c.Rules, Hold: p.held(c), Readout: c.Readout}
	loop, err := program.NewLoop(request, a.Captures, float64(p.Capture.Samples)/p.Capture.Rate)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", p.Source.Name, err)
	}
	return closedLoop{loop}, nil
}

type closedLoop struct{ *program.Loop }

func (closedLoop) Needs(index int) int { return index }

func (c closedLoop) Reach() []explore.Range { return anywhere(c.Free()) }

func (c closedLoop) Add(result Result) { c.Loop.Add(result.Point) }

func (c closedLoop) Next(ctx context.Context, _ int) (Step, error) {
	controls, role, err := c.Loop.Next(ctx)
	return Step{Controls: controls, Role: role}, err
}

func (c closedLoop) Outcome(ctx context.Context) (json.RawMessage, error) {
	outcome, err := c.Loop.Outcome(ctx)
	if err != nil {
		return nil, err
	}
	return json.Marshal(outcome)
}
