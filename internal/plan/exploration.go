package plan

import (
	"context"
	"encoding/json"
	"math"

	"acqd/fit"
	"acqd/internal/config/suggest"
	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
	"acqd/internal/plan/explore"
)

const (
	maxConfirm = 100
	maxRange   = 10 // volts: it catches millivolts written as volts
)

// Exploration is the Strategy of a plan with [explore].
type Exploration struct {
	*explore.Settings
	plan *Plan
}

func parseExplore(p *Plan, table *tomlfile.Table, _ finder) Strategy {
	const leastCorrelationTimes = 100 // in a record
	s := &explore.Settings{
		Iterations: int(table.Need("iterations").Int(1, 1, MaxPoints-2*explore.Bins*maxConfirm)),
		Confirm:    int(table.Get("confirm").Int(4, 0, maxConfirm)),
		Seed:       uint64(table.Get("seed").Int(1, 0, math.MaxInt64)),
		// A corner at the Nyquist frequency.
		MinTau: table.Get("min_tau").Between(units.Second, 1/(math.Pi*p.Capture.Rate), 0, 1e3),
		MaxTau: table.Get("max_tau").Between(units.Second,
			float64(p.Capture.Samples)/p.Capture.Rate/leastCorrelationTimes, 0, 1e3),
	}
	if s.MinTau >= s.MaxTau {
		table.Failf("no correlation time is above min_tau = %s and below max_tau = %s: widen them",
			units.Format(s.MinTau, units.Second), units.Format(s.MaxTau, units.Second))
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
	if len(s.Ranges) == 0 {
		table.Failf(`[explore] moves nothing: add a control, as in vp1 = { from = "0 mV", to = "175 mV" }`)
	}
	return Exploration{s, p}
}

func exploreKeys() []string { return []string{"iterations", "confirm", "seed", "min_tau", "max_tau"} }

func (e Exploration) Start(c Conditions) (Course, error) {
	for _, wanted := range e.Ranges {
		if _, err := wanted.Within(c.Rules); err != nil {
			return nil, invalid.Errorf("%s: %w", e.plan.Place(wanted.Control), err)
		}
	}
	search, err := explore.NewSearch(*e.Settings, c.Rules, e.plan.held(c))
	if err != nil {
		return nil, invalid.Errorf("%s: %w", e.plan.Source.Name, err)
	}
	return searchCourse{search, e.Ranges}, nil
}

func (e Exploration) Judge(role string, analysis *fit.Analysis) string {
	if role == explore.RoleSearch {
		return e.Role(analysis)
	}
	return role
}

type searchCourse struct {
	*explore.Search
	ranges []explore.Range
}

func (s searchCourse) Reach() []explore.Range { return s.ranges }

func (s searchCourse) Add(result Result) { s.Search.Add(result.Point) }

func (s searchCourse) Next(_ context.Context, index int) (Step, error) {
	controls, role, err := s.Search.Next(index)
	return Step{Controls: controls, Role: role}, err
}

func (s searchCourse) Outcome(context.Context) (json.RawMessage, error) {
	return json.Marshal(s.Search.Outcome())
}
