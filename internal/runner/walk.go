package runner

import (
	"context"
	"fmt"
	"maps"
	"math"

	"acqd/chip"
	"acqd/internal/bench"
	"acqd/internal/explore"
	"acqd/internal/invalid"
	"acqd/internal/plan"
	"acqd/internal/record"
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

// walk holds the plan's settings against the bench's rules, from the given point on.
// Of a plan that chooses as it goes, only the first choices can be known; its course keeps the rest to the same rules.
func walk(ctx context.Context, p *plan.Plan, config *bench.Config, found chip.Controls, from int) (*route, error) {
	r := &route{plan: p, config: config, at: config.Rules.Parked(), ranges: map[string][2]float64{}}
	var err error
	if p.Kind == record.Sweep {
		err = r.followSweep(ctx, sweep{p, found}, from)
	} else {
		err = r.scout(ctx, found, from)
	}
	r.seconds += config.Rules.RampTime(r.at, config.Rules.Parked())
	return r, err
}

func (r *route) followSweep(ctx context.Context, s sweep, from int) error {
	repeats := s.Capture.Repeats
	for index := from; index < s.Len(); index += repeats - index%repeats {
		if err := context.Cause(ctx); err != nil {
			return err
		}
		target, _, _ := s.next(ctx, index)
		if err := r.visit(target, fmt.Sprintf(", point %d", index)); err != nil {
			return err
		}
		if index == from || index >= s.Len()-repeats {
			if err := r.checkSimulation(); err != nil {
				return err
			}
		}
	}
	for i := range examples {
		r.examples = append(r.examples, s.Target((2*i+1)*s.Len()/(2*examples)))
	}
	return nil
}

func (r *route) scout(ctx context.Context, found chip.Controls, from int) error {
	if err := r.visit(r.plan.Hold, ""); err != nil {
		return err
	}
	var reach []explore.Range
	choices := 1
	if r.plan.Explore != nil {
		reach, choices = r.plan.Explore.Ranges, min(examples, r.plan.Explore.Iterations)
	}
	if err := r.widen(reach); err != nil {
		return err
	}
	c, err := newCourse(r.plan, r.config, found)
	if err != nil {
		return fmt.Errorf("%s: %w", r.plan.Source.Name, err)
	}
	for index := range choices {
		target, _, err := c.next(ctx, index)
		if err != nil {
			return invalid.Errorf("%s: %w", r.plan.Source.Name, err)
		}
		if err := r.visit(target, ""); err != nil {
			return err
		}
		r.examples = append(r.examples, target)
	}
	if loop, ok := c.(closedLoop); ok {
		for _, name := range loop.Free() {
			reach = append(reach, explore.Range{Control: name, Low: math.Inf(-1), High: math.Inf(1)})
		}
		if err := r.widen(reach); err != nil {
			return err
		}
	} else {
		r.seconds *= float64(r.plan.Len()-from) / float64(choices)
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
	r.seconds += rules.RampTime(r.at, applied)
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
	if err := r.config.Simulation.NewBoard(0).Check(pins, r.config.Readouts(), r.plan.Capture.Rate, r.plan.Capture.Samples); err != nil {
		return invalid.Errorf("%s: %w", r.plan.Source.Name, err)
	}
	return nil
}
