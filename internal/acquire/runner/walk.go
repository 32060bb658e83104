package runner

import (
	"cmp"
	"context"
	"fmt"
	"maps"

	"acqd/chip"
	"acqd/fit"
	"acqd/internal/analysis/fitting"
	"acqd/internal/bench"
	"acqd/internal/invalid"
	"acqd/internal/plan"
	"acqd/internal/plan/characterize"
	"acqd/internal/plan/explore"
	"acqd/internal/store/record"
)

// route is what can be told of a plan's settings without measuring.
type route struct {
	plan   *plan.Plan
	config *bench.Config
	at     chip.Controls

	ranges   map[string][2]float64
	seconds  float64         // of ramping
	examples []chip.Controls // a few settings from all along it
}

const examples = 5

// walk holds the plan's settings against the bench's rules, from the given point on. Of a plan that chooses as it goes,
// only the first choices can be known; its course keeps the rest to the same rules.
func walk(ctx context.Context, p *plan.Plan, config *bench.Config, found chip.Controls, from int) (*route, error) {
	r := &route{plan: p, config: config, at: config.Rules.Parked(), ranges: map[string][2]float64{}}
	if p.Kind.Adaptive() {
		if err := r.visit(p.Hold, ""); err != nil {
			return nil, err
		}
	}
	course, err := startCourse(p, config, found)
	if err != nil {
		return nil, err
	}
	if steered, ok := course.(plan.Steered); ok {
		err = r.followFirstChoices(ctx, steered, from)
	} else {
		err = r.followAll(ctx, course, from)
	}
	r.seconds += moveTime(config, r.at, config.Rules.Parked())
	return r, err
}

func startCourse(p *plan.Plan, config *bench.Config, found chip.Controls) (plan.Course, error) {
	return p.Strategy.Start(conditions(config, found))
}

// newCourse is startCourse for the job's own run, whose samples show bursts and weak spurs that its spectra do not.
func (j *Job) newCourse(config *bench.Config) (plan.Course, error) {
	c := conditions(config, j.info.Found)
	c.Examine = func(ctx context.Context, point record.Point, spectrum *fit.Bands) (fitting.Capture, error) {
		return fitting.Examine(ctx, j.Run, c.Readout, point, spectrum)
	}
	return j.Plan.Strategy.Start(c)
}

func conditions(config *bench.Config, found chip.Controls) plan.Conditions {
	c := plan.Conditions{Rules: config.Rules, Readout: config.Readout(), Found: found}
	for _, reading := range config.Readings {
		if reading.Limited() {
			c.Limits = append(c.Limits, characterize.Limit{
				Reading: reading.Name, Unit: reading.Unit, Min: reading.Min, Max: reading.Max,
			})
		}
	}
	c.Examine = func(ctx context.Context, point record.Point, spectrum *fit.Bands) (fitting.Capture, error) {
		return fitting.FromBands(ctx, c.Readout, point, spectrum)
	}
	return c
}

func (r *route) followAll(ctx context.Context, course plan.Course, from int) error {
	points, repeats := r.plan.Len(), r.plan.Capture.Repeats
	// The repeats of a point of the grid share its setting. The calibration points that follow are not repeated.
	grid := points - r.plan.Calibration.Points
	following := func(index int) int {
		if index >= grid {
			return index + 1
		}
		return index + repeats - index%repeats
	}
	for index := from; index < points; index = following(index) {
		step, err := course.Next(ctx, index)
		if err = cmp.Or(context.Cause(ctx), err); err != nil || step.Controls == nil {
			return err
		}
		if err := r.visit(step.Controls, fmt.Sprintf(", point %d", index)); err != nil {
			return err
		}
		if index == from || index >= points-repeats {
			if err := r.checkSimulation(); err != nil {
				return err
			}
		}
	}
	for i := range examples {
		step, err := course.Next(ctx, (2*i+1)*points/(2*examples))
		if err != nil {
			return err
		}
		r.examples = append(r.examples, step.Controls)
	}
	return nil
}

// followFirstChoices visits the first few settings that rest on no result, and takes the rest to be like them.
func (r *route) followFirstChoices(ctx context.Context, course plan.Steered, from int) error {
	for index := 0; index < examples && course.Needs(index) == 0; index++ {
		step, err := course.Next(ctx, index)
		if err != nil {
			return invalid.Errorf("%s: %w", r.plan.Source.Name, err)
		}
		if step.Controls == nil {
			break
		}
		if err := r.visit(step.Controls, ""); err != nil {
			return err
		}
		r.examples = append(r.examples, step.Controls)
	}
	if len(r.examples) > 1 {
		r.seconds *= float64(r.plan.Len()-from) / float64(len(r.examples))
	}
	if err := r.widen(course.Reach()); err != nil {
		return err
	}
	return r.checkSimulation()
}

// widen notes how far controls may go that are chosen during the run.
func (r *route) widen(reach []explore.Range) error {
	for _, wanted := range reach {
		allowed, err := wanted.Within(r.config.Rules)
		if err != nil {
			return invalid.Errorf("%s: %w", r.plan.Place(wanted.Control), err)
		}
		r.ranges[wanted.Control] = [2]float64{allowed.Low, allowed.High}
	}
	return nil
}

// visit moves on to a setting. Its error names the line of the plan that is at fault, if one is.
func (r *route) visit(target chip.Controls, which string) error {
	rules := r.config.Rules
	levels, err := rules.Resolve(target)
	if err != nil {
		for _, name := range r.plan.Controls() {
			if volts, set := target[name]; set {
				if _, alone := rules.Resolve(chip.Controls{name: volts}); alone != nil {
					return invalid.Errorf("%s%s: %w", r.plan.Place(name), which, alone)
				}
			}
		}
		return invalid.Errorf("%s%s: %w", r.plan.Source.Name, which, err)
	}
	applied := rules.Volts(levels)
	for name, volts := range applied {
		span, seen := r.ranges[name]
		if !seen {
			span = [2]float64{volts, volts}
		}
		r.ranges[name] = [2]float64{min(span[0], volts), max(span[1], volts)}
	}
	r.seconds += moveTime(r.config, r.at, applied)
	maps.Copy(r.at, applied)
	return nil
}

// checkSimulation reports a capture at the present setting that a simulated chip would refuse.
func (r *route) checkSimulation() error {
	if r.config.Simulation == nil {
		return nil
	}
	pins := chip.Controls{}
	for _, name := range r.config.Simulation.Chip.ControlNames() {
		pins[name] = r.at[name]
	}
	if err := r.config.Simulation.NewBoard(0).Check(pins, r.config.Readouts(), r.plan.Capture.Rate,
		r.plan.Capture.Samples); err != nil {
		return invalid.Errorf("%s: %w", r.plan.Source.Name, err)
	}
	return nil
}
