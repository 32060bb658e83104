package runner

import (
	"fmt"
	"slices"
	"strings"

	"acqd/internal/bench"
	"acqd/internal/config/configfile"
	"acqd/internal/invalid"
	"acqd/internal/plan"
	"acqd/internal/store/record"
)

// benchFor returns config, unless it is the shipped default and the plan asks for another simulation.
func benchFor(p *plan.Plan, config *bench.Config) (*bench.Config, error) {
	if p.SimulateOn == "" || config.Source.Path != "" || config.Source.Stem() != bench.Default {
		return config, nil
	}
	return intendedBench(p)
}

func intendedBench(p *plan.Plan) (*bench.Config, error) {
	file, err := configfile.Shipped(p.SimulateOn)
	if err != nil {
		return nil, err
	}
	config, err := bench.Parse(file, configfile.Shipped)
	// A plan must never lead to outside instruments.
	if err != nil || config.Simulation == nil {
		return nil, invalid.Errorf("%s: simulate_on: %s is not a simulated bench: name one such as sim-neat2",
			p.Source.Name, p.SimulateOn)
	}
	return config, nil
}

// untouched lists the bench's controls that the plan does not set.
func untouched(p *plan.Plan, config *bench.Config) []string {
	var claimed []string
	if claimer, ok := p.Strategy.(plan.Claimer); ok {
		claimed = claimer.Claims(config.Readout())
	}
	return slices.DeleteFunc(append([]string{}, config.Rules.Names()...), func(name string) bool {
		return p.Place(name) != "" || slices.Contains(claimed, name)
	})
}

// checkRequirements reports a bench that lacks what the plan needs, whatever the voltages.
func checkRequirements(p *plan.Plan, config *bench.Config) error {
	if config.Scope == nil {
		return invalid.Errorf("%s has no [scope], so it cannot capture: add one", config.Source.Name)
	}
	if p.Kind.Adaptive() && p.Kind != record.Characterize && len(config.Signals) < 2 {
		return invalid.Errorf("a plan with [%s] steers by the ellipse of two signals, and %s has one: add another to its [signals]",
			p.Kind, config.Source.Name)
	}
	advice := ""
	if p.SimulateOn != "" {
		if _, err := intendedBench(p); err != nil {
			return err
		}
		advice = fmt.Sprintf("\nthis plan is for another chip: to simulate it, use --bench %s", p.SimulateOn)
		if idle := untouched(p, config); config.Simulation != nil && len(idle) > 0 {
			return invalid.Errorf("%s does not set %s of chip %s%s", p.Source.Name, strings.Join(idle, ", "),
				config.Simulation.Chip.Name, advice)
		}
	}
	for _, name := range p.Controls() {
		control, err := config.Rules.Control(name)
		if err != nil {
			return invalid.Errorf("%s: %w%s", p.Place(name), err, advice)
		}
		// A plan that names a chip takes a manual control at the value that the bench states.
		if _, held := p.Hold[name]; control.Manual && !held && (p.Chip == nil || control.Value == nil) {
			return invalid.Errorf("%s: %s is set by hand on bench %s, so a plan cannot move it: state its voltage in [hold]",
				p.Place(name), name, config.Name)
		}
	}
	return nil
}
