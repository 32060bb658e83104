package plan

import (
	"math"

	"acqd/chip"
	"acqd/internal/explore"
	"acqd/internal/program"
	"acqd/internal/record"
	"acqd/internal/source"
	"acqd/internal/suggest"
	"acqd/internal/tomlfile"
	"acqd/internal/units"
)

const (
	// minSteeringSamples is the shortest capture whose shape and correlation time can be steered by.
	minSteeringSamples = 1000
	maxCaptures        = 200 // of a target plan
	maxConfirm         = 100
	maxRange           = 10 // volts: it catches millivolts written as volts
)

// become makes the plan one that chooses its points as it goes.
func (p *Plan) become(kind record.Kind, value *tomlfile.Value, capture *tomlfile.Table) {
	switch {
	case p.Kind != record.Sweep || len(p.Axes) > 0:
		value.Failf("a plan has [[sweep]], [explore] or [target], and only one of them: split it")
	case p.Capture.Repeats > 1:
		capture.Get("repeats").Failf("a plan with [%s] decides for itself what to measure again: remove it", kind)
	case p.Capture.Samples < minSteeringSamples:
		capture.Get("samples").Failf("a plan with [%s] steers by its captures: give %d or more", kind, minSteeringSamples)
	}
	p.Kind = kind
}

func (p *Plan) parseExplore(table *tomlfile.Table) {
	const leastCorrelationTimes = 100 // in a record
	s := &explore.Settings{
		Iterations: int(table.Need("iterations").Int(1, 1, MaxPoints-2*explore.Bins*maxConfirm)),
		Confirm:    int(table.Get("confirm").Int(4, 0, maxConfirm)),
		Seed:       uint64(table.Get("seed").Int(1, 0, math.MaxInt64)),
		MinTau:     table.Get("min_tau").Between(units.Second, 1/(math.Pi*p.Capture.Rate), 0, 1e3), // a corner at the Nyquist frequency
		MaxTau:     table.Get("max_tau").Between(units.Second, float64(p.Capture.Samples)/p.Capture.Rate/leastCorrelationTimes, 0, 1e3),
	}
	if s.MinTau >= s.MaxTau {
		table.Failf("no correlation time is above min_tau = %s and below max_tau = %s: widen them", units.Format(s.MinTau, units.Second), units.Format(s.MaxTau, units.Second))
	}
	for _, value := range table.Rest() {
		if !value.IsTable() {
			hint := `a control to explore is written vp1 = { from = "0 mV", to = "175 mV" }, and one that stays put belongs in [hold]`
			if _, slip := suggest.Closest(value.Key(), exploreKeys()); slip {
				hint = suggest.Hint(value.Key(), exploreKeys())
			}
			value.Failf("unknown key in explore: %s", hint)
			continue
		}
		from := value.Table().Get("from").Between(units.Volt, -maxRange, -maxRange, maxRange)
		to := value.Table().Get("to").Between(units.Volt, maxRange, -maxRange, maxRange)
		if p.claim(value) {
			s.Ranges = append(s.Ranges, explore.Range{Control: value.Key(), Low: min(from, to), High: max(from, to)})
		}
	}
	if p.Explore = s; len(s.Ranges) == 0 {
		table.Failf(`[explore] moves nothing: add a control, as in vp1 = { from = "0 mV", to = "175 mV" }`)
	}
}

func exploreKeys() []string { return []string{"iterations", "confirm", "seed", "min_tau", "max_tau"} }

func (p *Plan) parseTarget(table *tomlfile.Table, find func(string) (source.File, error)) {
	usual := program.DefaultTolerance()
	p.Aim = &Aim{Captures: int(table.Get("captures").Int(15, 1, maxCaptures)), Wish: program.Wish{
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
	if err := p.Aim.Validate(); err != nil {
		table.Failf("%w", err)
	}
	p.parseTwin(table.Need("chip"), find)
}

func (p *Plan) parseTwin(value *tomlfile.Value, find func(string) (source.File, error)) {
	var err error
	if p.Aim.TwinSource, err = find(value.Text("")); err == nil {
		p.Aim.Twin, err = chip.Parse(p.Aim.TwinSource.Name, []byte(p.Aim.TwinSource.Text))
	}
	if err != nil {
		value.Failf("%w", err)
		return
	}
	for _, name := range p.Aim.Twin.ControlNames() {
		if _, held := p.places[name]; !held {
			p.places[name] = value.Place()
		}
	}
}

func parseGoal(table *tomlfile.Table) program.Goal {
	aspect, angle, covariance := table.Get("aspect"), table.Get("angle"), table.Get("covariance")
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
